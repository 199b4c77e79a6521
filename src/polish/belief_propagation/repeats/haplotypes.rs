//! One state of `phasing`: the recent variants of each copy. This file finds the copies that the next variant may be in.

use std::array::from_fn;
use std::sync::LazyLock;

use foldhash::HashMap;
use statrs::function::factorial::binomial;

/// The most copies that are told apart. The variants of a larger family are shared out among as many.
pub const MAX_COPIES: usize = 12;

/// Of the variants of one copy, these fractions are also in all the other copies, or in some. Gene conversion spreads
/// them, and an error of a draft may be in every copy.
const FRACTION_IN_ALL: f64 = 0.1;
const FRACTION_IN_SOME: f64 = 0.1;

/// The most that one base can favour a hypothesis by, since its molecule may be a chimera.
pub const MAX_RATIO: f64 = 1e4;

/// A hypothesis is dropped if its log-probability is this far below the best one's.
pub const NEGLIGIBLE: f64 = 11.5;

/// Of the sets of carriers of one size, at most this many are tried with one more copy.
const MAX_GROWN: usize = 3;

/// The binomial coefficients, which every set of carriers needs several of.
static CHOOSE: LazyLock<[[f64; MAX_COPIES + 1]; MAX_COPIES + 1]> =
    LazyLock::new(|| from_fn(|of| from_fn(|taken| binomial(of as u64, taken as u64))));

/// A number for each copy.
pub type ByCopy = [f64; MAX_COPIES];

/// A set of copies, one in each bit.
pub type Carriers = u16;

/// The recent variants that a copy has, with the latest in the lowest bit.
pub type Haplotype = u128;

/// What a molecule shows at a run of variants.
pub struct Molecule {
    pub first: usize,
    /// For each variant, the likelihood if the molecule's copy has it, over that if it has not. There are fewer of them
    /// than a [`Haplotype`] has bits.
    pub ratios: Vec<f64>,
}

impl Molecule {
    pub fn last(&self) -> usize {
        self.first + self.ratios.len() - 1
    }

    /// Returns the likelihood of the variants before `end`, under a haplotype of those.
    pub fn likelihood(&self, haplotype: Haplotype, end: usize) -> f64 {
        let (mut rest, mut product) = (haplotype & ((1 << (end - self.first)) - 1), 1.0f64);
        while rest != 0 {
            product *= self.ratios[end - 1 - self.first - rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
        product.clamp(1e-150, 1e150)
    }
}

/// The molecules that show something at one variant.
pub struct Witnesses<'a> {
    variant: usize,
    molecules: Vec<&'a Molecule>,
    /// Their likelihoods under each haplotype. The states share most of those.
    likelihoods: HashMap<Haplotype, Vec<f64>>,
}

impl<'a> Witnesses<'a> {
    pub fn new(variant: usize, crossing: impl Iterator<Item = &'a Molecule>) -> Self {
        let molecules = crossing.filter(|it| it.ratios[variant - it.first] != 1.0).collect();
        Self { variant, molecules, likelihoods: HashMap::default() }
    }

    /// Returns for each copy what its having the variant adds to each molecule's likelihood, as a fraction of that.
    fn gains(&mut self, haplotypes: &[Haplotype]) -> Vec<Vec<f64>> {
        let Self { variant, molecules, likelihoods } = self;
        let mut scales = vec![0.0; molecules.len()];
        for &haplotype in haplotypes {
            let of_all = || molecules.iter().map(|it| it.likelihood(haplotype, *variant)).collect();
            let own = likelihoods.entry(haplotype).or_insert_with(of_all);
            scales.iter_mut().zip(own).for_each(|(total, own)| *total += *own);
        }
        scales
            .iter_mut()
            .zip(molecules)
            .for_each(|(total, it)| *total = (it.ratios[*variant - it.first] - 1.0) / *total);
        haplotypes.iter().map(|it| likelihoods[it].iter().zip(&scales).map(|(a, b)| a * b).collect()).collect()
    }
}

/// Returns the log of `scale` times the product of `factors` plus `gains`.
fn log_product(scale: f64, factors: &[f64], gains: &[f64]) -> f64 {
    /// This many ratios can be multiplied without overflow.
    const AT_ONCE: usize = 64;
    /// Each multiplication waits for the last of its own lane only.
    const LANES: usize = 4;
    let product = |(factors, gains): (&[f64], &[f64])| {
        let ((factors, last_factors), (gains, last_gains)) = (factors.as_chunks::<LANES>(), gains.as_chunks::<LANES>());
        let lanes = factors.iter().zip(gains).fold([1.0; LANES], |all, (a, b)| from_fn(|at| all[at] * (a[at] + b[at])));
        last_factors.iter().zip(last_gains).map(|(a, b)| a + b).chain(lanes).product::<f64>()
    };
    let mut products = factors.chunks(AT_ONCE).zip(gains.chunks(AT_ONCE)).map(product);
    (scale * products.next().unwrap_or(1.0)).ln() + products.map(f64::ln).sum::<f64>()
}

/// Returns whether so few molecules show a variant that no copy has it, even of the most that there can be. Most bases
/// other than the reference's are such errors, and need no phasing. `odds` is the prior for any one copy.
pub fn is_in_no_copy(odds: f64, ratios: &[f64]) -> bool {
    let gains = Vec::from_iter(ratios.iter().map(|ratio| (ratio - 1.0) / MAX_COPIES as f64));
    log_product(odds, &vec![1.0; gains.len()], &gains) < -NEGLIGIBLE
}

/// The haplotypes of all copies, in sorted order, since it does not matter how the copies are numbered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Haplotypes {
    all: [Haplotype; MAX_COPIES],
    count: usize,
}

