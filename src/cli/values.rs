//! Parses the kinds of value that several flags take, so that each is written alike in every command.

use clap::builder::{PossibleValuesParser, TypedValueParser};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum SequenceFormat {
    Fasta,
    Fastq,
}

impl SequenceFormat {
    pub fn of_name(path: &std::path::Path) -> Option<Self> {
        match crate::io::output::format_extension(path).as_str() {
            "fq" | "fastq" => Some(Self::Fastq),
            "fa" | "fasta" | "fna" | "fas" => Some(Self::Fasta),
            _ => None,
        }
    }
}

/// Returns a parser that accepts one of a list of named values.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    named: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let find =
        |chosen: String| named.iter().find(|(name, _)| *name == chosen).map(|(_, value)| *value).ok_or("unknown value");
    PossibleValuesParser::new(named.iter().map(|(name, _)| *name)).try_map(find)
}

/// Parses a number such as `0.01` or `1%`.
fn number_or_percent(text: &str) -> Option<f64> {
    text.strip_suffix('%').map_or_else(|| text.parse(), |percent| percent.parse().map(|it: f64| it / 100.0)).ok()
}

/// Parses a fraction from 0 to 1.
pub fn fraction(text: &str) -> Result<f64, String> {
    number_or_percent(text)
        .filter(|value| (0.0..=1.0).contains(value))
        .ok_or("give a fraction from 0 to 1, such as 0.01 or 1%".into())
}

/// Parses a rate per base, up to 0.5. Sequences further apart than that cannot be aligned.
pub fn rate(text: &str) -> Result<f64, String> {
    fraction(text)
        .ok()
        .filter(|rate| (1e-9..=0.5).contains(rate))
        .ok_or("give a rate above 0 and at most 0.5, such as 0.01 or 1%".into())
}

pub fn depth(text: &str) -> Result<f64, String> {
    let value = text.trim_end_matches(['x', 'X']).parse().ok();
    value
        .filter(|&depth| depth > 0.0 && depth <= 1e7)
        .ok_or("give a depth above 0 and at most 10,000,000, such as 30".into())
}

/// Parses a number with an optional `k`, `M`, `G` or `T`, each `step` times the one before, and an optional `b` after
/// it.
fn scaled(text: &str, step: f64) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let text = text.strip_suffix("ib").or(text.strip_suffix('b')).unwrap_or(&text);
    let with_unit = "kmgt".chars().zip(1..).find_map(|(unit, power)| Some((text.strip_suffix(unit)?, power)));
    let (number, power) = with_unit.unwrap_or((text, 0));
    number.parse().ok().map(|number: f64| (number * step.powi(power)).round())
}

fn bases(text: &str, limit: usize) -> Result<usize, String> {
    let bases = scaled(text, 1000.0).filter(|bases| (1.0..=limit as f64).contains(bases));
    bases
        .map(|bases| bases as usize)
        .ok_or(format!("give a number of bases from 1 to {limit}, such as 5000, 5k or 4.6M"))
}

/// Parses the length of one sequence, such as `5000`, `5k` or `4.6M`.
pub fn length(text: &str) -> Result<usize, String> {
    bases(text, crate::io::fasta::MAX_CONTIG_LENGTH)
}

pub fn genome_size(text: &str) -> Result<usize, String> {
    bases(text, 1_000_000_000_000)
}

/// Parses an amount of memory such as `500M` or `4G`, in powers of 1024 as schedulers count.
pub fn bytes(text: &str) -> Result<usize, String> {
    let bytes = scaled(text, 1024.0).filter(|bytes| (1.0..1e18).contains(bytes));
    bytes.map(|bytes| bytes as usize).ok_or("give an amount of memory, such as 500M or 4G".into())
}
