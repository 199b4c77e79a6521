//! The fuzzer's targets. Each reads a file, and asserts what later stages take for granted of the result.
//!
//! The crate in `fuzz` hands these to libFuzzer. They are compiled only for it and for the tests.

use std::fs::File;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use clap::Parser;

use crate::cli::network::{ExperimentArgs, Schedule};
use crate::cli::values;
use crate::error::Result;
use crate::infer::smc::Prior;
use crate::intensity::tile::{MAX_CYCLES, ReadStructure};
use crate::io;
use crate::io::alignments::{AlignmentFile, Order};
use crate::io::input::{Format, Input};
use crate::io::intensities::{IntensityFiles, Selection};
use crate::io::names::ContigNames;
use crate::io::series::{ColumnHints, StartTime};
use crate::network::{Dynamics, Network, Setup, Start, System};
use crate::polish::ConsensusModel;
use crate::seq::edit::Edit;
use crate::seq::{Locus, base_set, encode};
use crate::stats::NO_QUALITY;
use crate::stream::Genome;
use crate::tools::grn_infer::Wanted;

/// One parser, with the checks of its result.
pub struct FuzzTarget(fn(&Path) -> Result<()>);

impl FuzzTarget {
    /// Returns the target whose seeds are in this folder of `fuzz/seeds`.
    pub fn named(name: &str) -> Option<Self> {
        Some(Self(match name {
            "fasta" => fasta,
            "reads" => reads,
            "bed" => bed,
            "proteins" => |path| io::proteins::start_genes(Some(path)).map(drop),
            "primers" => primers,
            "genbank" | "gff" => annotated_reference,
            "aligned" => aligned,
            "series" => series,
            // Content tells these apart, but each needs its own seeds and its own time.
            "antimony" | "sbml" => network,
            "petab" => petab,
            "paf" => mappings,
            "sam" => alignments,
            "cif" | "text-intensities" => intensities,
            "run-info" => |path| io::intensities::run_info::read(path).map(drop),
            "consensus-model" => |path| io::model::read::<ConsensusModel>(path).map(drop),
            "basecall-model" => basecall_model,
            "flags" => flags,
            _ => return None,
        }))
    }

    /// Reads these bytes as a file. An error is a proper refusal, and only a panic is a fault.
    pub fn parse(&self, bytes: &[u8]) -> Result<()> {
        self.0(&MemoryFile::holding(bytes).path)
    }
}

/// A file in memory, so that the readers open it by name as they do any other.
struct MemoryFile {
    _file: File,
    path: PathBuf,
}

