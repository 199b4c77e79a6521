//! Gives the scaffolds their FASTA headers. A contig that was neither joined nor split keeps its own.

use std::collections::{HashMap, HashSet};

use crate::scaffold::{Action, Piece, Scaffold, ScaffoldOutcome};
use crate::seq::Contig;

/// Makes numbered names that no contig and no earlier name has.
pub struct NameGenerator {
    taken: HashSet<Vec<u8>>,
    counts: HashMap<Vec<u8>, usize>,
}

impl NameGenerator {
    pub fn new(contigs: &[Contig]) -> Self {
        Self { taken: contigs.iter().map(|it| it.name().to_vec()).collect(), counts: HashMap::new() }
    }

    pub fn next(&mut self, stem: &[u8]) -> Vec<u8> {
        let count = self.counts.entry(stem.to_vec()).or_default();
        loop {
            *count += 1;
            let name = [stem, format!("_{count}").as_bytes()].concat();
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

/// Returns a contig's header, with its length and topology brought up to date, and with `depth` if that is given.
fn updated(contig: &Contig, scaffold: &Scaffold, depth: Option<f64>) -> Vec<u8> {
    const LINEAR_MARKS: [&str; 5] =
        ["circular=false", "circular=no", "circular=n", "topology=linear", "suggestcircular=no"];
    let (is_closed, old_length) = (scaffold.is_circle && !contig.is_circular(), format!("length={}", contig.length));
    let is_outdated =
        |word: &[u8]| is_closed && LINEAR_MARKS.iter().any(|mark| word.eq_ignore_ascii_case(mark.as_bytes()));
    let renewed = |word: &[u8]| match word == old_length.as_bytes() {
        true => format!("length={}", scaffold.length()).into(),
        false => word.to_vec(),
    };
    let words = contig.header[contig.name().len()..].split_inclusive(u8::is_ascii_whitespace);
    let comment =
        Vec::from_iter(words.filter(|word| depth.is_none() || !word.starts_with(b"depth=")).flatten().copied());
    let comment = if depth.is_some() { comment.trim_ascii_end() } else { &comment };
    let comment = comment.split(|&byte| byte == b' ').filter(|word| !is_outdated(word));
    let added = [is_closed.then(|| "circular=true".into()), depth.map(|depth| format!("depth={depth:.1}"))];
    let comment = Vec::from_iter(comment.map(renewed).chain(added.into_iter().flatten().map(String::into_bytes)));
    [contig.name(), &comment.join(&b' ')].concat()
}

/// Returns the header of each scaffold.
pub fn headers(
    contigs: &[Contig],
    outcome: &ScaffoldOutcome,
    names: &mut NameGenerator,
    states_depth: bool,
) -> Vec<Vec<u8>> {
    let draft = &outcome.draft;
    let (mut joined, mut scaffolds_with) = (vec![Vec::new(); draft.sources.len()], vec![0; draft.sources.len()]);
    for join in draft.decisions.iter().filter(|it| matches!(it.action, Action::Joined | Action::Closed)) {
        let Some(second) = join.second.as_ref().filter(|it| it.source != join.first.source) else { continue };
        [&join.first, second].into_iter().for_each(|piece| joined[piece.source].push(&piece.range));
    }
    let is_joined = |piece: &Piece| {
        joined[piece.source].iter().any(|range| range.start < piece.range.end && piece.range.start < range.end)
    };
    for scaffold in &draft.scaffolds {
        let sources = HashSet::<usize>::from_iter(scaffold.pieces.iter().map(|piece| piece.source));
        sources.into_iter().for_each(|source| scaffolds_with[source] += 1);
    }

    let header = |(scaffold, depth): (&Scaffold, &Option<f64>)| {
        let longest = draft.longest_contig(&scaffold.pieces).source;
        let own = contigs.get(longest).filter(|_| !scaffold.pieces.iter().any(is_joined));
        let is_whole = |contig: &&Contig| {
            !draft.is_broken[longest] || (scaffolds_with[longest] == 1 && scaffold.is_circle >= contig.is_circular())
        };
        if let Some(contig) = own.filter(is_whole) {
            return updated(contig, scaffold, depth.filter(|_| states_depth));
        }
        let depth = depth.map_or(String::new(), |depth| format!(" depth={depth:.1}"));
        let comment = format!(" length={}{depth} circular={}", scaffold.length(), scaffold.is_circle);
        [names.next(own.map_or(b"joined", Contig::name)), comment.into()].concat()
    };
    draft.scaffolds.iter().zip(&outcome.depths).map(header).collect()
}
