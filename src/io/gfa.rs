//! Writes assembly graphs as GFA 1, for `assemble`, `finish` and `break-merge`.

use super::output::{Finished, Output};
use crate::assembly::graph::{Link, Oriented};
use crate::error::Result;
use crate::seq::decode;

pub struct GfaSegment<'a> {
    pub name: &'a str,
    pub bases: &'a [u8],
    pub depth: f64,
    pub copies: usize,
    /// The number of bases by which this segment overlaps any segment that it links to.
    pub overlap: usize,
}

/// Writes a graph. A link names segments by their indices, and comes with the number of reads that support it. A jump
/// is a link across a gap, and also has the gap's length.
pub fn write(
    mut output: Output,
    segments: &[GfaSegment],
    links: &[(Link, usize)],
    jumps: &[(Link, usize, isize)],
) -> Result<Finished> {
    output.write(if jumps.is_empty() { b"H\tVN:Z:1.0\n" } else { b"H\tVN:Z:1.2\n" })?;
    for GfaSegment { name, bases, depth, copies, .. } in segments {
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
