//! Runs single stages that have no command of their own, for `benches`.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::align::{Alignment, Flags};
use crate::error::Result;
use crate::io::petab::{self, Manifest};
use crate::io::{fasta, reads};
use crate::map::{MapOptions, map_into};
use crate::network::Dynamics;
use crate::simd::LANES;
use crate::tools::grn_infer::{Pass, Wanted, quick_fit};

/// Where a read's primary record lies.
pub struct Place {
    pub name: String,
    pub is_second: bool,
    pub start: Option<u32>,
    pub quality: u8,
}

/// Reads the files, indexes the reference and maps the reads, as `consensus` does.
pub fn map(reference: &Path, firsts: &[PathBuf], seconds: &[PathBuf]) -> Result<Vec<Place>> {
    let reads =
        reads::open(firsts, seconds, reads::Options { phred_offset: None, reference: None, tell: Box::new(drop) })?;
    let (mut places, options) = (Vec::new(), MapOptions { read_type: None, keeps_runners_up: false });
    let place = |record: Alignment| Place {
        name: String::from_utf8_lossy(record.name()).into(),
        is_second: record.flags.any(Flags::SECOND),
        start: record.is_mapped().then_some(record.start),
        quality: record.mapping_quality,
    };
    let pack = |records: Vec<Alignment>| Vec::from_iter(records.into_iter().filter(Alignment::is_primary).map(place));
    map_into(&fasta::read_genome(reference)?, reads, options, pack, &mut |some| {
        places.extend(some);
        Ok(())
    })?;
    Ok(places)
}

/// Returns the seconds that one call of a PEtab problem's likelihood takes, at the nominal values in every lane.
pub fn seconds_per_likelihood(path: &Path, calls: u32) -> Result<f64> {
    let problem = petab::read(&Manifest::read(path)?)?.compile(Dynamics::Ode, &[], Wanted::Nothing)?;
    let start = Instant::now();
    (0..calls).for_each(|_| drop(black_box(quick_fit(&problem, &[&[][..]; LANES], Pass::PLAIN))));
    Ok(start.elapsed().as_secs_f64() / f64::from(calls))
}
