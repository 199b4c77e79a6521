//! Compares the protein of an edited coding sequence with the old one, and names the difference.

use super::Translation;
use super::code::{ANY, GeneticCode, STOP, spelled};
use super::effects::Term;
use crate::seq::{UNKNOWN, shared_prefix, shared_suffix};

/// Longer runs of new amino acids are given by their number.
const MAX_SPELLED: usize = 30;

pub struct ProteinChange {
    pub terms: Vec<Term>,
    /// The change as HGVS writes it, or nothing if it is unknown.
    pub notation: String,
    /// The first residue that changes, from 0.
    pub residue: usize,
}

/// Returns what becomes of the protein when the coding sequence `old` turns into `new`, first of all in `codon`.
pub fn compare(old: &[u8], new: &[u8], codon: usize, translation: Translation) -> ProteinChange {
    let code = translation.code.unwrap_or(GeneticCode::STANDARD);
    let [mut before, mut after] = [old, new].map(|bases| code.translate(bases));
    let change = |terms: &[Term], notation: String, residue| ProteinChange { terms: terms.to_vec(), notation, residue };
    if new.is_empty() {
        return change(&[Term::Ablation], "p.0".into(), 0);
    }
    let is_shifted = old.len() % 3 != new.len() % 3;
    if translation.has_start && !before.is_empty() && !after.is_empty() && !new[..3].contains(&UNKNOWN) {
        if old[..3] != new[..3] && !code.starts(new) {
            return change(&[Term::Frameshift, Term::StartLost][usize::from(!is_shifted)..], "p.Met1?".into(), 0);
        }
        (before[0], after[0]) = (b'M', b'M');
    }
    let same = shared_prefix(&before, &after);
    let at = |residue: usize| format!("{}{}", spelled(&before[residue..=residue]), residue + 1);
    let is_last_stop = |residue: usize| residue + 1 == before.len() && before[residue] == STOP;
    if same == before.len() || before[same] == ANY {
        // The protein is whole, whatever follows it.
        return match before.get(codon.min(before.len().saturating_sub(1))) {
            Some(&STOP) if codon + 1 >= before.len() || old.len() != new.len() => {
                change(&[Term::StopRetained], format!("p.*{}*", before.len()), before.len() - 1)
            }
            Some(_) if codon == 0 && translation.has_start => change(&[Term::StartRetained], "p.Met1Met".into(), 0),
            Some(&own) if own != ANY && codon < before.len() && old.len() == new.len() => {
                change(&[Term::Synonymous], format!("p.{}{}", at(codon), spelled(&[own])), codon)
            }
            _ if is_shifted => change(&[Term::Frameshift], String::new(), codon),
            _ => change(&[Term::Coding], String::new(), codon),
        };
    }
    if is_shifted {
        let more = match after.get(same) {
            Some(&STOP) => Some(Term::StopGained),
            _ => (is_last_stop(same) || same >= after.len() && before.ends_with(&[STOP])).then_some(Term::StopLost),
        };
        return change(&Vec::from_iter([Term::Frameshift].into_iter().chain(more)), format!("p.{}fs", at(same)), same);
    }
    let kept = shared_suffix(&before[same..], &after[same..]);
    let (lost, gained) = (&before[same..before.len() - kept], &after[same..after.len() - kept]);
    let span = |first: usize, length: usize| {
        if length == 1 { at(first) } else { format!("{}_{}", at(first), at(first + length - 1)) }
    };
    let stop = gained.iter().position(|&it| it == STOP).filter(|stop| same + stop + 1 < before.len().max(after.len()));
    let gained = &gained[..stop.map_or(gained.len(), |stop| stop + 1)];
    let written = if gained.len() > MAX_SPELLED { format!("Xaa[{}]", gained.len()) } else { spelled(gained) };
    let notation = match (lost.len(), gained.len()) {
        (1, 1) if is_last_stop(same) => format!("p.{}{written}ext*?", at(same)),
        (1, 1) => format!("p.{}{written}", at(same)),
        (_, 1) if stop.is_some() => format!("p.{}*", at(same)),
        (0, length) if before[..same].ends_with(gained) => format!("p.{}dup", span(same - length, length)),
        (0, _) if same > 0 => format!("p.{}ins{written}", span(same - 1, 2)),
        (0, _) => String::new(),
        (length, 0) => format!("p.{}del", span(same, length)),
        (length, _) => format!("p.{}delins{written}", span(same, length)),
    };
    let term = match new.len().cmp(&old.len()) {
        _ if stop.is_some() => Term::StopGained,
        _ if kept == 0 && before.ends_with(&[STOP]) && !after.ends_with(&[ANY]) => Term::StopLost,
        std::cmp::Ordering::Less => Term::InframeDeletion,
        std::cmp::Ordering::Greater => Term::InframeInsertion,
        _ if lost.iter().zip(gained).all(|(old, new)| old == new || *new == ANY) => Term::Coding,
        _ => Term::Missense,
    };
    change(&[term], notation, same)
}
