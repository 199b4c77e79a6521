//! Each target reads a file, and asserts what later stages take for granted of the result.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use clap::Parser;

use crate::MemoryFile;
use crate::cli::network::{ExperimentArgs, Schedule};
use crate::cli::values;
use crate::error::Result;
use crate::infer::Prior;
use crate::io;
use crate::io::alignments::AlignmentFile;
use crate::io::input::{Format, Input};
use crate::io::intensities::{Files, Selection};
use crate::io::names::Names;
use crate::io::series::{Layout, Start};
use crate::model::network::{Dynamics, Network, Setup, System};
use crate::model::tile::{MAX_CYCLES, ReadStructure};
use crate::prob::NO_QUALITY;
use crate::seq::{Locus, base_set};
use crate::stream::Genome;

pub type Target = fn(&Path) -> Result<()>;

pub fn named(name: &str) -> Option<Target> {
    Some(match name {
        "fasta" => fasta,
        "reads" => reads,
        "bed" => bed,
        "series" => series,
        // Content tells these apart, but each needs its own seeds and its own time.
        "antimony" | "sbml" => network,
        "paf" => placings,
        "sam" => alignments,
        "cif" | "text-intensities" => intensities,
        "run-info" => |path| io::intensities::run_info::read(path).map(drop),
        "consensus-model" => |path| io::model::read::<crate::polish::Model>(path).map(drop),
        "basecall-model" => basecall_model,
        "flags" => flags,
        _ => return None,
    })
}

/// The contigs that the seeds name.
static GENOME: LazyLock<Genome> = LazyLock::new(|| {
    let text = format!(">a\n{}\n>b:1\nACGTNRacgt\n", "ACGTTGCA".repeat(500));
    io::fasta::read_genome(&MemoryFile::holding(text.as_bytes()).path).unwrap()
});

static NETWORK: LazyLock<Network> = LazyLock::new(|| {
    io::network::read(&MemoryFile::holding(b"X -> Y; k * X\nX = 9; Y = 0; k = 1; both := X + Y").path).unwrap()
});

fn assert_inside(Locus { contig, range }: &Locus) {
    assert!(range.start <= range.end && range.end <= GENOME.contigs()[*contig].length);
}

/// CRAM is htslib's alone, and may name other files to open.
fn is_cram(path: &Path) -> Result<bool> {
    Ok(Input::open(path)?.format == Format::Cram)
}

fn fasta(path: &Path) -> Result<()> {
    let genome = io::fasta::read_genome(path)?;
    for (index, contig) in genome.contigs().iter().enumerate() {
        assert!(!contig.name().is_empty() && genome.whole(index)?.iter().all(|&letter| base_set(letter) != 0));
        contig.is_circular();
    }
    Ok(())
}

fn reads(path: &Path) -> Result<()> {
    if is_cram(path)? {
        return Ok(());
    }
    for batch in io::reads::open(&[path.into()], &[])? {
        for read in batch?.iter().flat_map(|template| template.reads()) {
            assert_eq!(read.letters.len(), read.qualities.len());
            assert!(
                read.letters.iter().all(|&it| base_set(it) != 0) && read.qualities.iter().all(|&it| it <= NO_QUALITY)
            );
        }
    }
    Ok(())
}

fn bed(path: &Path) -> Result<()> {
    let names = Names::new(GENOME.contigs());
    let features = io::bed::read(path, &names)?;
    features.iter().for_each(|feature| assert_inside(&feature.locus));
    io::bed::union(&features, GENOME.contigs().len());
    for amplicon in io::primers::read(path, &names)? {
        assert_inside(&Locus { contig: amplicon.contig, range: amplicon.insert() });
    }
    Ok(())
}

fn series(path: &Path) -> Result<()> {
    let (network, observed, series_columns) = (&*NETWORK, &[], &[]);
    let layout = Layout { network, observed, time_column: None, series_columns, has_concentrations: true, start: None };
    let dataset = io::series::read(path, &layout)?;
    for series in &dataset.series {
        assert_eq!(series.conditions.len(), dataset.conditions.len());
        assert!(series.visits.iter().all(|visit| visit.gap >= 0.0 && visit.time.is_finite()));
        assert!(series.readings().all(|it| it.value.is_finite() && it.column < dataset.columns.len()));
    }
    Ok(())
}

fn network(path: &Path) -> Result<()> {
    let network = io::network::read(path)?;
    network.rate_constants()?;
    for dynamics in [Dynamics::Ode, Dynamics::Jump] {
        let setup = Setup { dynamics, ..Setup::default() };
        System::compile(&network, &setup)?.check_start(&network, &setup, &[])?;
    }
    Ok(())
}

fn placings(path: &Path) -> Result<()> {
    if is_cram(path)? {
        return Ok(());
    }
    for placing in io::placings::read(path, &GENOME)? {
        assert!(placing.on_read.start <= placing.on_read.end && placing.on_read.end <= placing.read_length);
        assert_inside(&Locus { contig: placing.contig, range: placing.on_contig });
    }
    Ok(())
}

fn alignments(path: &Path) -> Result<()> {
    let input = Input::open(path)?;
    if !matches!(input.format, Format::Sam | Format::Bam) {
        return Ok(());
    }
    let file = AlignmentFile::open(input, &GENOME)?;
    file.circles();
    for batch in file.into_sorted(None, 0)? {
        for read in batch?.iter().filter(|read| read.is_mapped()) {
            let spelled: usize = read.ops().iter().map(|op| op.read_len()).sum();
            assert!(read.bases().is_empty() || spelled == read.bases().len());
            assert!((read.start as usize) < GENOME.contigs()[read.contig as usize].length);
        }
    }
    io::alignments::survey(path)?;
    placings(path)
}

fn intensities(path: &Path) -> Result<()> {
    let (files, all) = (Files::find(&[PathBuf::from(path)])?, Selection { lanes: &[], tiles: &[], cycles: None });
    for tile in files.tiles(&all, &Err) {
        let tile = tile?;
        assert!((1..=MAX_CYCLES).contains(&tile.cycles.len()));
        for (cycle, cluster) in (0..tile.cycles.len()).flat_map(|it| (0..tile.clusters).map(move |own| (it, own))) {
            assert!(tile.intensities(cycle, cluster).iter().all(|value| value.is_finite()));
        }
    }
    Ok(())
}

fn basecall_model(path: &Path) -> Result<()> {
    for read in io::model::read::<io::model::Tiles>(path)?.tiles.iter().flat_map(|tile| &tile.reads) {
        read.shares(read.cycles.len());
    }
    Ok(())
}

#[derive(Parser)]
struct NetworkFlags {
    #[command(flatten)]
    experiment: ExperimentArgs,
    #[command(flatten)]
    schedule: Schedule,
}

/// The file is one value, which every kind of flag is given.
fn flags(path: &Path) -> Result<()> {
    let Ok(text) = std::fs::read_to_string(path) else { return Ok(()) };
    _ = (text.parse::<Prior>().map(Prior::positive), text.parse::<ReadStructure>(), text.parse::<Start>());
    _ = (values::rate(&text), values::depth(&text), values::genome_size(&text), values::bytes(&text));
    Names::new(GENOME.contigs()).region(&text).iter().for_each(assert_inside);
    for flag in ["times", "observe", "noise", "noise-sd", "set"] {
        if let Ok(flags) = NetworkFlags::try_parse_from(["basewise", "--times=1", &format!("--{flag}={text}")]) {
            assert!(flags.schedule.times().iter().flatten().all(|time| time.is_finite()));
        }
    }
    Ok(())
}
