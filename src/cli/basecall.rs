//! Runs `basewise basecall`. It finds the intensity files, passes their tiles to `tools::basecall`, and writes the
//! reads as `fastq` formats them.

mod fastq;

use std::cell::RefCell;
use std::path::PathBuf;

use clap::value_parser;

use super::run::{Common, Run};
use super::values::one_of;
use crate::error::{Error, Result};
use crate::intensity::tile::ReadStructure;
use crate::io::fasta::read_genome;
use crate::io::intensities::{IntensityFiles, Selection};
use crate::io::model::{self, Tiles};
use crate::io::output::Output;
use crate::tools::basecall::{self, CalledClusters, FitMethod, Method, Params, Summary};
use fastq::FastqLayout;

const EXAMPLES: &str = "Examples:
  basewise basecall run_folder -o 'sample_{read}.fq.gz'
  basewise basecall s_4_*_int.txt.gz --read-structure 37T37T -o R1.fq -O R2.fq --control phiX.fa";

const METHODS: &[(&str, Method)] = &[
    ("trellis", Method::Trellis),
    ("particle", Method::Particle),
    ("rao-blackwell", Method::RaoBlackwell),
    ("bustard", Method::Bustard),
];
const FITS: &[(&str, FitMethod)] =
    &[("trellis", FitMethod::Trellis), ("pfem", FitMethod::Pfem), ("mcem", FitMethod::Mcem)];

/// Call bases from the intensities of a four-channel Illumina run
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A run folder at any level, CIF files or _int.txt files
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// Cycles of templates (T), barcodes (B), molecular indexes (M) or to skip (S), such as 76T8B76T [default: from RunInfo.xml, or one read]
    #[arg(long, value_name = "CYCLES", help_heading = "Input")]
    read_structure: Option<ReadStructure>,
    /// Only these lanes, such as 1,2
    #[arg(long, value_name = "N", value_delimiter = ',', help_heading = "Input")]
    lanes: Vec<u32>,
    /// Only these tiles
    #[arg(long, value_name = "N", value_delimiter = ',', help_heading = "Input")]
    tiles: Vec<u32>,
    /// Call N in a cycle whose file is missing or damaged
    #[arg(long, help_heading = "Input")]
    ignore_missing: bool,
    /// Report errors against the genome in this FASTA file, such as phiX; it changes no call
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    control: Option<PathBuf>,

    /// The reads, as FASTQ; with {read} in the name, a file for each of R1, R2, I1 and so on
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    output: PathBuf,
    /// Second reads; without it, they are interleaved
    #[arg(short = 'O', long, value_name = "FILE", help_heading = "Output")]
    output2: Option<PathBuf>,
    /// Write each tile's model
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    save_model: Option<PathBuf>,

    /// How bases are inferred
    #[arg(long, value_parser = one_of(METHODS), default_value = "trellis", help_heading = "Model")]
    method: Method,
    /// The number of particles [default: 800 for particle, 300 for rao-blackwell]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000), help_heading = "Model")]
    particles: Option<u32>,
    /// How the model is learned
    #[arg(long, value_name = "METHOD", value_parser = one_of(FITS), default_value = "trellis", help_heading = "Model")]
    fit: FitMethod,
    /// Keep parameters constant over this many cycles [default: as the clusters allow, or 5 for pfem and mcem]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..), help_heading = "Model")]
    window: Option<u16>,
    /// Use a saved model, and learn none
    #[arg(long, value_name = "FILE", conflicts_with_all = ["fit", "window"], help_heading = "Model")]
    model: Option<PathBuf>,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    if args.particles.is_some() && !matches!(args.method, Method::Particle | Method::RaoBlackwell) {
        return Err(Error::Usage("--particles needs --method particle or rao-blackwell".into()));
    }
    let files = IntensityFiles::find(&args.inputs)?;
    let stated = files.run_info.as_ref().filter(|_| !files.is_partial).and_then(|info| info.structure.clone());
    let structure = args.read_structure.clone().or(stated);
    let layout = FastqLayout::new(structure.as_ref(), (&args.output, &args.output2), files.run_info.as_ref())?;
    let inputs = Vec::from_iter(files.paths().chain(&args.control).chain(&args.model));
    let mut run =
        Run::start("basecall", common, &inputs, &Vec::from_iter(layout.paths.iter().chain(&args.save_model)))?;
    let mut outputs = layout.paths.iter().map(|path| run.outputs.create(path)).collect::<Result<Vec<_>>>()?;
    let (saved_model, control) =
        (run.outputs.optional(&args.save_model)?, args.control.as_deref().map(read_genome).transpose()?);

    let cycles = structure.as_ref().map(|it| it.cycles);
    let selection = Selection { lanes: &args.lanes, tiles: &args.tiles, cycles };
    let params = Params {
        structure,
        method: args.method,
        particles: args.particles.map(|count| count as usize),
        fit: args.fit,
        window: args.window.map(usize::from),
        models: args.model.as_deref().map(model::read::<Tiles>).transpose()?.map(|saved| saved.tiles),
        seed: common.seed,
    };
    let (packers, ignored) = (Vec::from_iter(outputs.iter().map(Output::packer)), RefCell::new(Vec::new()));
    let format = |called: &CalledClusters| {
        layout.format(called).into_iter().zip(&packers).map(|(text, it)| it.pack(text)).collect()
    };
    let take = |packed: Vec<_>| outputs.iter_mut().zip(&packed).try_for_each(|(output, own)| output.write_packed(own));
    let missing = |error: Error| {
        if !args.ignore_missing {
            return Err(error);
        }
        ignored.borrow_mut().push(error);
        Ok(())
    };
    let tiles = files.tiles(&selection, &missing).inspect(|tile| {
        tile.iter().for_each(|it| run.progress.set_message(format!("lane {}, tile {}", it.lane, it.number)));
    });
    let (tiles, summary) = basecall::run(tiles, control.as_ref(), &params, (format, take), &mut run.verdict)?;
    if tiles.is_empty() && !(args.lanes.is_empty() && args.tiles.is_empty()) {
        return Err(Error::Failed("no tile of the input is in those --lanes and --tiles".into()));
    }
    if let [first, rest @ ..] = &ignored.borrow()[..] {
        run.verdict.warn("missing_cycles", format!("{} missing or damaged, the first being {first}", rest.len() + 1));
    }

    let mut written = outputs.into_iter().map(Output::finish).collect::<Result<Vec<_>>>()?;
    written.extend(saved_model.map(|output| model::write(output, &Tiles { tiles })).transpose()?);
    log(&run, &summary);
    run.finish(&summary, written)
}

fn log(run: &Run, summary: &Summary) {
    let Summary { figures, tiles, control, .. } = summary;
    let phasings = tiles.first().into_iter().flat_map(|tile| &tile.by_read);
    let phasings = phasings.map(|it| {
        format!("; {} phasing {:.2}%, prephasing {:.2}%", it.read, 100.0 * it.phasing, 100.0 * it.prephasing)
    });
    run.log(format!(
        "{} clusters in {} tiles, {} of them passing the purity filter{}",
        figures.clusters,
        tiles.len(),
        figures.pure_clusters,
        String::from_iter(phasings)
    ));
    run.log(format!(
        "{:.1}% of bases at Q30 or more, {:.3}% errors expected",
        100.0 * figures.q30_share,
        100.0 * figures.expected_error_rate
    ));
    if let Some(control) = control {
        run.log(format!("{} reads map to the control, with {:.3}% errors", control.reads, 100.0 * control.error_rate));
    }
}
