//! Finds the contexts in which the prone sites lie, such as a methylated motif, with no list of known ones.
//! `shared_rates` calls this.
//!
//! A pattern begins as one base and its misreading. It takes on whichever neighbouring base best sets the prone sites
//! apart from the rest, until none does. Its sites are then set aside, and the search begins again.

use super::site_counts::{CONTEXT_REACH, Context};
use crate::polish::model::shared::{Motif, ProneRates};
use crate::seq::{UNKNOWN, letter};

/// Sites that are less likely than this to be prone are not worth carrying along.
pub const MIN_WEIGHT: f64 = 0.1;

/// The log-likelihood that a further base must gain. The best of 48 candidates gains this by chance once in 300 times.
const MIN_GAIN: f64 = 8.0;

/// A motif has at least this many bases. Shorter contexts are the base caller's ordinary bias.
const MIN_BASES: u32 = 3;

/// A bacterium has a handful of methyltransferases, each of which disturbs a few bases. This is room for them all.
pub const MAX_MOTIFS: usize = 32;

/// One strand of a site, and the probability that it is prone.
pub struct ProneSite {
    pub context: Context,
    pub seen: u8,
    pub weight: f64,
}

impl ProneSite {
    pub fn truth(&self) -> u8 {
        base_at(self.context, CONTEXT_REACH)
    }
}

fn base_at(context: Context, place: usize) -> u8 {
    (context >> (2 * place) & 3) as u8
}

/// The contexts that have the bits of `bases` under `mask`, where the middle base is misread as `seen`.
#[derive(Clone, Copy)]
pub struct Pattern {
    mask: Context,
    bases: Context,
    seen: u8,
}

impl Pattern {
    fn with(self, place: usize, base: u8) -> Self {
        Self { mask: self.mask | 3 << (2 * place), bases: self.bases | Context::from(base) << (2 * place), ..self }
    }

    fn holds(&self, context: Context) -> bool {
        context & self.mask == self.bases
    }

    pub fn fits(&self, context: Context, seen: u8) -> bool {
        seen == self.seen && self.holds(context)
    }

    pub fn motif(&self, rates: ProneRates) -> Motif {
        let spelled = |place: usize| {
            let own = letter(if base_at(self.mask, place) == 0 { UNKNOWN } else { base_at(self.bases, place) });
            char::from(if place == CONTEXT_REACH { own.to_ascii_lowercase() } else { own })
        };
        let letters = String::from_iter((0..=2 * CONTEXT_REACH).map(spelled)).trim_matches('N').into();
        Motif { letters, misread_as: letter(self.seen).into(), rates }
    }
}

/// Returns the sum of the weights that have each base at each place.
fn tally(weighted: impl Iterator<Item = (Context, f64)>) -> [[f64; 4]; 2 * CONTEXT_REACH + 1] {
    let mut sums = [[0.0; 4]; 2 * CONTEXT_REACH + 1];
    for (context, weight) in weighted {
        sums.iter_mut().enumerate().for_each(|(place, sums)| sums[usize::from(base_at(context, place))] += weight);
    }
    sums
}

/// Narrows a pattern by one base after another. `contexts` are those of all sites that it holds. Returns it with the
/// number of sites left.
fn narrow(mut pattern: Pattern, prone: &[ProneSite], mut contexts: Vec<Context>) -> (Pattern, usize) {
    loop {
        let own = prone.iter().filter(|site| pattern.fits(site.context, site.seen));
        let (hits, sites) = (tally(own.map(|it| (it.context, it.weight))), tally(contexts.iter().map(|&it| (it, 1.0))));
        let (all_hits, all_sites) = (hits[0].iter().sum::<f64>(), contexts.len() as f64);
        // This is a Poisson log-likelihood at its best rate, less a term that cancels.
        let fit = |hits: f64, sites: f64| if hits > 0.0 && sites > 0.0 { hits * (hits / sites).ln() } else { 0.0 };
        let gain = |(place, base): (usize, usize)| {
            let (hits, sites) = (hits[place][base], sites[place][base]);
            let gain = fit(hits, sites) + fit(all_hits - hits, all_sites - sites) - fit(all_hits, all_sites);
            (hits * all_sites > all_hits * sites && gain > MIN_GAIN).then_some((gain, place, base as u8))
        };
        let candidates = (0..hits.len()).flat_map(|place| (0..4).map(move |base| (place, base)));
        let Some((_, place, base)) = candidates.filter_map(gain).max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return (pattern, contexts.len());
        };
        pattern = pattern.with(place, base);
        contexts.retain(|&context| pattern.holds(context));
    }
}

/// Returns the motifs, each with its number of sites among `contexts`, and takes their sites out of `prone`.
pub fn discover(prone: &mut Vec<ProneSite>, contexts: &[&[Context]]) -> Vec<(Pattern, usize)> {
    let mut found: Vec<(Pattern, usize)> = Vec::new();
    for (truth, seen) in (0..4).flat_map(|truth| (0..4).map(move |seen| (truth, seen))) {
        let start = Pattern { mask: 0, bases: 0, seen }.with(CONTEXT_REACH, truth);
        let weight = |prone: &[ProneSite]| {
            prone.iter().filter(|site| start.fits(site.context, site.seen)).map(|site| site.weight).sum::<f64>()
        };
        // A base gains about ln 4 for each site.
        while found.len() < MAX_MOTIFS && weight(prone) * 4f64.ln() > MIN_GAIN {
            let is_open =
                |context: &Context| start.holds(*context) && !found.iter().any(|it| it.0.fits(*context, seen));
            let (pattern, sites) = narrow(start, prone, contexts.concat().into_iter().filter(is_open).collect());
            if pattern.mask.count_ones() < 2 * MIN_BASES {
                break;
            }
            prone.retain(|site| !pattern.fits(site.context, site.seen));
            found.push((pattern, sites));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;
    use crate::seq::{base, decode};

    /// Returns the motifs found where half the sites of the planted ones are prone, and one other site in a thousand.
    fn found(planted: &[&str]) -> Vec<String> {
        let rng = &mut rng(1);
        let contexts = Vec::from_iter((0..300_000).map(|_| rng.random_range(0..4 << (4 * CONTEXT_REACH))));
        let is_planted = |context: Context| {
            let letters = decode(&Vec::from_iter((0..=2 * CONTEXT_REACH).map(|place| base_at(context, place))));
            planted.iter().any(|motif| {
                let own = &letters[CONTEXT_REACH - motif.find(char::is_lowercase).unwrap()..];
                motif.bytes().zip(own).all(|(wanted, &own)| wanted == b'N' || base(wanted) == base(own))
            })
        };
        let prone = contexts.iter().filter(|&&it| rng.random_bool(if is_planted(it) { 0.5 } else { 1e-3 }));
        let site = |&context: &Context| ProneSite { context, seen: base_at(context, CONTEXT_REACH) ^ 2, weight: 1.0 };
        let motifs = discover(&mut prone.map(site).collect(), &[&contexts]);
        motifs.iter().map(|(pattern, _)| pattern.motif([0.1; 4]).letters).collect()
    }

    #[test]
    fn planted_motifs_are_found_and_none_in_noise() {
        assert_eq!(found(&["GaTC", "CCNcTG"]), ["GaTC", "CCNcTG"]);
        assert_eq!(found(&[]), [""; 0]);
    }
}
