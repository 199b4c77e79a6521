//! Takes the sequences and genes out of GenBank records, which `gb-io` parses.

use gb_io::reader::{GbParserError, SeqReader};
use gb_io::seq::{Feature, Location};

use super::{Record, genetic_code};
use crate::error::Result;
use crate::genes::{Gene, Part, Translation};
use crate::io::fasta::tidy_letters;
use crate::io::{error_at, quoted};

/// The deepest nesting of brackets in a location, which is parsed by recursion. Real ones go three deep.
const MAX_NESTING: usize = 100;

/// The column at which a feature's location and qualifiers begin.
const QUALIFIER_INDENT: usize = 21;

pub(super) fn records(label: &str, text: &str) -> Result<Vec<Record>> {
    // Editors add blank lines and trailing spaces, which the parser refuses.
    let lines = text.lines().map(|line| line.trim_start_matches('\u{feff}').trim_end()).zip(1..);
    let lines = Vec::from_iter(lines.filter(|it| !it.0.is_empty()).skip_while(|it| !it.0.starts_with("LOCUS ")));
    lines.chunk_by(|_, next| !next.0.starts_with("LOCUS ")).map(|lines| record(label, lines)).collect()
}

fn record(label: &str, lines: &[(&str, usize)]) -> Result<Record> {
    let ((locus, line), mut depth) = (lines[0], 0usize);
    for &(text, number) in lines {
        let goes_on = text.bytes().take_while(|&it| it == b' ').count() > 5 && !text.trim_start().starts_with('/');
        depth = if goes_on { depth } else { 0 };
        for bracket in text.bytes().filter(|it| b"()".contains(it)) {
            depth = if bracket == b'(' { depth + 1 } else { depth.saturating_sub(1) };
            if depth > MAX_NESTING {
                return Err(error_at(label, number, format!("brackets are nested more than {MAX_NESTING} deep")));
            }
        }
    }
    let Some(end) = lines.iter().position(|it| it.0 == "//") else {
        return Err(error_at(label, line, "this record does not end with //, so the file is truncated; copy it again"));
    };
    let text = String::from_iter(lines[..=end].iter().flat_map(|it| [it.0, "\n"]));
    let parsed = SeqReader::new(text.as_bytes()).next().unwrap_or(Err(GbParserError::SyntaxError("no record".into())));
    let mut parsed = parsed.map_err(|error| {
        let problem = error.to_string();
        // The parser quotes the text at which it stopped.
        let at = problem.split_once('[').and_then(|(_, rest)| rest.lines().next()).map(|it| it.trim_end_matches(']'));
        match lines.iter().find(|it| at.is_some_and(|at| it.0.starts_with(at))) {
            Some((text, line)) => {
                error_at(label, *line, format!("this is not valid GenBank, from {} on", quoted(text.trim().as_bytes())))
            }
            None => error_at(label, line, format!("this record is not valid GenBank ({})", problem.escape_debug())),
        }
    })?;
    parsed.seq.make_ascii_uppercase();
    tidy_letters(&mut parsed.seq, 0).map_err(|problem| error_at(label, line, problem))?;

    // Many programs write a LOCUS line that the parser gives up on, so its words are read here.
    let words = Vec::from_iter(locus.split_whitespace().skip(1));
    let given = [parsed.version.as_deref(), words.first().copied(), parsed.accession.as_deref()];
    let names = given.into_iter().filter_map(|name| name?.split_whitespace().next().filter(|it| *it != "."));
    let aliases = Vec::from_iter(names.map(String::from));
    let name = aliases.first().ok_or_else(|| error_at(label, line, "this record has no name; give it one"))?;
    let description = parsed.definition.as_deref().unwrap_or_default().replace('\n', " ");
    let header = format!("{name} {}", description.trim_end_matches('.')).trim_end().to_string();
    let mut genes = Vec::new();
    let features = lines.iter().skip_while(|it| !it.0.starts_with("FEATURES")).skip(1);
    let first_lines = features.filter(|it| it.0.bytes().take(QUALIFIER_INDENT).any(|byte| byte != b' '));
    for (feature, &(text, line)) in parsed.features.iter().zip(first_lines) {
        genes.extend(gene(feature, text).map_err(|problem| error_at(label, line, problem))?.map(|gene| (gene, line)));
    }
    let length = parsed.len.or((!parsed.seq.is_empty()).then_some(parsed.seq.len()));
    let is_circular = words.iter().skip(1).any(|word| word.eq_ignore_ascii_case("circular"));
    Ok(Record { header, aliases, line, length, letters: parsed.seq, is_circular, genes })
}

