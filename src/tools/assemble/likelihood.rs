//! The report of `assemble --method ml`: the likeliest tour, in terms of the contigs' names.

use std::cmp::Reverse;

use serde::Serialize;

use super::contigs::{contig_indices, contig_name};
use crate::assembly::flow::{Assembled, TourMolecule};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::stats::rounded;

/// The `likelihood` section of the report.
#[derive(Serialize)]
pub struct Report {
    /// The genome's size as given or measured, with every copy counted.
    pub genome_size: usize,
    /// The depth of one copy.
    pub single_depth: f64,
    pub tour: Vec<NamedMolecule>,
    /// Whether other orders of the same contigs are as likely.
    pub has_other_tours: bool,
    /// Whether the reads would not cover `--genome-size` once, so that it was ignored.
    #[serde(skip)]
    pub is_given_size_too_large: bool,
}

/// One linear or circular molecule of a tour.
#[derive(Serialize)]
pub struct NamedMolecule {
    /// The names of its contigs in order, each with `+` or `-`.
    pub path: Vec<String>,
    pub length: usize,
    pub circular: bool,
    pub copies: usize,
    #[serde(skip)]
    pub bases: Vec<u8>,
}

impl Report {
    pub fn of(assembled: &Assembled) -> Self {
        Self {
            genome_size: assembled.genome_size,
            single_depth: rounded(assembled.single_depth),
            tour: molecules(&assembled.graph, &assembled.tour),
            has_other_tours: assembled.has_other_tours,
            is_given_size_too_large: assembled.is_given_size_too_large,
        }
    }
}

/// Names and spells the molecules of a tour, longest first.
fn molecules(assembly_graph: &AssemblyGraph, tour: &[TourMolecule]) -> Vec<NamedMolecule> {
    let indices = contig_indices(&assembly_graph.graph);
    let name =
        |node: &Oriented| format!("{}{}", contig_name(indices[node.id()]), crate::seq::strand_sign(node.is_reverse()));
    let spelled = |it: &TourMolecule| {
        let mut bases = assembly_graph.spell(&it.path);
        bases.truncate(bases.len() - if it.is_circle { assembly_graph.overlap } else { 0 });
        NamedMolecule {
            path: it.path.iter().map(name).collect(),
            length: bases.len(),
            circular: it.is_circle,
            copies: it.copies,
            bases,
        }
    };
    let mut all: Vec<NamedMolecule> = tour.iter().map(spelled).collect();
    all.sort_by_key(|it| Reverse(it.length));
    all
}
