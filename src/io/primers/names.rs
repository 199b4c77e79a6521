//! Parses the names that published schemes give their primers.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Left,
    Right,
    /// A qPCR probe, which is not extended and so is in no read.
    Probe,
}

const WORDS: [(&str, Role); 7] = [
    ("LEFT", Role::Left),
    ("RIGHT", Role::Right),
    ("FORWARD", Role::Left),
    ("REVERSE", Role::Right),
    ("FWD", Role::Left),
    ("REV", Role::Right),
    ("PROBE", Role::Probe),
];

const SEPARATORS: [char; 4] = ['_', '-', '.', ' '];

#[derive(Debug, PartialEq)]
pub struct PrimerName<'a> {
    /// The part before the role, which the primers of one amplicon share.
    pub stem: &'a str,
    pub role: Role,
}

impl<'a> PrimerName<'a> {
    /// Parses a name like `scheme_7_LEFT_alt1`, `7F` or `7_F_alt`. The last role in it counts.
    pub fn parse(name: &'a str) -> Option<Self> {
        let upper = name.to_ascii_uppercase();
        let words = WORDS.iter().filter_map(|&(word, role)| Some((upper.rfind(word)?, word.len(), role)));
        // After a role comes at most a mark of an alternative, so that the gene rev or the word prevalent is no role.
        let is_last = |end: usize| {
            let rest = upper[end..].trim_start_matches(SEPARATORS);
            rest.starts_with("ALT") || !rest.contains(|it: char| it.is_ascii_alphabetic())
        };
        let word = words.max_by_key(|&(at, length, _)| (at, length));
        let bare = upper.rfind("ALT").map_or(&upper[..], |at| upper[..at].trim_end_matches(SEPARATORS));
        let letter = [&upper[..], bare].into_iter().find_map(|text| {
            let mut letters = [('F', Role::Left), ('R', Role::Right)].into_iter();
            letters.find_map(|(letter, role)| Some((text.strip_suffix(letter)?.len(), 1, role)))
        });
        let (at, _, role) = word.filter(|&(at, length, _)| is_last(at + length)).or(letter).or(word)?;
        Some(Self { stem: name[..at].trim_end_matches(SEPARATORS), role })
    }
}

/// Returns the amplicon's number, with which a stem ends.
pub fn number(stem: &str) -> Option<u64> {
    stem[stem.trim_end_matches(|it: char| it.is_ascii_digit()).len()..].parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_the_common_schemes_are_understood() {
        for (name, stem, role) in [
            ("nCoV-2019_7_LEFT_alt0", "nCoV-2019_7", Role::Left),
            ("SARS-CoV-2_7_RIGHT_1", "SARS-CoV-2_7", Role::Right),
            ("SARS-CoV-2_7_RIGHT_v2", "SARS-CoV-2_7", Role::Right),
            ("covid19genome_200-29703_s7_F", "covid19genome_200-29703_s7", Role::Left),
            ("7r", "7", Role::Right),
            ("7_F_alt1", "7", Role::Left),
            ("HIV_rev_2F", "HIV_rev_2", Role::Left),
            ("probe-set_3_LEFT_1", "probe-set_3", Role::Left),
            ("mpox_3_PROBE_1", "mpox_3", Role::Probe),
        ] {
            assert_eq!(PrimerName::parse(name), Some(PrimerName { stem, role }));
        }
        assert_eq!(PrimerName::parse("primer7"), None);
        assert_eq!(["nCoV-2019_07", "M"].map(number), [Some(7), None]);
    }
}
