//! The Merger, the second half of `break-merge` (Lam 2016, Algorithm 18). It joins the pieces by the same rounds as
//! `finish`, and takes back the cuts that prove needless.

use std::collections::BTreeMap;

use super::Params;
use super::suspect::{BreakSignal, Grounds, Suspect, SuspectFate};
use crate::assembly::long::{LongReadMethod, LongReadParams};
use crate::assembly::repeats::{Resolution, Rules};
use crate::error::Result;
use crate::scaffold::{Action, ContigDepths, DepthProfile, Draft, JoinParams, OpenEnds, Piece, Scaffolder};
use crate::stream::{Genome, ReadIndex};

/// The confidence at which the C-test declines a join. A join that is wrongly declined costs little.
const JOIN_CONFIDENCE: f64 = 0.99;

/// Two ends that are joined again within this many bases of their old distance had no fault between them.
const SAME_DISTANCE: usize = 200;

/// A scaffolder misjudges a gap's length by less than this. A piece that joins one side of a gap, and is longer than
/// the gap by more, cannot lie within it.
const MAX_GAP_ERROR: usize = 20_000;

/// A cut whose ends both stay open is taken back if this many reads span it, as more than one is no chimera.
const MIN_HEALING_READS: usize = 2;

const RULES: Rules =
    Rules { max_bridged: usize::MAX, phases: true, counts_arrays: true, is_one_molecule: false, is_mixture: true };

pub struct Merged {
    pub draft: Draft,
    pub open_ends: OpenEnds,
    pub repeats: Vec<Resolution>,
}

pub struct Merger<'a> {
    pub contigs: &'a Genome,
    pub reads: &'a ReadIndex<'a>,
    pub profile: &'a DepthProfile,
    pub params: &'a Params,
    pub stage: &'a dyn Fn(&'static str),
}

/// The end of a piece: its contig, its position there, and whether it is reached along the reverse strand.
type PieceEnd = (usize, usize, bool);

/// What an end was joined to.
struct Partner {
    end: PieceEnd,
    distance: isize,
    /// The length of the partner's piece.
    length: usize,
}

fn end_of(piece: &Piece) -> PieceEnd {
    (piece.source, if piece.is_reverse { piece.range.start } else { piece.range.end }, piece.is_reverse)
}

/// Returns a draft of the contigs with every standing cut made.
pub fn broken(contigs: &Genome, suspects: &[Suspect]) -> Result<Draft> {
    let mut draft = Draft::of(contigs)?;
    draft.cut(&Vec::from_iter(suspects.iter().filter(|it| it.is_cut()).flat_map(Suspect::pieces)));
    Ok(draft)
}

impl Merger<'_> {
    /// Joins the pieces, and starts again without the needless cuts until there are none, so that they leave no trace.
    pub fn merge(&self, suspects: &mut [Suspect]) -> Result<Merged> {
        let join_params = JoinParams {
            min_reads: self.params.min_reads,
            confidence: Some(JOIN_CONFIDENCE),
            depths: ContigDepths::Profiled(self.profile),
            has_strains: true,
            assembles_once: true,
        };
        let plan = LongReadParams {
            approach: LongReadMethod::Bridging,
            is_whole_sample: false,
            rules: RULES,
            seed: self.params.seed,
        };
        let mut scaffolder = Scaffolder::new(self.reads, &join_params, plan, self.stage);
        loop {
            let mut draft = broken(self.contigs, suspects)?;
            let open_ends = scaffolder.join(&mut draft)?;
            if !take_back(suspects, &draft) {
                return Ok(Merged { draft, open_ends, repeats: scaffolder.repeats });
            }
        }
    }
}

/// Takes back the cuts that joining has healed, and the trial cuts that found no other partners. Returns whether there
/// were any.
fn take_back(suspects: &mut [Suspect], draft: &Draft) -> bool {
    let mut partners = BTreeMap::<PieceEnd, Partner>::new();
    for join in draft.decisions.iter().filter(|it| matches!(it.action, Action::Joined | Action::Closed)) {
        let Some((second, distance)) = join.second.as_ref().zip(join.distance) else { continue };
        let ends = [end_of(&join.first), end_of(&second.flip())];
        partners.extend([
            (ends[0], Partner { end: ends[1], distance, length: second.range.len() }),
            (ends[1], Partner { end: ends[0], distance, length: join.first.range.len() }),
        ]);
    }
    let mut has_changed = false;
    for suspect in suspects.iter_mut().filter(|it| it.is_cut()) {
        let (first, last) = (&suspect.cuts[0], &suspect.cuts[suspect.cuts.len() - 1]);
        let ends = [(suspect.contig, first.start, false), (suspect.contig, last.end, true)];
        let found = ends.map(|end| partners.get(&end));
        let rejoined = found[0].filter(|it| it.end == ends[1]).map(|it| it.distance);
        let is_healed = rejoined
            .is_some_and(|distance| distance.abs_diff((last.end - first.start) as isize) <= SAME_DISTANCE)
            || (found.iter().all(Option::is_none) && suspect.spanning >= MIN_HEALING_READS);
        let overfills = suspect.has(BreakSignal::Gap)
            && found.iter().flatten().any(|it| it.length > suspect.range.len() + MAX_GAP_ERROR);
        let is_rematched = rejoined.is_none() && (overfills || found.iter().all(Option::is_some));
        if suspect.grounds == Some(Grounds::Rematched) && !is_rematched {
            (suspect.fate, suspect.grounds) = (SuspectFate::Unproven, None);
        } else if is_healed {
            suspect.fate = SuspectFate::Healed;
        }
        has_changed |= !suspect.is_cut();
    }
    has_changed
}
