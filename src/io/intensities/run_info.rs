//! Reads and writes `RunInfo.xml`, which names an Illumina run and states its read structure.

use std::path::Path;

use crate::error::{Error, Result};
use crate::intensity::tile::{ReadStructure, SegmentRole};
use crate::io::output::{Finished, Output};
use crate::io::text_file::{self, Text};

/// The largest file that is read. One that lists every tile takes under 100 kB.
const MAX_BYTES: usize = 4 << 20;

/// The deepest nesting that is accepted. No tag of a real file lies deeper than six.
const MAX_NESTING: usize = 100;

pub struct RunInfo {
    /// The names of the instrument, the run and the flow cell, as they stand in a read's name.
    pub names: [Option<String>; 3],
    pub structure: Option<ReadStructure>,
}

pub fn read(path: &Path) -> Result<RunInfo> {
    let Text { label, text } = text_file::read(path, MAX_BYTES, MAX_BYTES)?;
    let refuse = |problem: String| {
        Error::input(&label, format!("{problem}; mend the file, or move it away and give --read-structure"))
    };
    let document = crate::io::xml::parse(&text, MAX_NESTING).map_err(refuse)?;
    let tags = |name: &'static str| document.descendants().filter(move |node| node.tag_name().name() == name);
    let text_of = |name| tags(name).next().and_then(|node| node.text());
    let names =
        [text_of("Instrument"), tags("Run").next().and_then(|run| run.attribute("Number")), text_of("Flowcell")];
    let tidy = |name: &str| name.trim().replace(|it: char| !it.is_ascii_graphic() || it == ':', "_");

    let segment = |read: roxmltree::Node| {
        let number = |name: &str| read.attribute(name)?.trim().parse::<usize>().ok();
        // The Genome Analyzer's file gives the first and last cycle, and marks an index read by a tag.
        let cycles =
            number("NumCycles").or_else(|| number("LastCycle")?.checked_sub(number("FirstCycle")?.checked_sub(1)?));
        let is_index = read.attribute("IsIndexedRead").is_some_and(|it| it.trim().eq_ignore_ascii_case("Y"))
            || read.children().any(|child| child.tag_name().name() == "Index");
        let cycles = cycles.ok_or_else(|| refuse("a Read does not state its cycles".into()))?;
        Ok((number("Number"), format!("{cycles}{}", if is_index { 'B' } else { 'T' })))
    };
    let mut segments = tags("Read").map(segment).collect::<Result<Vec<_>>>()?;
    segments.sort_by_key(|segment| segment.0);
    let segments: String =
        segments.into_iter().map(|segment| segment.1).filter(|segment| !segment.starts_with('0')).collect();
    let structure = (!segments.is_empty()).then(|| segments.parse().map_err(refuse)).transpose()?;
    Ok(RunInfo { names: names.map(|name| name.map(tidy).filter(|name| !name.is_empty())), structure })
}

pub fn write(mut output: Output, structure: &ReadStructure) -> Result<Finished> {
    output.write(b"<?xml version=\"1.0\"?>\n<RunInfo>\n  <Run Number=\"1\">\n    <Instrument>simulated</Instrument>\n    <Reads>\n")?;
    for (read, number) in structure.segments.iter().zip(1..) {
        let (cycles, mark) = (read.cycles.len(), if read.role == SegmentRole::Template { 'N' } else { 'Y' });
        output.write(
            format!("      <Read Number=\"{number}\" NumCycles=\"{cycles}\" IsIndexedRead=\"{mark}\"/>\n").as_bytes(),
        )?;
    }
    output.write(b"    </Reads>\n  </Run>\n</RunInfo>\n")?;
    output.finish()
}
