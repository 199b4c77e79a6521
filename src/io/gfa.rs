//! Graphs as GFA 1.

use super::output::{Finished, Output};
use crate::assembly::graph::{Link, Oriented};
use crate::error::Result;
use crate::seq::decode;

pub struct Segment<'a> {
    pub name: &'a str,
    pub bases: &'a [u8],
    pub depth: f64,
    pub copies: usize,
    /// The bases that it shares with any segment that it links to.
    pub overlap: usize,
}

/// Each link comes with the reads that take it, and names segments by their places. A jump is a link over a distance.
pub fn write(
    mut output: Output,
    segments: &[Segment],
    links: &[(Link, usize)],
    jumps: &[(Link, usize, isize)],
) -> Result<Finished> {
    output.write(if jumps.is_empty() { b"H\tVN:Z:1.0\n" } else { b"H\tVN:Z:1.2\n" })?;
    for Segment { name, bases, depth, copies, .. } in segments {
        output.write(format!("S\t{name}\t").as_bytes())?;
        output.write(&if bases.is_empty() { b"*".into() } else { decode(bases) })?;
        output.write(format!("\tLN:i:{}\tDP:f:{depth}\tcn:i:{copies}\n", bases.len()).as_bytes())?;
    }
    let end = |node: Oriented| format!("{}\t{}", segments[node.id()].name, crate::seq::strand_sign(node.is_reverse()));
    for &(Link(from, to), reads) in links {
        let overlap = segments[from.id()].overlap;
        output.write(format!("L\t{}\t{}\t{overlap}M\tRC:i:{reads}\n", end(from), end(to)).as_bytes())?;
    }
    for &(Link(from, to), reads, distance) in jumps {
        output.write(format!("J\t{}\t{}\t{distance}\tRC:i:{reads}\n", end(from), end(to)).as_bytes())?;
    }
    output.finish()
}
