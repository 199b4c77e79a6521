//! Scores base calls against the truth of a simulated run.

use super::{Dir, fasta};

/// Each as its header, letters and qualities.
pub fn fastq(text: &str) -> Vec<[String; 3]> {
    Vec::from_iter(text.lines()).chunks(4).map(|it| [&it[0][1..], it[1], it[3]].map(String::from)).collect()
}

pub struct Score {
    pub error_rate: f64,
    /// By five stated qualities below 35, where there are enough errors: by how many the calls are better.
    pub drifts: Vec<f64>,
}

impl Dir {
    /// `run`, `truth.fa` and `true.json`.
    pub fn of_run(flags: &str) -> Self {
        let dir = Self::new();
        dir.ok(&format!("simulate intensities {flags} -o run --truth truth.fa --save-model true.json"));
        dir
    }

    /// Of the template reads in `out.fq`, without `N`.
    pub fn score_calls(&self) -> Score {
        let (mut truth, calls, mut bins) = (fasta(&self.text("truth.fa")), fastq(&self.text("out.fq")), [[0.0; 3]; 10]);
        truth.retain(|it| it.0.contains(" R"));
        assert_eq!(truth.len(), calls.len());
        for ((_, right), [_, letters, qualities]) in truth.iter().zip(&calls) {
            assert_eq!(right.len(), letters.len());
            for ((right, own), quality) in
                right.bytes().zip(letters.bytes()).zip(qualities.bytes()).filter(|it| it.0.1 != b'N')
            {
                let more = [1.0, f64::from(own != right), 0.1f64.powf(f64::from(quality - 33) / 10.0)];
                bins[usize::from(quality - 33) / 5].iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            }
        }
        let [bases, errors] = [0, 1].map(|column| bins.iter().map(|bin| bin[column]).sum::<f64>());
        let judged = bins[..7].iter().filter(|bin| bin[1].max(bin[2]) >= 50.0);
        Score {
            error_rate: errors / bases,
            drifts: judged.map(|bin| 10.0 * (bin[2] / bin[1].max(1.0)).log10()).collect(),
        }
    }

    pub fn basecall(&self, flags: &str) -> Score {
        self.ok(&format!("basecall run {flags} -o out.fq --json out.json"));
        self.score_calls()
    }
}