impl MemoryFile {
    fn holding(bytes: &[u8]) -> Self {
        // SAFETY: the name ends in a zero.
        let descriptor = unsafe { libc::memfd_create(c"input".as_ptr(), 0) };
        assert!(descriptor >= 0, "a reader leaks descriptors");
        // SAFETY: the descriptor is open, and nothing else owns it.
        let file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all_at(bytes, 0).unwrap();
        Self { path: format!("/dev/fd/{}", file.as_raw_fd()).into(), _file: file }
    }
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
    let options = io::reads::Options { phred_offset: None, reference: None, tell: Box::new(drop) };
    for batch in io::reads::open(&[path.into()], &[], options)? {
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
    let names = ContigNames::new(GENOME.contigs());
    let features = io::bed::read(path, &names)?;
    features.iter().for_each(|feature| assert_inside(&feature.locus));
    io::bed::union(&features, GENOME.contigs().len());
    primers(path)
}

fn primers(path: &Path) -> Result<()> {
    let (scheme, _) = io::primers::read(path, &GENOME, &ContigNames::new(GENOME.contigs()))?;
    for (contig, range) in scheme.primers.iter().map(|it| (it.contig, &it.range)) {
        assert_inside(&Locus { contig, range: range.start..range.start });
    }
    for amplicon in &scheme.amplicons {
        assert!(amplicon.insert(GENOME.contigs()[amplicon.contig].length).end <= 2 * GENOME.total_length());
    }
    Ok(())
}

fn annotated_reference(path: &Path) -> Result<()> {
    let io::reference::Reference { genome, genes, .. } = io::reference::read(path, None)?;
    for (contig, genes) in genes.iter().flatten().enumerate() {
        let bases = encode(&genome.whole(contig)?);
        let edits = Vec::from_iter(
            (0..bases.len()).step_by(7).take(99).map(|at| (Edit::new(at..at + 1, &[0][..at % 2]), true)),
        );
        assert!(crate::genes::effects(genes, &bases, &edits, &[]).iter().all(|effects| !effects.is_empty()));
    }
    Ok(())
}

fn aligned(path: &Path) -> Result<()> {
    assert!(io::aligned::read(&[path.into()])?.0.count() > 0);
    Ok(())
}

fn series(path: &Path) -> Result<()> {
    let (network, observed, series_columns) = (&*NETWORK, &[], &[]);
    let layout =
        ColumnHints { network, observed, time_column: None, series_columns, has_concentrations: true, start: None };
    let dataset = io::series::read(&io::series::open(path)?, &layout)?;
    for series in &dataset.series {
        assert_eq!(series.conditions.len(), dataset.conditions.len());
        assert!(series.time_points.iter().all(|point| point.gap >= 0.0 && point.time.is_finite()));
        assert!(series.readings().all(|it| it.value.is_finite() && it.column < dataset.columns.len()));
    }
    Ok(())
}

fn network(path: &Path) -> Result<()> {
    let network = io::network::read(path)?;
    network.rate_constants()?;
    for dynamics in [Dynamics::Ode, Dynamics::Jump] {
        let setup = Setup { dynamics, start: Start::Steady, ..Setup::default() };
        System::compile(&network, &setup)?.check_start(&network, &setup, &[])?;
    }
    Ok(())
}

/// The file holds a problem's YAML file and its tables, each after a line such as `@p.yaml`.
fn petab(path: &Path) -> Result<()> {
    let (text, folder) = (std::fs::read(path).unwrap(), tempfile::tempdir().unwrap());
    let text = String::from_utf8_lossy(&text);
    for (name, content) in text.split('@').filter_map(|part| part.split_once('\n')) {
        if name.len() < 20
            && name.starts_with(char::is_alphabetic)
            && name.chars().all(|it| it.is_ascii_alphabetic() || it == '.')
        {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
    }
    let manifest = io::petab::Manifest::read(&folder.path().join("p.yaml"))?;
    // A changed name could lead to any file of this machine.
    if manifest.files().all(|file| file.parent() == Some(folder.path())) {
        let problem = io::petab::read(&manifest)?.compile(Dynamics::Ode, &[], Wanted::Defaults)?;
        assert!(problem.data.series.iter().flat_map(|it| &it.time_points).all(|point| point.gap >= 0.0));
    }
    Ok(())
}

fn mappings(path: &Path) -> Result<()> {
    if is_cram(path)? {
        return Ok(());
    }
    for mapping in io::mappings::read(path, &GENOME)? {
        assert!(mapping.on_read.start <= mapping.on_read.end && mapping.on_read.end <= mapping.read_length);
        assert_inside(&Locus { contig: mapping.contig, range: mapping.on_contig });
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
    for batch in file.into_sorted(None, 0, Order::AsStated)? {
        for read in batch?.iter().filter(|read| read.is_mapped()) {
            let spelled: usize = read.ops().iter().map(|op| op.read_len()).sum();
            assert!(read.bases().is_empty() || spelled == read.bases().len());
            assert!((read.start as usize) < GENOME.contigs()[read.contig as usize].length);
        }
    }
    io::alignments::survey(path)?;
    mappings(path)
}

fn intensities(path: &Path) -> Result<()> {
    let (files, all) =
        (IntensityFiles::find(&[PathBuf::from(path)])?, Selection { lanes: &[], tiles: &[], cycles: None });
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
        read.strand_fractions(read.cycles.len());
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
    _ = (text.parse::<Prior>().map(Prior::positive), text.parse::<ReadStructure>(), text.parse::<StartTime>());
    _ = (values::rate(&text), values::depth(&text), values::genome_size(&text), values::bytes(&text));
    ContigNames::new(GENOME.contigs()).region(&text).iter().for_each(assert_inside);
    for flag in ["times", "observe", "noise", "noise-sd", "set"] {
        if let Ok(flags) = NetworkFlags::try_parse_from(["basewise", "--times=1", &format!("--{flag}={text}")]) {
            assert!(flags.schedule.times().iter().flatten().all(|time| time.is_finite()));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A target that refused all its seeds would give the fuzzer nothing to start from.
    #[test]
    fn every_target_accepts_one_of_its_seeds() {
        let paths = |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let folders = Vec::from_iter(paths(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds")));
        assert!(!folders.is_empty());
        for folder in folders {
            let target = FuzzTarget::named(folder.file_name().unwrap().to_str().unwrap()).unwrap();
            let accepted = paths(&folder).filter(|seed| target.parse(&std::fs::read(seed).unwrap()).is_ok());
            assert!(accepted.count() > 0, "{}", folder.display());
        }
    }
}
