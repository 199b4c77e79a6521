//! The EM of appendix D.5 for one matching. Which copy each read is of is hidden; abundances and alleles are fitted.

use crate::assembly::repeats::alleles::Site;
use crate::stats::add_logs;

/// The chance that a read is labelled with a way that it does not take.
const LABEL_ERROR: f64 = 0.002;

/// Fits settle in two or three rounds, to this many nats.
const MAX_ROUNDS: usize = 8;
const SETTLED: f64 = 0.01;

/// Two copies can only have been swapped where few reads link the sites. So many such places are tried.
const WEAK_LINKS: usize = 8;

#[derive(Clone, Copy)]
pub struct Flank {
    pub depth: f64,
    /// Of the depth's logarithm.
    pub variance: f64,
}

pub struct Data {
    /// By side and way.
    pub flanks: [Vec<Flank>; 2],
    /// By read: its way on each side.
    pub ways: Vec<[Option<usize>; 2]>,
    pub sites: Vec<Site>,
}

/// Copies are numbered by their ways in.
#[derive(Clone)]
pub struct Fit<'a> {
    data: &'a Data,
    /// By copy: its way out.
    pub matching: Vec<usize>,
    /// The log likelihood, up to what all matchings share.
    pub score: f64,
    /// By copy, as depths.
    abundances: Vec<f64>,
    /// By site: a bit for each copy's allele, or 0 if they are alike.
    alleles: Vec<usize>,
    /// By read and copy: the log likelihood of the read's calls.
    logs: Vec<Vec<f64>>,
}

impl<'a> Fit<'a> {
    pub fn of(data: &'a Data, matching: Vec<usize>) -> Self {
        let (copies, alleles) = (matching.len(), vec![0; data.sites.len()]);
        let (abundances, logs) = (vec![1.0; copies], vec![vec![0.0; copies]; data.ways.len()]);
        let mut fit = Self { data, matching, score: f64::NEG_INFINITY, abundances, alleles, logs };
        fit.fit_abundances(0.0);
        for _ in 0..MAX_ROUNDS {
            let before = fit.score;
            (0..data.sites.len()).for_each(|site| fit.fit_alleles(site));
            fit.fit_abundances(1.0);
            fit.score = fit.likelihood();
            while let Some(better) = fit.swapped() {
                fit = better;
            }
            if fit.score < before + SETTLED {
                break;
            }
        }
        fit
    }

    /// By how many nats a read's alleles fit one copy better than any other.
    pub fn lead(&self, read: usize, copy: usize) -> f64 {
        let others = self.logs[read].iter().enumerate().filter(|it| it.0 != copy);
        self.logs[read][copy] - others.map(|it| *it.1).fold(f64::NEG_INFINITY, f64::max)
    }

    fn flanks(&self, copy: usize) -> [Flank; 2] {
        [self.data.flanks[0][copy], self.data.flanks[1][self.matching[copy]]]
    }

    /// By copy: the log chance of a read and its calls. The reads of a way are counted in its depth already.
    fn joint(&self, read: usize) -> impl Iterator<Item = f64> + Clone {
        let (ways, total) = (self.data.ways[read], self.abundances.iter().sum::<f64>());
        (0..self.matching.len()).map(move |copy| {
            let wrong =
                ways.iter().zip([copy, self.matching[copy]]).filter(|(way, own)| way.is_some_and(|it| it != *own));
            let prior =
                if ways == [None; 2] { self.abundances[copy] / total } else { LABEL_ERROR.powi(wrong.count() as i32) };
            prior.ln() + self.logs[read][copy]
        })
    }

    /// The E step.
    fn shares(&self, read: usize) -> Vec<f64> {
        let total = self.joint(read).fold(f64::NEG_INFINITY, add_logs);
        self.joint(read).map(|log| (log - total).exp()).collect()
    }

