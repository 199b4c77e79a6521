//! Decompresses a file of reads on a thread of its own, for `lines`. One thread cannot both inflate and parse as fast
//! as the others use the reads.

use std::io::{self, BufRead, Cursor, Read};
use std::sync::mpsc::{Receiver, sync_channel};

use crate::error::Result;
use crate::stream::spawn;

const BLOCK_BYTES: usize = 1 << 18;

/// The number of blocks that may wait. They last while the parsing thread hands on a batch, or works on one.
const BLOCKS_AHEAD: usize = 8;

pub struct ReadAhead {
    /// The decompressed blocks. An empty one marks the end, so that the death of the thread cannot pass for it.
    blocks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl ReadAhead {
    pub fn of(mut source: impl Read + Send + 'static) -> Result<Self> {
        let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
        spawn(move || {
            loop {
                let mut block = Vec::with_capacity(BLOCK_BYTES);
                let outcome = source.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block);
                // The bytes before an error are still sent, so that an earlier error in them is the one reported.
                if !block.is_empty() && sender.send(Ok(block)).is_err() {
                    return;
                }
                if !matches!(outcome, Ok(BLOCK_BYTES)) {
                    return drop(sender.send(outcome.map(|_| Vec::new())));
                }
            }
        })?;
        Ok(Self { blocks, current: Cursor::default(), has_ended: false })
    }
}

impl BufRead for ReadAhead {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.current.fill_buf()?.is_empty() && !self.has_ended {
            let block = self.blocks.recv().map_err(|_| io::Error::other("decompression stopped"))??;
            (self.has_ended, self.current) = (block.is_empty(), Cursor::new(block));
        }
        self.current.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        self.current.consume(bytes);
    }
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Failing;

    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }

    #[test]
    fn every_byte_comes_through_and_then_the_end_or_the_fault() {
        for length in [0, 1, BLOCK_BYTES, (BLOCKS_AHEAD + 2) * BLOCK_BYTES + 1] {
            let bytes = Vec::from_iter((0..length).map(|index| (index % 251) as u8));
            let (mut whole, mut cut) = (Vec::new(), Vec::new());
            ReadAhead::of(Cursor::new(bytes.clone())).unwrap().read_to_end(&mut whole).unwrap();
            let fault = ReadAhead::of(Cursor::new(bytes.clone()).chain(Failing)).unwrap().read_to_end(&mut cut);
            assert_eq!(fault.unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
            assert!(whole == bytes && cut == bytes);
        }
    }
}
