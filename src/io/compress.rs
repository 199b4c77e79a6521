//! Reads and writes the compression formats, for `input` and `output`.

use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use rayon::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Codec {
    Plain,
    /// Any gzip is read. What is written is BGZF, which gzip reads and tabix can index.
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// The level for reads, whose files are large and shrink little with more effort.
    Quick,
    Usual,
}

/// The empty block that ends a BGZF file. Its first 16 bytes begin every block.
pub const BGZF_EOF: [u8; 28] = *b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";
const BGZF_BLOCK_BYTES: usize = 0xff00;

/// The most memory that an xz header may claim. It is twice what `xz -9` needs.
const MAX_XZ_MEMORY: u64 = 256 << 20;

pub fn is_bgzf(head: &[u8]) -> bool {
    head.starts_with(&BGZF_EOF[..4]) && head.get(12..14) == Some(b"BC")
}

/// Returns the error for a file that lacks its end marker.
pub fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "no end-of-file marker")
}

/// Reads gzip, and fails at the end if the last member is a BGZF block other than the end block.
pub struct EndedGzip<R>(flate2::bufread::MultiGzDecoder<R>);

impl<R: BufRead> EndedGzip<R> {
    pub fn new(stored: R) -> Self {
        Self(flate2::bufread::MultiGzDecoder::new(stored))
    }
}

impl<R: BufRead> Read for EndedGzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        // A block's extra field holds its size, which tells the end block from the others.
        let is_unended = |extra: &[u8]| extra.starts_with(b"BC") && *extra != BGZF_EOF[12..18];
        let has_ended = count == 0 && !buffer.is_empty();
        if has_ended && self.0.header().and_then(|header| header.extra()).is_some_and(is_unended) {
            return Err(cut_short());
        }
        Ok(count)
    }
}

impl Codec {
    pub fn of_content(head: &[u8]) -> Self {
        match head {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            _ => Self::Plain,
        }
    }

    pub fn of_name(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()).as_ref().and_then(|it| it.to_str()) {
            Some("gz" | "bgz" | "bam") => Self::Gzip,
            Some("bz2") => Self::Bzip2,
            Some("xz") => Self::Xz,
            Some("zst" | "zstd") => Self::Zstd,
            _ => Self::Plain,
        }
    }

    pub fn decoder<'a>(self, stored: impl BufRead + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
        Ok(match self {
            Self::Plain => Box::new(stored),
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(stored)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(stored)),
            Self::Xz => {
                let stream = xz2::stream::Stream::new_stream_decoder(MAX_XZ_MEMORY, xz2::stream::CONCATENATED)?;
                Box::new(xz2::bufread::XzDecoder::new_stream(stored, stream))
            }
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(stored)?),
        })
    }

    /// Returns the uncompressed size of one member. Each format allows a series of independent members, so they can be
    /// compressed on all threads.
    pub fn member_bytes(self) -> usize {
        match self {
            Self::Plain | Self::Gzip => BGZF_BLOCK_BYTES,
            Self::Bzip2 => 900_000,
            Self::Xz | Self::Zstd => 4 << 20,
        }
    }

    /// Compresses the data on all threads, and writes it.
    pub fn write_members(self, data: &[u8], out: &mut impl Write) -> io::Result<()> {
        if self == Self::Plain {
            return out.write_all(data);
        }
        let members: Vec<_> =
            data.par_chunks(self.member_bytes()).map(|chunk| self.member(chunk, Effort::Usual)).collect();
        members.into_iter().try_for_each(|member| out.write_all(&member?))
    }

    /// Ends the file, and makes an empty one valid.
    pub fn write_end(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&if self == Self::Gzip { BGZF_EOF.to_vec() } else { self.member(&[], Effort::Quick)? })
    }

    /// Compresses the data into members at a low level, on this thread alone.
    pub fn pack_quickly(self, data: Vec<u8>) -> io::Result<Vec<u8>> {
        if self == Self::Plain {
            return Ok(data);
        }
        let members = data.chunks(self.member_bytes()).map(|chunk| self.member(chunk, Effort::Quick));
        Ok(members.collect::<io::Result<Vec<_>>>()?.concat())
    }

    fn member(self, data: &[u8], effort: Effort) -> io::Result<Vec<u8>> {
        let level = |quick: u32, usual: u32| if effort == Effort::Quick { quick } else { usual };
        let mut packed = Vec::new();
        match self {
            Self::Plain => packed.extend_from_slice(data),
            Self::Gzip => {
                let level = libdeflater::CompressionLvl::new(level(1, 6) as i32).unwrap_or_default();
                let mut compressor = libdeflater::Compressor::new(level);
                let mut deflated = vec![0; compressor.deflate_compress_bound(data.len())];
                let length = compressor
                    .deflate_compress(data, &mut deflated)
                    .map_err(|error| io::Error::other(format!("{error:?}")))?;
                let mut checksum = flate2::Crc::new();
                checksum.update(data);
                packed.extend(&BGZF_EOF[..16]);
                packed.extend((length as u16 + 25).to_le_bytes());
                packed.extend(&deflated[..length]);
                packed.extend([checksum.sum(), data.len() as u32].iter().flat_map(|number| number.to_le_bytes()));
            }
            Self::Bzip2 => {
                _ = bzip2::read::BzEncoder::new(data, bzip2::Compression::new(level(3, 9))).read_to_end(&mut packed)?
            }
            Self::Xz => _ = xz2::read::XzEncoder::new(data, level(0, 3)).read_to_end(&mut packed)?,
            Self::Zstd => packed = zstd::bulk::compress(data, level(1, 3) as i32)?,
        }
        Ok(packed)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn every_codec_reads_its_own_output_and_notices_a_cut() {
        let rng = &mut crate::seq::testing::rng(1);
        let data: Vec<u8> = (0..150_000).map(|_| rng.random()).collect();
        for codec in [Codec::Gzip, Codec::Bzip2, Codec::Xz, Codec::Zstd] {
            let mut stored = Vec::new();
            data.chunks(100_000).for_each(|part| codec.write_members(part, &mut stored).unwrap());
            codec.write_end(&mut stored).unwrap();
            assert_eq!(Codec::of_content(&stored), codec);
            let mut back = Vec::new();
            codec.decoder(&stored[..]).unwrap().read_to_end(&mut back).unwrap();
            assert!(back == data, "{codec:?}");
            assert!(codec.decoder(&stored[..stored.len() / 2]).unwrap().read_to_end(&mut back).is_err(), "{codec:?}");
        }
    }
}
