//! The report of `assemble --method ml`: the likeliest tour, in terms of the contigs' names.

use std::cmp::Reverse;

use serde::Serialize;

use super::contigs::{contig_name, places};
use crate::assembly::flow::{Assembled, Molecule};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::stats::rounded;

#[derive(Serialize)]
pub struct Report {
    /// As given or measured, with every copy.
    pub genome_size: usize,
    pub single_depth: f64,
    pub tour: Vec<NamedMolecule>,
    /// Other orders of the same contigs are as likely.
    pub has_other_tours: bool,
    /// The reads would not cover it once.
    #[serde(skip)]
    pub is_given_size_too_large: bool,
}

/// One line or circle of a tour.
#[derive(Serialize)]
pub struct NamedMolecule {
    /// Contigs, each with `+` or `-`.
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

fn molecules(threaded: &AssemblyGraph, tour: &[Molecule]) -> Vec<NamedMolecule> {
    let places = places(&threaded.graph);
    let name =
        |node: &Oriented| format!("{}{}", contig_name(places[node.id()]), crate::seq::strand_sign(node.is_reverse()));
    let spelled = |it: &Molecule| {
        let mut bases = threaded.spell(&it.path);
        bases.truncate(bases.len() - if it.is_circle { threaded.overlap } else { 0 });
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
