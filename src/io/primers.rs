//! Reads an amplicon scheme for `consensus --primers`, from BED as ARTIC and iVar write it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::bed::{self, Feature};
use super::error_at;
use super::names::ContigNames;
use crate::error::{Error, Result};
use crate::polish::Amplicon;

/// Returns the amplicon that a name like `scheme_7_LEFT_alt1` or `7F` belongs to, and whether it is the left primer.
fn parse_name(name: &str) -> Option<(&str, bool)> {
    let upper = name.to_ascii_uppercase();
    let words =
        [("LEFT", true), ("RIGHT", false), ("FORWARD", true), ("REVERSE", false), ("FWD", true), ("REV", false)];
    let word = words.iter().filter_map(|&(word, is_left)| Some((upper.rfind(word)?, is_left))).max();
    let letter = || {
        [('F', true), ('R', false)]
            .iter()
            .find_map(|&(letter, is_left)| Some((upper.strip_suffix(letter)?.len(), is_left)))
    };
    word.or_else(letter).map(|(at, is_left)| (name[..at].trim_end_matches(['_', '-', '.', ' ']), is_left))
}

fn named(feature: &Feature) -> Option<(&str, bool)> {
    parse_name(feature.more.first()?)
}

fn span(a: Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}

/// Reads the primers and pairs them by name. Where the names say nothing, the nth primer on the + strand pairs with the
/// nth on the - strand.
pub fn read(path: &Path, names: &ContigNames) -> Result<Vec<Amplicon>> {
    let mut features = bed::read(path, names)?;
    features.sort_by_key(|feature| (feature.locus.contig, feature.locus.range.start));
    let refuse = |line: usize, problem: String| error_at(path.display(), line, problem);
    // If all primers seem to be on one side, their names only happen to end in F or R, as "primer" does.
    let names_tell = [true, false].iter().all(|&side| features.iter().filter_map(named).any(|it| it.1 == side));
    let (mut sides, mut unnamed) = (BTreeMap::new(), [0, 0]);
    for feature @ Feature { locus, line, more } in &features {
        let strand = more.iter().find(|cell| ["+", "-"].contains(&cell.as_str()));
        let by_name = named(feature).filter(|_| names_tell || strand.is_none());
        let (name, is_left) = by_name
            .map(|(name, is_left)| (name.to_string(), is_left))
            .or_else(|| {
                let is_left = strand? == "+";
                unnamed[usize::from(is_left)] += 1;
                Some((format!("amplicon_{}", unnamed[usize::from(is_left)]), is_left))
            })
            .ok_or_else(|| {
                refuse(
                    *line,
                    "cannot tell which side this primer is on; name it *_LEFT or *_RIGHT, or give its strand".into(),
                )
            })?;
        let (_, primers): &mut (usize, [Option<Range<usize>>; 2]) =
            sides.entry((locus.contig, name)).or_insert((*line, [None, None]));
        let side = &mut primers[usize::from(!is_left)];
        *side = Some(side.take().map_or(locus.range.clone(), |earlier| span(earlier, &locus.range)));
    }
    let amplicon = |((contig, name), (line, primers)): (_, (_, [Option<_>; 2]))| match primers {
        [Some(left), Some(right)] => Ok(Amplicon { name, contig, left, right }),
        [left, _] => Err(refuse(
            line,
            format!("amplicon {name:?} has no {} primer", if left.is_some() { "right" } else { "left" }),
        )),
    };
    let mut amplicons = sides.into_iter().map(amplicon).collect::<Result<Vec<_>>>()?;
    amplicons.sort_by_key(|amplicon| (amplicon.contig, amplicon.left.start));
    if amplicons.is_empty() {
        return Err(Error::input(path.display(), "the file lists no primers"));
    }
    Ok(amplicons)
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_of_the_common_schemes_are_understood() {
        let names = ["nCoV-2019_7_LEFT_alt0", "SARS-CoV-2_7_RIGHT_1", "covid19genome_200-29703_s7_F", "7r", "primer7"];
        let expected = [
            Some(("nCoV-2019_7", true)),
            Some(("SARS-CoV-2_7", false)),
            Some(("covid19genome_200-29703_s7", true)),
            Some(("7", false)),
            None,
        ];
        assert_eq!(names.map(super::parse_name), expected);
    }
}
