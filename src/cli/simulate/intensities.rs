//! Runs `basewise simulate intensities`, which writes an Illumina run folder that `basecall` can read.

use std::path::PathBuf;

use clap::value_parser;

use crate::cli::run::{Common, Run};
use crate::cli::values::fraction;
use crate::error::{At, Error, Result};
use crate::intensity::model::{MAX_PHASING, TileModel};
use crate::intensity::tile::{ReadStructure, SegmentRole};
use crate::io::fasta::read_genome;
use crate::io::intensities::{cif, run_info};
use crate::io::model::{self, Tiles};
use crate::io::output::Output;
use crate::io::reads::format_into;
use crate::io::temp_files::OutputFolders;
use crate::seq::decode;
use crate::tools::simulate::intensities::{Params, Summary, TileSimulator};

const EXAMPLE: &str = "Example:
  basewise simulate intensities phiX.fa --read-structure 76T8B76T -o run --truth truth.fa";

/// Make a run folder of four-channel intensities
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The genome to read, as FASTA [default: random bases]
    genome: Option<PathBuf>,
    /// The run folder, which must be new or empty
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    /// Write each cluster's true reads, in order, as FASTA
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Write the true model, for basecall --model
    #[arg(long, value_name = "FILE")]
    save_model: Option<PathBuf>,
    /// Cycles of templates (T) and barcodes (B)
    #[arg(long, value_name = "CYCLES", default_value = "76T")]
    read_structure: ReadStructure,
    /// Clusters on each tile
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = value_parser!(u32).range(..=5_000_000))]
    clusters: u32,
    /// Tiles, all in lane 1
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=1000))]
    tile_count: u32,
    /// Fraction of strands that add no base in a cycle
    #[arg(long, value_name = "FRACTION", value_parser = phasing_fraction, default_value = "0.002")]
    phasing: f64,
    /// Fraction of strands that add two bases in a cycle
    #[arg(long, value_name = "FRACTION", value_parser = phasing_fraction, default_value = "0.003")]
    prephasing: f64,
    /// Fraction of its brightness that a cluster loses in a cycle
    #[arg(long, value_name = "FRACTION", value_parser = phasing_fraction, default_value = "0.006")]
    decay: f64,
    /// Fraction of a cycle's intensities that carries over to the next
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0.1")]
    residue: f64,
    /// Ratio of noise to signal in a read's first cycle
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0.12")]
    first_noise: f64,
    /// The same in its last cycle
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0.22")]
    last_noise: f64,
    /// Strength of the channels' offsets, and of the crosstalk's drift
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0")]
    drift: f64,
    /// Fraction of clusters with two templates
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0")]
    mixed: f64,
    /// Fraction of clusters with no signal
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value = "0")]
    blank: f64,
}

fn phasing_fraction(text: &str) -> std::result::Result<f64, String> {
    fraction(text).ok().filter(|&it| it <= MAX_PHASING).ok_or(format!("give a fraction from 0 to {MAX_PHASING}"))
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let (structure, folder) = (args.read_structure.clone(), &args.output);
    let stated: usize =
        structure.segments.iter().filter(|it| it.role != SegmentRole::Molecular).map(|it| it.cycles.len()).sum();
    if stated < structure.cycles {
        return Err(Error::Usage("a run has only T and B in its --read-structure".into()));
    } else if folder.exists() && !folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(Error::Usage(format!("{} is not an empty folder; choose another name", folder.display())));
    }
    let outputs = Vec::from_iter(args.truth.iter().chain(&args.save_model));
    let run = Run::start("simulate intensities", common, &Vec::from_iter(&args.genome), &outputs)?;
    let Args { phasing, prephasing, residue, decay, drift, mixed, blank, .. } = *args;
    let (clusters, noise, seed) =
        (args.clusters as usize, [args.first_noise, args.last_noise].map(|it| it.max(1e-3)), common.seed);
    let params = Params { structure, clusters, phasing, prephasing, residue, decay, noise, drift, mixed, blank, seed };
    let simulator = TileSimulator::new(args.genome.as_deref().map(read_genome).transpose()?.as_ref(), &params)?;
    let mut folders = OutputFolders::default();
    let mut within = |path: String| {
        let path = folder.join(path);
        path.parent().map_or(Ok(()), |parent| folders.create(parent)).at(path.display())?;
        run.outputs.create(&path)
    };
    let mut written = vec![run_info::write(within("RunInfo.xml".into())?, &params.structure)?];
    let (mut truth, saved_model) = (run.outputs.optional(&args.truth)?, run.outputs.optional(&args.save_model)?);

    for tile in 1..=args.tile_count {
        let simulated = simulator.tile(tile);
        for (plane, cycle) in simulated.planes.iter().zip(1..) {
            written.push(cif::write(
                within(format!("Data/Intensities/L001/C{cycle}.1/s_1_{tile}.cif"))?,
                cycle,
                plane,
            )?);
        }
        let Some(truth) = &mut truth else { continue };
        for (reads, cluster) in simulated.bases.iter().zip(1..) {
            let mut text = Vec::new();
            for (bases, segment) in reads.iter().zip(&params.structure.segments) {
                format_into(
                    &mut text,
                    format!("1:{tile}:{cluster}:0 {}", segment.label).as_bytes(),
                    &decode(bases),
                    None,
                );
            }
            truth.write(&text)?;
        }
    }
    written.extend(truth.map(Output::finish).transpose()?);
    let tiles = vec![TileModel { lane: 1, tile: 1, reads: simulator.models }];
    written.extend(saved_model.map(|output| model::write(output, &Tiles { tiles })).transpose()?);
    let summary = Summary {
        tile_count: args.tile_count,
        clusters: clusters * args.tile_count as usize,
        cycles: params.structure.cycles,
    };
    run.log(format!("{} clusters of {} cycles", summary.clusters, summary.cycles));
    run.finish(&summary, written)
}
