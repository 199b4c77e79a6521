//! Reads and writes Illumina's cluster intensity files (CIF). A file has a header of 13 bytes, and then values ordered
//! by cycle, channel and cluster.

use std::io::Read;

use crate::error::{Error, Result};
use crate::intensity::tile::{MAX_CYCLES, Plane};
use crate::io::input::read_error;
use crate::io::output::{Finished, Output};

pub const MAGIC: &[u8] = b"CIF";
const HEADER: usize = 13;

/// The most clusters that a tile may have. It is ten times the densest tile of any instrument that saved intensities.
pub const MAX_CLUSTERS: usize = 50_000_000;

pub struct Cif {
    pub first_cycle: usize,
    pub clusters: usize,
    pub planes: Vec<Plane>,
}

/// Reads a CIF file. Memory is taken only for bytes that are there, whatever the header claims.
pub fn read(label: &str, mut reader: impl Read) -> Result<Cif> {
    let mut next = |count: usize| {
        let mut bytes = Vec::with_capacity(count.min(1 << 22));
        reader
            .by_ref()
            .take(count as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| read_error(label, error))
            .map(|_| bytes)
    };
    let (header, refuse) = (next(HEADER)?, |problem: String| Err(Error::input(label, problem)));
    if header.len() < HEADER || !header.starts_with(MAGIC) {
        return refuse("this is not a CIF file, or it is truncated within its header".into());
    }
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte));
    let [version, width, first_cycle, cycles, clusters] = [3..4, 4..5, 5..7, 7..9, 9..13].map(|it| number(&header[it]));
    if version != 1 || ![1, 2, 4].contains(&width) {
        return refuse(format!(
            "it has version {version} and {width} bytes per value; only version 1 with 1, 2 or 4 is known"
        ));
    } else if cycles == 0 || first_cycle + cycles > MAX_CYCLES + 1 || clusters > MAX_CLUSTERS {
        return refuse(format!(
            "its header claims {cycles} cycles from {first_cycle} on and {clusters} clusters; the limits are 1 to {MAX_CYCLES} and {MAX_CLUSTERS}"
        ));
    }
    let (size, mut planes) = (4 * clusters * width, Vec::new());
    for cycle in 0..cycles {
        let bytes = next(size)?;
        if bytes.len() < size {
            let (claimed, held) = (HEADER + cycles * size, HEADER + cycle * size + bytes.len());
            return refuse(format!(
                "the file is truncated: its header claims {claimed} bytes, but it holds {held}; copy it again"
            ));
        }
        planes.push(match width {
            1 => Plane::Short(bytes.iter().map(|&byte| (byte as i8).into()).collect()),
            2 => Plane::Short(bytes.as_chunks().0.iter().map(|&it| i16::from_le_bytes(it)).collect()),
            _ => Plane::Real(bytes.as_chunks().0.iter().map(|&it| i32::from_le_bytes(it) as f32).collect()),
        });
    }
    if !next(1)?.is_empty() {
        return refuse(format!("it holds more than the {cycles} cycles of {clusters} clusters that its header claims"));
    }
    Ok(Cif { first_cycle, clusters, planes })
}

/// Writes a file of one cycle, which is counted from 1.
pub fn write(mut output: Output, cycle: usize, values: &[i16]) -> Result<Finished> {
    let clusters = (values.len() / 4) as u32;
    output.write(
        &[MAGIC, &[1, 2], &(cycle as u16).to_le_bytes(), &1u16.to_le_bytes(), &clusters.to_le_bytes()].concat(),
    )?;
    output.write(&Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes())))?;
    output.finish()
}
