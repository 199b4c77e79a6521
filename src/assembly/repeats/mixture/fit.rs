//! Fits one matching of a repeat's branches by expectation-maximisation (Lam 2016, appendix D.5). The copy that each
//! read is from is hidden, and the copies' abundances and alleles are estimated.

use crate::assembly::repeats::alleles::RepeatSite;
use crate::stats::log_sum;

/// The probability that a read is labelled with a branch that it does not take.
const LABEL_ERROR: f64 = 0.002;

/// The most rounds of EM. Fits settle in two or three.
const MAX_ROUNDS: usize = 8;
/// A fit has settled once it gains less than this many nats.
const SETTLED: f64 = 0.01;

/// Two copies can only have been swapped where few reads link the sites. This many of the weakest links are tried.
const WEAK_LINKS: usize = 8;

/// The measured depth of a branch.
#[derive(Clone, Copy)]
pub struct Flank {
    pub depth: f64,
    /// The variance of the depth's logarithm.
    pub variance: f64,
}

/// What is observed at one repeat.
pub struct MixtureData {
    /// The depth of each branch, by side.
    pub flanks: [Vec<Flank>; 2],
    /// The branch that each read takes on each side, where that is known.
    pub branches: Vec<[Option<usize>; 2]>,
    pub sites: Vec<RepeatSite>,
}

/// The estimates under one matching. Copies are numbered by their incoming branches.
#[derive(Clone)]
pub struct MatchingFit<'a> {
    data: &'a MixtureData,
    /// The outgoing branch of each copy.
    pub matching: Vec<usize>,
    /// The log likelihood, up to a term that all matchings share.
    pub score: f64,
    /// The abundance of each copy, as a depth.
    abundances: Vec<f64>,
    /// For each site, a bit for each copy's allele, or 0 if the copies are alike.
    alleles: Vec<usize>,
    /// The log likelihood of each read's calls, if it is from each copy.
    logs: Vec<Vec<f64>>,
}

impl<'a> MatchingFit<'a> {
    pub fn of(data: &'a MixtureData, matching: Vec<usize>) -> Self {
        let (copies, alleles) = (matching.len(), vec![0; data.sites.len()]);
        let (abundances, logs) = (vec![1.0; copies], vec![vec![0.0; copies]; data.branches.len()]);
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

    /// Returns by how many nats a read's alleles fit one copy better than any other.
    pub fn log_ratio(&self, read: usize, copy: usize) -> f64 {
        let others = self.logs[read].iter().enumerate().filter(|it| it.0 != copy);
        self.logs[read][copy] - others.map(|it| *it.1).fold(f64::NEG_INFINITY, f64::max)
    }

    fn flanks(&self, copy: usize) -> [Flank; 2] {
        [self.data.flanks[0][copy], self.data.flanks[1][self.matching[copy]]]
    }

    /// Returns, for each copy, the log probability of a read and its calls. A read on a branch gets no term for
    /// abundance, as it is counted in that branch's depth already.
    fn joint(&self, read: usize) -> impl Iterator<Item = f64> + Clone {
        let (branches, total) = (self.data.branches[read], self.abundances.iter().sum::<f64>());
        (0..self.matching.len()).map(move |copy| {
            let wrong = branches
                .iter()
                .zip([copy, self.matching[copy]])
                .filter(|(branch, own)| branch.is_some_and(|it| it != *own));
            let prior = if branches == [None; 2] {
                self.abundances[copy] / total
            } else {
                LABEL_ERROR.powi(wrong.count() as i32)
            };
            prior.ln() + self.logs[read][copy]
        })
    }

    /// The E step: returns the probability that a read is from each copy.
    fn posteriors(&self, read: usize) -> Vec<f64> {
        let total = log_sum(self.joint(read));
        self.joint(read).map(|log| (log - total).exp()).collect()
    }

    /// Updates the abundances by Lam 2016, equation 5.5, with the flanks' reads added. Each read within the repeat
    /// counts for `weight`.
    fn fit_abundances(&mut self, weight: f64) {
        let mut within = vec![0.0; self.matching.len()];
        for read in (0..self.data.branches.len()).filter(|&read| self.data.branches[read] == [None; 2]) {
            within.iter_mut().zip(self.posteriors(read)).for_each(|(sum, posterior)| *sum += weight * posterior);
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
        let RepeatSite { error_rate, calls, .. } = &self.data.sites[site];
        let logs = [error_rate.ln(), (1.0 - error_rate).ln()];
        let log = |alleles: usize, copy: usize, is_alt: bool| match alleles {
            0 => 0.0,
            _ => logs[usize::from((alleles >> copy & 1 == 1) == is_alt)],
        };
        let old = std::mem::replace(&mut self.alleles[site], alleles);
        for &(read, is_alt) in calls {
            let own = self.logs[read].iter_mut().enumerate();
            own.for_each(|(copy, sum)| *sum += log(alleles, copy, is_alt) - log(old, copy, is_alt));
        }
    }

    /// Returns the log prior that the copies differ at a site, less the log likelihood of its calls if they are alike.
    fn log_odds(&self, site: usize) -> f64 {
        self.data.sites[site].log_prior(self.matching.len()) - self.data.sites[site].log_if_alike()
    }

    /// Updates the alleles of one site by Lam 2016, equation 5.6. The site's own calls have no say in which copy each
    /// read is from.
    fn fit_alleles(&mut self, site: usize) {
        self.set_alleles(site, 0);
        let (copies, posteriors) = (self.matching.len(), |read: usize| self.posteriors(read));
        let mut logs = self.data.sites[site].logs_if_differing(copies, self.log_odds(site), posteriors);
        logs[0] = 0.0;
        self.set_alleles(site, crate::stats::argmax(&logs, 0));
    }

    fn differing(&self) -> impl Iterator<Item = usize> {
        (0..self.alleles.len()).filter(|&site| self.alleles[site] != 0)
    }

    fn likelihood(&self) -> f64 {
        let reads = (0..self.data.branches.len()).map(|read| log_sum(self.joint(read)));
        let flanks = self.abundances.iter().enumerate().flat_map(|(copy, abundance)| {
            self.flanks(copy).map(|flank| -(flank.depth / abundance).ln().powi(2) / (2.0 * flank.variance))
        });
        reads.chain(flanks).chain(self.differing().map(|site| self.log_odds(site))).sum()
    }

    /// Looks for a better fit in which two copies exchange their alleles from some site on. EM alone cannot get there,
    /// and a wrong matching would seem worse than it is.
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
                    // Either side of the link is swapped in turn, as the copies' abundances stay with the other.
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

    /// Returns, for each of the `sites`, the number of reads that link it with an earlier one or with an incoming
    /// branch.
    fn links(&self, sites: &[usize]) -> Vec<usize> {
        let mut is_known = Vec::from_iter(self.data.branches.iter().map(|branches| branches[0].is_some()));
        let count = |&site: &usize| {
            self.data.sites[site].calls.iter().filter(|call| std::mem::replace(&mut is_known[call.0], true)).count()
        };
        sites.iter().map(count).collect()
    }
}
