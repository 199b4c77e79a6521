//! A tile's intensities, and the read structure that divides its cycles into reads. `io::intensities` reads them for
//! `basecall`.

use std::ops::Range;
use std::str::FromStr;

/// The limit on a run's cycles, which is several times what any instrument has run.
pub const MAX_CYCLES: usize = 2000;

/// One cycle's intensities, by channel and then by cluster. They keep the number type of their file, to save memory.
pub enum Plane {
    Short(Vec<i16>),
    Real(Vec<f32>),
    Missing,
}

/// The intensities of all clusters in one imaged area of a flow cell's lane.
pub struct Tile {
    pub lane: u32,
    pub number: u32,
    pub clusters: usize,
    pub cycles: Vec<Plane>,
    /// The coordinates of each cluster, if the files state them.
    pub positions: Vec<[i32; 2]>,
}

impl Tile {
    /// Returns a cluster's four intensities in one cycle, or zeros if it was not seen there. Four equal values are
    /// blank or saturated, so they count as not seen.
    #[inline]
    pub fn intensities(&self, cycle: usize, cluster: usize) -> [f32; 4] {
        let indices = [0, 1, 2, 3].map(|channel| channel * self.clusters + cluster);
        let own: [f32; 4] = match &self.cycles[cycle] {
            Plane::Short(values) => indices.map(|index| values[index].into()),
            Plane::Real(values) => indices.map(|index| values[index]),
            Plane::Missing => [0.0; 4],
        };
        if own == [own[0]; 4] { [0.0; 4] } else { own }
    }
}

/// What a read is of: the template, a sample barcode or a molecular index (UMI).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SegmentRole {
    Template,
    Barcode,
    Molecular,
}

/// The consecutive cycles that make one read.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadSegment {
    pub role: SegmentRole,
    pub cycles: Range<usize>,
    /// The read's name, such as `R1`, `I2` or `M1`.
    pub label: String,
}

/// The division of a run's cycles into reads. It is written in Picard's notation, such as `76T8B76T`.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadStructure {
    pub segments: Vec<ReadSegment>,
    /// The total number of cycles, including those that are skipped.
    pub cycles: usize,
}

impl FromStr for ReadStructure {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const HINT: &str = "write each read as its cycles and T (template), B (barcode), M (molecular index) or S (skip), such as 76T8B76T";
        let (mut segments, mut cycles) = (Vec::<ReadSegment>::new(), 0);
        for token in text.trim().to_ascii_uppercase().split_inclusive(|it: char| !it.is_ascii_digit()) {
            let (count, letter) = token.split_at(token.find(|it: char| !it.is_ascii_digit()).ok_or(HINT)?);
            let count: usize = count.parse().ok().filter(|&count| count > 0).ok_or(HINT)?;
            if count > MAX_CYCLES - cycles {
                return Err(format!("there are more than the limit of {MAX_CYCLES} cycles"));
            }
            cycles += count;
            let (role, stem) = match letter {
                "T" => (SegmentRole::Template, 'R'),
                "B" => (SegmentRole::Barcode, 'I'),
                "M" => (SegmentRole::Molecular, 'M'),
                "S" => continue,
                _ => return Err(HINT.into()),
            };
            let label = format!("{stem}{}", 1 + segments.iter().filter(|it| it.role == role).count());
            segments.push(ReadSegment { role, cycles: cycles - count..cycles, label });
        }
        if segments.is_empty() { Err(HINT.into()) } else { Ok(Self { segments, cycles }) }
    }
}

impl ReadStructure {
    /// Returns the structure in which all cycles make one template read.
    pub fn single(cycles: usize) -> Self {
        Self {
            segments: vec![ReadSegment { role: SegmentRole::Template, cycles: 0..cycles, label: "R1".into() }],
            cycles,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn read_structures_are_parsed_or_refused() {
        let structure: ReadStructure = "76t1S8B76T".parse().unwrap();
        let found = Vec::from_iter(structure.segments.iter().map(|it| (it.label.as_str(), it.cycles.clone())));
        assert_eq!((found, structure.cycles), (vec![("R1", 0..76), ("I1", 77..85), ("R2", 85..161)], 161));
        for text in ["", "76", "T", "0T", "76X", "5S", "76T8", "9999T", "7é", "99999999999999999999T"] {
            assert!(text.parse::<ReadStructure>().is_err(), "{text}");
        }
    }
}
