//! Writes AGP 2.1, which says how scaffolds are made of other sequences. `finish` and `break-merge` use it.

use std::ops::Range;

use super::output::{Finished, Output};
use crate::error::Result;
use crate::seq::strand_sign;

/// A stretch of a named sequence that forms part of a scaffold.
pub struct Component<'a> {
    pub name: &'a [u8],
    pub range: Range<usize>,
    pub is_reverse: bool,
}

/// Writes the objects, each given as its name and its components. The components follow each other without gaps.
pub fn write<'a>(
    mut output: Output,
    objects: impl Iterator<Item = (&'a [u8], Vec<Component<'a>>)>,
) -> Result<Finished> {
    output.write(b"##agp-version\t2.1\n")?;
    for (object, components) in objects {
        let mut end = 0;
        // The format has no way to write an empty stretch.
        for (Component { name, range, is_reverse }, number) in
            components.iter().filter(|it| !it.range.is_empty()).zip(1..)
        {
            let place = format!("\t{}\t{}\t{number}\tW\t", end + 1, end + range.len());
            let stretch = format!("\t{}\t{}\t{}\n", range.start + 1, range.end, strand_sign(*is_reverse));
            output.write(&[object, place.as_bytes(), name, stretch.as_bytes()].concat())?;
            end += range.len();
        }
    }
    output.finish()
}
