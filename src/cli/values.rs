//! Parsers for the values of flags.

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// One of a list of named values.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    named: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let find =
        |chosen: String| named.iter().find(|(name, _)| *name == chosen).map(|(_, value)| *value).ok_or("unknown value");
    PossibleValuesParser::new(named.iter().map(|(name, _)| *name)).try_map(find)
}

/// `0.01` or `1%`, from 0 to 1.
pub fn share(text: &str) -> Result<f64, String> {
    let value =
        text.strip_suffix('%').map_or_else(|| text.parse(), |percent| percent.parse().map(|it: f64| it / 100.0));
    value.ok().filter(|value| (0.0..=1.0).contains(value)).ok_or("give a share from 0 to 1, such as 0.01 or 1%".into())
}

/// A rate that a model can hold: sequences further apart than this cannot be aligned.
pub fn rate(text: &str) -> Result<f64, String> {
    share(text)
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

/// `5000`, `5k` or `4.6M`.
pub fn length(text: &str) -> Result<usize, String> {
    let units = [(['k', 'K'], 1e3), (['m', 'M'], 1e6), (['g', 'G'], 1e9)];
    let (number, unit) =
        units.iter().find_map(|(suffix, unit)| Some((text.strip_suffix(*suffix)?, *unit))).unwrap_or((text, 1.0));
    let bases = number.parse().ok().map(|number: f64| (number * unit).round());
    let limit = crate::io::fasta::MAX_CONTIG_LENGTH;
    let bases = bases.filter(|bases| (1.0..=limit as f64).contains(bases));
    bases
        .map(|bases| bases as usize)
        .ok_or(format!("give a number of bases from 1 to {limit}, such as 5000, 5k or 4.6M"))
}