/// Returns a location's parts in the order in which they are read, each with whether it is cut short at its 5' end and
/// at its 3' end. A location that is not wholly on this sequence has none.
fn parts(location: &Location) -> Option<Vec<(Part, [bool; 2])>> {
    match location {
        &Location::Range((start, before), (end, after)) => {
            let range = usize::try_from(start).ok()?..usize::try_from(end).ok()?;
            Some(vec![(Part { range, is_reverse: false }, [before.0, after.0])])
        }
        Location::Complement(inner) => {
            let flipped = |(part, [first, last]): (Part, [bool; 2])| {
                (Part { is_reverse: !part.is_reverse, ..part }, [last, first])
            };
            Some(parts(inner)?.into_iter().rev().map(flipped).collect())
        }
        Location::Join(inner) | Location::Order(inner) => {
            Some(inner.iter().map(parts).collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}

/// Returns whether the parser took in the whole location on a feature's first line. It stops silently at a typing
/// error.
fn is_whole(feature: &Feature, line: &str) -> bool {
    let words = |text: &str| {
        let mut words =
            Vec::from_iter(text.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty()).map(String::from));
        words.dedup();
        words
    };
    let written = line.trim_start().split_once(' ').map_or("", |it| it.1);
    let is_bare_name = matches!(feature.location, Location::External(_, None));
    !is_bare_name && words(&feature.location.to_gb_format()).concat().starts_with(&words(written).concat())
}

/// Returns the gene of a feature that begins on this line, if the feature is one.
fn gene(feature: &Feature, line: &str) -> std::result::Result<Option<Gene>, String> {
    let is_rna = feature.kind.ends_with("RNA") && !["mRNA", "precursor_RNA"].contains(&&*feature.kind);
    if feature.kind != "CDS" && !is_rna {
        return Ok(None);
    } else if !is_whole(feature, line) {
        return Err(format!("{} has no location such as 1..99 or complement(1..99)", quoted(line.trim().as_bytes())));
    }
    let Some(parts) = parts(&feature.location) else { return Ok(None) };
    let first = |keys: &[&'static str]| keys.iter().find_map(|key| feature.qualifier_values(key).next());
    let name = first(&["gene", "locus_tag", "label", "product", "protein_id"]).unwrap_or(&feature.kind);
    let id = first(&["locus_tag"]).unwrap_or(name);
    let is_pseudo = feature.qualifiers.iter().any(|(key, _)| key.starts_with("pseudo"));
    let phase = match first(&["codon_start"]).map_or(Ok(1), str::parse::<usize>) {
        Ok(start @ 1..=3) => start - 1,
        _ => return Err("codon_start must be 1, 2 or 3".into()),
    };
    let translation =
        Translation { code: genetic_code(first(&["transl_table"]))?, phase, has_start: phase == 0 && !parts[0].1[0] };
    let biotype = if is_pseudo {
        "pseudogene"
    } else if is_rna {
        &feature.kind
    } else {
        "protein_coding"
    };
    let [name, id, product_id, biotype] =
        [name, id, first(&["protein_id"]).unwrap_or(id), biotype].map(|it| it.replace('\n', " "));
    let parts = parts.into_iter().map(|(part, _)| part).collect();
    Ok(Some(Gene { name, id, product_id, biotype, parts, translation: (!is_pseudo && !is_rna).then_some(translation) }))
}
