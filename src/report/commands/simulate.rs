//! The headlines of the four `simulate` commands, and the mean trajectories of `simulate network`.

use super::{MAX_TRAJECTORIES, Reportable};
use crate::report::axis::Scale::{Amount, Linear};
use crate::report::chart::{Chart, Shape};
use crate::report::headlines::{Headline, number};
use crate::report::markup::{BLUE, Figure};
use crate::tools::simulate::{genome, intensities, network, reads};

impl Reportable for genome::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("length", "Length", self.length as f64),
            number("contig_count", "Contigs", self.contig_count as f64),
            number("relative_edits", "Edits", self.relative_edits as f64),
        ]
    }
}

impl Reportable for reads::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![number("reads", "Reads", self.reads as f64), number("bases", "Bases", self.bases as f64)]
    }
}

impl Reportable for intensities::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("tile_count", "Tiles", f64::from(self.tile_count)),
            number("clusters", "Clusters", self.clusters as f64),
            number("cycles", "Cycles", self.cycles as f64),
        ]
    }
}

impl Reportable for network::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("time_count", "Times", self.time_count as f64),
            number("replicates", "Replicates", self.replicates as f64),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let trajectory = |(column, name): (usize, &String)| {
            let points = self.curve.iter().map(|it| [it.time, it.means[column]]);
            Chart::new(name, ("time", Linear), ("mean reading", Amount))
                .with(BLUE, "", Shape::Line(points.collect()))
                .figure("")
        };
        self.columns.iter().take(MAX_TRAJECTORIES).enumerate().map(trajectory).collect()
    }
}
