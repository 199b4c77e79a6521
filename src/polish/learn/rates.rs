//! Turns counts of events into rates that are drawn toward a prior, so that rare bins still get usable values. Every
//! table of the model is estimated with these.

/// The weight of a prior, in events: a bin with more errors than this speaks for itself.
const PRIOR_EVENTS: f64 = 3.0;

#[derive(Clone, Copy, Default)]
pub struct Changes {
    pub events: f64,
    /// Transitions among substitutions; bases beyond the first among gaps.
    pub marked: f64,
}

impl Changes {
    pub fn add(&mut self, marked: usize) {
        self.events += 1.0;
        self.marked += marked as f64;
    }
}

impl std::iter::Sum for Changes {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self { events: sum.events + it.events, marked: sum.marked + it.marked })
    }
}

/// The posterior mean of a Poisson rate whose gamma prior has mean `prior`.
pub fn rate(events: f64, exposure: f64, prior: f64) -> f64 {
    (events + PRIOR_EVENTS) / (exposure + PRIOR_EVENTS / prior)
}

/// A rate that is a probability, kept off 0 and 1 whatever the counts.
pub fn chance(events: f64, exposure: f64, prior: f64) -> f64 {
    rate(events, exposure, prior).clamp(1e-9, 0.9)
}

/// Ratios of events seen to events expected, each drawn toward that of its neighbourhood, and that toward 1.
pub fn smooth(bins: &[[f64; 2]]) -> Vec<f64> {
    const NEIGHBOURS: usize = 2;
    let ratio = |index: usize| {
        let around = &bins[index.saturating_sub(NEIGHBOURS)..bins.len().min(index + NEIGHBOURS + 1)];
        let [seen, expected] = [0, 1].map(|side| around.iter().map(|bin| bin[side]).sum::<f64>());
        rate(bins[index][0], bins[index][1], rate(seen, expected, 1.0))
    };
    (0..bins.len()).map(ratio).collect()
}
