//! Classifies an overlap as a containment, a dovetail or an internal match, as miniasm's `ma_hit2arc` does (Li 2016).
//! The long-read and online assemblers lay out their sequences by it, scaffolding finds the contigs that overlap, and
//! gap closing the reads that extend a flank.

use std::cmp::Ordering::{Equal, Greater, Less};

/// How a query lies to a target that it matches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OverlapKind {
    /// Both go on beyond one end of the match and differ there, as at the border of a repeat.
    Internal,
    /// The query lies within the target.
    Contained,
    /// The target lies within the query.
    Contains,
    /// The end of one runs into the start of the other.
    Dovetail { is_query_first: bool },
}

/// Which sequence is taken to go on at an end of the match where both stop within their slack.
#[derive(Clone, Copy, Debug)]
pub enum CloseEnds {
    /// The one with more bases left goes on. In a tie neither does, which makes a containment, as in miniasm.
    Longer,
    /// The one with more bases left goes on, and in a tie the target. So a query that is flush with one end of the
    /// target and passes the other makes a dovetail.
    LongerOrTarget,
    /// The query goes on at the match's start and the target at its end, so that a dovetail from the query into the
    /// target is found wherever the slack allows one.
    QueryFirst,
}

/// Classifies a match. `beyond` holds, for the match's start and then its end, the numbers of bases that the query and
/// the target have left there, on the strands that match. `slack` holds, for the query and the target, how many may be
/// left where the match still counts as reaching that sequence's end.
pub fn classify_overlap(beyond: [[usize; 2]; 2], slack: [usize; 2], close_ends: CloseEnds) -> OverlapKind {
    // This compares how far the query goes on with how far the target does. It is `None` where the two diverge.
    let compare = |end: usize| {
        let [query, target] = beyond[end];
        match (query > slack[0], target > slack[1]) {
            (true, true) => None,
            (true, false) => Some(Greater),
            (false, true) => Some(Less),
            (false, false) => Some(match close_ends {
                CloseEnds::Longer => query.cmp(&target),
                CloseEnds::LongerOrTarget => query.cmp(&target).then(Less),
                CloseEnds::QueryFirst => [Greater, Less][end],
            }),
        }
    };
    match compare(0).zip(compare(1)) {
        None => OverlapKind::Internal,
        Some((Less | Equal, Less | Equal)) => OverlapKind::Contained,
        Some((Greater | Equal, Greater | Equal)) => OverlapKind::Contains,
        Some((start, _)) => OverlapKind::Dovetail { is_query_first: start == Greater },
    }
}

#[cfg(test)]
mod tests {
    use super::OverlapKind::*;
    use super::*;

    const QUERY_FIRST: OverlapKind = Dovetail { is_query_first: true };
    const TARGET_FIRST: OverlapKind = Dovetail { is_query_first: false };

    /// Lays both sequences on one line, with the match at 10..20, and compares their intervals.
    #[test]
    fn every_small_overlap_is_what_its_intervals_show() {
        for code in 0..5usize.pow(4) {
            let [a, b, c, d] = [1, 5, 25, 125].map(|unit| code / unit % 5);
            let (query, target) = (10 - a..20 + c, 10 - b..20 + d);
            let mut common = query.clone().filter(|at| target.contains(at));
            let expected = if common.any(|at| !(8..22).contains(&at)) {
                Internal
            } else if query.clone().all(|at| target.contains(&at)) {
                Contained
            } else if target.clone().all(|at| query.contains(&at)) {
                Contains
            } else {
                Dovetail { is_query_first: query.start < target.start }
            };
            assert_eq!(classify_overlap([[a, b], [c, d]], [2; 2], CloseEnds::Longer), expected, "{query:?} {target:?}");
        }
    }

    #[test]
    fn the_rules_differ_only_where_both_sequences_end() {
        let kinds = |beyond| {
            [CloseEnds::Longer, CloseEnds::LongerOrTarget, CloseEnds::QueryFirst]
                .map(|rule| classify_overlap(beyond, [10; 2], rule))
        };
        assert_eq!(kinds([[500, 3], [4, 700]]), [QUERY_FIRST; 3]);
        assert_eq!(kinds([[3, 500], [700, 4]]), [TARGET_FIRST; 3]);
        assert_eq!(kinds([[500, 11], [4, 700]]), [Internal; 3]);
        assert_eq!(kinds([[500, 0], [5, 5]]), [Contains, QUERY_FIRST, QUERY_FIRST]);
        assert_eq!(kinds([[500, 0], [6, 5]]), [Contains, Contains, QUERY_FIRST]);
        assert_eq!(kinds([[0, 0], [500, 0]]), [Contains, TARGET_FIRST, Contains]);
        assert_eq!(kinds([[0, 0], [0, 0]]), [Contained, Contained, QUERY_FIRST]);
    }

    #[test]
    fn each_sequence_has_its_own_slack() {
        let kind = |slack| classify_overlap([[500, 30], [20, 700]], slack, CloseEnds::Longer);
        assert_eq!([[20, 30], [19, 30], [20, 29]].map(kind), [QUERY_FIRST, Internal, Internal]);
    }
}
