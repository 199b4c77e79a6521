//! Turns counts of events into rates that are drawn toward a prior, so that rare bins still get usable values. Every
//! table of the model is estimated with these.

/// The weight of a prior, in events: a bin with more errors than this speaks for itself.
const PRIOR_EVENTS: f64 = 3.0;

/// A number of events, and a second count from which a proportion is estimated.
#[derive(Clone, Copy, Default)]
pub struct EventCounts {
    pub events: f64,
    /// The transitions among substitutions, or the bases beyond the first among gaps, unless the owner says otherwise.
    pub marked: f64,
}

impl EventCounts {
    pub fn add(&mut self, marked: usize) {
        self.events += 1.0;
        self.marked += marked as f64;
    }
}

impl std::iter::Sum for EventCounts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self { events: sum.events + it.events, marked: sum.marked + it.marked })
    }
}

/// Returns the posterior mean of a Poisson rate whose gamma prior has the mean `prior`.
pub fn rate(events: f64, exposure: f64, prior: f64) -> f64 {
    (events + PRIOR_EVENTS) / (exposure + PRIOR_EVENTS / prior)
}

/// Returns [`rate`] for a rate that is a probability, kept away from 0 and 1 whatever the counts.
pub fn probability(events: f64, exposure: f64, prior: f64) -> f64 {
    rate(events, exposure, prior).clamp(1e-9, 0.9)
}

/// Returns [`probability`] for a rate that could be of any order of magnitude. Its prior has the weight of half an
/// event, as Jeffreys' has, so that a sample without events gets a rate below one event.
pub fn rough_probability(events: f64, exposure: f64, prior: f64) -> f64 {
    ((events + 0.5) / (exposure + 0.5 / prior)).clamp(1e-9, 0.9)
}

/// Returns each bin's ratio of events seen to events expected. It is drawn toward the ratio of the neighbouring bins,
/// and that toward 1.
pub fn smooth(bins: &[[f64; 2]]) -> Vec<f64> {
    const NEIGHBOURS: usize = 2;
    let ratio = |index: usize| {
        let around = &bins[index.saturating_sub(NEIGHBOURS)..bins.len().min(index + NEIGHBOURS + 1)];
        let [seen, expected] = [0, 1].map(|side| around.iter().map(|bin| bin[side]).sum::<f64>());
        rate(bins[index][0], bins[index][1], rate(seen, expected, 1.0))
    };
    (0..bins.len()).map(ratio).collect()
}
