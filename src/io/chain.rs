//! Writes UCSC chain files, which lift positions from the reference to the new sequence, for `consensus --chain`.

use super::output::{Finished, Output};
use crate::error::Result;
use crate::seq::edit::Lift;
use crate::seq::{Contig, Locus};

pub struct ChainWriter {
    output: Output,
    written: usize,
}

impl ChainWriter {
    pub fn new(output: Output) -> Self {
        Self { output, written: 0 }
    }

    /// Writes the chain from `locus` of the contig `old` to the whole of the sequence `new_name`.
    pub fn write(&mut self, old: &Contig, locus: &Locus, new_name: &[u8], lift: &Lift) -> Result<()> {
        let (blocks, origin) = (lift.blocks(locus.range.clone()), locus.range.start);
        let (Some((first, new_start)), Some((last, new_last))) = (blocks.first(), blocks.last()) else { return Ok(()) };
        self.written += 1;
        let score: usize = blocks.iter().map(|(range, _)| range.len()).sum();
        let (new_length, new_start, new_end) =
            (lift.forward(locus.range.end) - origin, new_start - origin, new_last + last.len() - origin);
        self.output.write(&[format!("chain {score} ").as_bytes(), old.name()].concat())?;
        self.output
            .write(&[format!(" {} + {} {} ", old.length, first.start, last.end).as_bytes(), new_name].concat())?;
        self.output.write(format!(" {new_length} + {new_start} {new_end} {}\n", self.written).as_bytes())?;
        for ((block, start), (next, next_start)) in blocks.iter().zip(&blocks[1..]) {
            self.output.write(
                format!("{} {} {}\n", block.len(), next.start - block.end, next_start - start - block.len()).as_bytes(),
            )?;
        }
        self.output.write(format!("{}\n\n", last.len()).as_bytes())
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}