    /// Equation 5.5, with the flanks' reads too. Those within the repeat get this weight.
    fn fit_abundances(&mut self, weight: f64) {
        let mut within = vec![0.0; self.matching.len()];
        for read in (0..self.data.ways.len()).filter(|&read| self.data.ways[read] == [None; 2]) {
            within.iter_mut().zip(self.shares(read)).for_each(|(sum, share)| *sum += weight * share);
        }
        let reads_per_depth = within.iter().sum::<f64>() / self.abundances.iter().sum::<f64>();
        for (copy, reads) in within.into_iter().enumerate() {
            let [a, b] = self.flanks(copy);
            let (reads_beside, depth) =
                (1.0 / a.variance + 1.0 / b.variance, a.depth.ln() / a.variance + b.depth.ln() / b.variance);
            let depth = (depth / reads_beside).exp();
            self.abundances[copy] = (reads_beside + reads) / (reads_beside / depth + reads_per_depth);
        }
    }

    fn set_alleles(&mut self, site: usize, alleles: usize) {
        let Site { error_rate, calls, .. } = &self.data.sites[site];
        let logs = [error_rate.ln(), (1.0 - error_rate).ln()];
        let log = |alleles: usize, copy: usize, is_other: bool| match alleles {
            0 => 0.0,
            _ => logs[usize::from((alleles >> copy & 1 == 1) == is_other)],
        };
        let old = std::mem::replace(&mut self.alleles[site], alleles);
        for &(read, is_other) in calls {
            let own = self.logs[read].iter_mut().enumerate();
            own.for_each(|(copy, sum)| *sum += log(alleles, copy, is_other) - log(old, copy, is_other));
        }
    }

    /// What it costs to hold that the copies differ at a site.
    fn log_odds(&self, site: usize) -> f64 {
        self.data.sites[site].log_prior(self.matching.len()) - self.data.sites[site].log_if_alike()
    }

    /// Equation 5.6 at one site, whose own calls have no say in which copy each read is of.
    fn fit_alleles(&mut self, site: usize) {
        self.set_alleles(site, 0);
        let (copies, shares) = (self.matching.len(), |read: usize| self.shares(read));
        let mut logs = self.data.sites[site].logs_if_differing(copies, self.log_odds(site), shares);
        logs[0] = 0.0;
        self.set_alleles(site, crate::stats::argmax(&logs, 0));
    }

    fn differing(&self) -> impl Iterator<Item = usize> {
        (0..self.alleles.len()).filter(|&site| self.alleles[site] != 0)
    }

    fn likelihood(&self) -> f64 {
        let reads = (0..self.data.ways.len()).map(|read| self.joint(read).fold(f64::NEG_INFINITY, add_logs));
        let flanks = self.abundances.iter().enumerate().flat_map(|(copy, abundance)| {
            self.flanks(copy).map(|flank| -(flank.depth / abundance).ln().powi(2) / (2.0 * flank.variance))
        });
        reads.chain(flanks).chain(self.differing().map(|site| self.log_odds(site))).sum()
    }

    /// A better fit in which two copies exchange their alleles from some site on. EM alone cannot get there, and a
    /// wrong matching would seem worse than it is.
    fn swapped(&self) -> Option<Self> {
        let (sites, mut best) = (Vec::from_iter(self.differing()), None::<Self>);
        let mut links = Vec::new();
        for first in 0..self.matching.len() {
            for second in 0..first {
                let both = 1 << first | 1 << second;
                let telling =
                    Vec::from_iter(sites.iter().copied().filter(|&it| (self.alleles[it] & both).count_ones() == 1));
                links.clear();
                links.extend(self.links(&telling).into_iter().zip(0..telling.len()));
                links.sort_unstable();
                for &(_, start) in links.iter().take(WEAK_LINKS) {
                    // From either end, as the copies' abundances stay with one.
                    for swapped in [&telling[start..], &telling[..start]] {
                        let mut fit = self.clone();
                        swapped.iter().for_each(|&site| fit.set_alleles(site, self.alleles[site] ^ both));
                        fit.score = fit.likelihood();
                        if fit.score > best.as_ref().unwrap_or(self).score + SETTLED {
                            best = Some(fit);
                        }
                    }
                }
            }
        }
        best
    }

    /// For each of some sites: the reads that link it with what lies before it.
    fn links(&self, sites: &[usize]) -> Vec<usize> {
        let mut is_known = Vec::from_iter(self.data.ways.iter().map(|ways| ways[0].is_some()));
        let count = |&site: &usize| {
            self.data.sites[site].calls.iter().filter(|call| std::mem::replace(&mut is_known[call.0], true)).count()
        };
        sites.iter().map(count).collect()
    }
}