impl Haplotypes {
    pub fn unmarked(count: usize) -> Self {
        Self { all: [0; MAX_COPIES], count }
    }

    pub fn each(&self) -> &[Haplotype] {
        &self.all[..self.count]
    }

    /// Returns the haplotypes with one more variant and only the `kept` latest ones, and the new number of each copy.
    pub fn with(&self, carriers: Carriers, kept: usize) -> (Self, [u8; MAX_COPIES]) {
        let longer = |copy: usize| (self.all[copy] << 1 | Haplotype::from(carriers >> copy & 1)) & ((1 << kept) - 1);
        let (mut order, mut numbers) = (from_fn::<_, MAX_COPIES, _>(|copy| (longer(copy), copy)), [0; MAX_COPIES]);
        order[..self.count].sort_unstable();
        order.iter().enumerate().for_each(|(number, it)| numbers[it.1] = number as u8);
        (Self { all: order.map(|it| it.0), ..*self }, numbers)
    }

    /// Evens out the weights of copies that have one haplotype, which nothing can tell apart any more.
    pub fn even_out(&self, weights: &mut ByCopy) {
        let mut rest = &mut weights[..];
        for alike in self.each().chunk_by(Haplotype::eq) {
            let own = rest.split_off_mut(..alike.len()).unwrap_or_default();
            own.fill(own.iter().sum::<f64>() / own.len() as f64);
        }
    }

    /// Returns the prior of these carriers and of all that are like them, over that of one copy's having a variant.
    fn share(&self, carriers: Carriers) -> f64 {
        let (mut alike, mut rest) = (1.0, carriers);
        for group in self.each().chunk_by(Haplotype::eq) {
            alike *= CHOOSE[group.len()][(rest & ((1 << group.len()) - 1)).count_ones() as usize];
            rest >>= group.len();
        }
        alike
            * match carriers.count_ones() as usize {
                1 => 1.0 - FRACTION_IN_ALL - FRACTION_IN_SOME,
                count if count == self.count => FRACTION_IN_ALL,
                count => FRACTION_IN_SOME / (self.count - 2) as f64 / CHOOSE[self.count - 1][count - 1],
            }
    }

    /// Returns the likely carriers of the witnesses' variant, each with its log-odds against there being none. `prior` is
    /// the odds that any one copy has it. Of copies with one haplotype, the first stand for all.
    pub fn carriers(&self, prior: f64, witnesses: &mut Witnesses) -> Vec<(Carriers, f64)> {
        let (gains, ones) = (witnesses.gains(self.each()), vec![1.0; witnesses.molecules.len()]);
        let factors = |carriers: Carriers| {
            let mut sums = ones.clone();
            for (_, gains) in gains.iter().enumerate().filter(|it| carriers >> it.0 & 1 == 1) {
                sums.iter_mut().zip(gains).for_each(|(sum, gain)| *sum += gain);
            }
            sums
        };
        let scored = |carriers: Carriers, others: &[f64], copy: usize| {
            (carriers, log_product(prior * self.share(carriers), others, &gains[copy]))
        };
        let all = (1 << self.count) - 1;
        let mut found = vec![(0, 0.0), scored(all, &factors(all - 1), 0)];
        let mut smaller = vec![found[0]];
        for _ in 1..self.count {
            let mut grown: Vec<(Carriers, f64)> = Vec::new();
            for &(carriers, _) in &smaller {
                let (has, others) = (|copy: usize| carriers >> copy & 1 == 1, factors(carriers));
                for copy in (0..self.count)
                    .filter(|&it| !has(it) && (it == 0 || has(it - 1) || self.all[it - 1] != self.all[it]))
                {
                    if grown.iter().all(|it| it.0 != carriers | 1 << copy) {
                        grown.push(scored(carriers | 1 << copy, &others, copy));
                    }
                }
            }
            grown.sort_by(|a, b| b.1.total_cmp(&a.1));
            found.extend(&grown);
            let (best, top) = (found.iter().map(|it| it.1).fold(0.0, f64::max), grown[0].1);
            if top < smaller[0].1 && top < best - NEGLIGIBLE / 2.0 {
                break;
            }
            smaller = grown.into_iter().take(MAX_GROWN).filter(|it| it.1 > top - NEGLIGIBLE).collect();
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_product_equals_the_sum_of_the_logs_at_every_length() {
        for length in 0..200 {
            let factors = Vec::from_iter((0..length).map(|it| f64::from(it * it % 89 + 1)));
            let gains = Vec::from_iter((0..length).map(|it| f64::from(it % 7) - 0.99));
            let expected = 0.003f64.ln() + factors.iter().zip(&gains).map(|(a, b)| (a + b).ln()).sum::<f64>();
            assert!((log_product(0.003, &factors, &gains) - expected).abs() < 1e-9, "{length}");
        }
    }

    #[test]
    fn a_base_that_one_deep_read_shows_is_in_no_copy_but_one_that_a_thin_copy_shows_may_be() {
        let ratios = |shown: usize, depth: usize| [vec![1e3; shown], vec![1e-3; depth - shown]].concat();
        assert!(is_in_no_copy(0.003, &ratios(1, 200)));
        assert!(!is_in_no_copy(0.003, &ratios(5, 200)));
        assert!(!is_in_no_copy(0.003, &ratios(1, 10)));
    }
}
