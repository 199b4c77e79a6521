//! Takes the genes and sequences out of a GFF3 file, whose lines `noodles-gff` parses.

use std::collections::HashMap;
use std::io::{self, Cursor};

use noodles_gff::feature::record::{Phase, Strand};
use noodles_gff::{Line, io::Reader};

use super::{Record, genetic_code};
use crate::error::{Error, Result};
use crate::genes::{Gene, Part, Translation};
use crate::io::lines::Lines;
use crate::io::{error_at, fasta, quoted};

/// The attributes that are used.
const KEYS: [&str; 14] = [
    "ID",
    "Parent",
    "Name",
    "gene",
    "gene_name",
    "locus_tag",
    "product",
    "protein_id",
    "transl_table",
    "pseudo",
    "Is_circular",
    "start_range",
    "end_range",
    "part",
];

/// A gene is at most this many parents above its coding sequence.
const MAX_ANCESTORS: usize = 3;

/// One line of the file.
struct Feature {
    contig: String,
    kind: String,
    part: Part,
    phase: usize,
    attributes: Vec<(&'static str, String)>,
    line: usize,
}

impl Feature {
    fn parse(text: &str, line: usize) -> io::Result<Self> {
        let mut buffer = Line::default();
        Reader::new(text.as_bytes()).read_line(&mut buffer)?;
        let record = buffer.as_record().ok_or(io::ErrorKind::InvalidData)??;
        let phase = match record.phase().transpose()? {
            None | Some(Phase::Zero) => 0,
            Some(Phase::One) => 1,
            Some(Phase::Two) => 2,
        };
        let mut attributes = Vec::new();
        for attribute in record.attributes().iter() {
            let (key, value) = attribute?;
            let known = KEYS.iter().find(|known| known.as_bytes().eq_ignore_ascii_case(key.trim_ascii()));
            attributes.extend(known.map(|&key| (key, value.as_ref().to_string())));
        }
        let range = record.start()?.get() - 1..record.end()?.get();
        let part = Part { range, is_reverse: record.strand()? == Strand::Reverse };
        Ok(Self {
            contig: record.reference_sequence_name().to_string(),
            kind: record.ty().to_string(),
            part,
            phase,
            attributes,
            line,
        })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|it| it.0 == key).map(|it| &it.1[..])
    }

    fn is_rna(&self) -> bool {
        self.kind.ends_with("RNA") && self.kind != "mRNA"
    }
}

/// The records of a file, in the order in which it first names them.
#[derive(Default)]
struct Records {
    all: Vec<Record>,
    indices: HashMap<String, usize>,
}

impl Records {
    fn named(&mut self, name: &str, line: usize) -> &mut Record {
        let index = *self.indices.entry(name.into()).or_insert(self.all.len());
        self.all.extend((index == self.all.len()).then(|| Record { header: name.into(), line, ..Record::default() }));
        &mut self.all[index]
    }
}

pub(super) fn records(label: &str, text: &str) -> Result<Vec<Record>> {
    let table_lines = text.lines().take_while(|line| !line.starts_with("##FASTA") && !line.starts_with('>')).count();
    let mut records = Records::default();
    let sequences = String::from_iter(text.split_inclusive('\n').skip(table_lines));
    let mut lines = Lines::of(label.into(), Box::new(Cursor::new(sequences)));
    lines.number = table_lines;
    while let Some(fasta::Record { header, letters, line }) = fasta::next_record(&mut lines)? {
        let record = records.named(&String::from_utf8_lossy(crate::seq::name_in(&header)), line);
        if record.line != line {
            return Err(error_at(label, line, fasta::duplicate_name(record.name(), record.line)));
        }
        (record.header, record.length, record.letters) =
            (String::from_utf8_lossy(&header).into(), Some(letters.len()), letters);
    }

    let mut features = Vec::new();
    for (text, line) in text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()).zip(1..=table_lines) {
        if let ["##sequence-region", name, "1", end] = Vec::from_iter(text.split_whitespace().take(4))[..] {
            let record = records.named(name, line);
            if let (Some(found), Ok(stated)) = (record.length, end.parse::<usize>())
                && found < stated
            {
                return Err(error_at(
                    label,
                    record.line,
                    format!("{name} has {found} of its {stated} bases; is the file truncated?"),
                ));
            }
            record.length = record.length.or(end.parse().ok());
        } else if !text.is_empty() && !text.starts_with('#') {
            features.push(Feature::parse(text, line).map_err(|error| {
                let problem = format!(
                    "a GFF3 line has nine columns between tabs, the last as key=value; {} does not fit ({error})",
                    quoted(text.as_bytes())
                );
                error_at(label, line, problem)
            })?);
        }
    }
    if features.is_empty() && !text.contains("##gff-version") {
        return Err(Error::input(label, "this is neither GFF3 nor GenBank"));
    }
    for feature in &features {
        records.named(&feature.contig, feature.line).is_circular |=
            feature.get("Is_circular").is_some_and(|it| it.eq_ignore_ascii_case("true"));
    }
    let by_id = HashMap::from_iter(features.iter().filter_map(|it| Some(((&it.contig[..], it.get("ID")?), it))));
    for group in groups(&features, &by_id) {
        let (line, record) = (group[0].line, records.named(&group[0].contig, 0));
        let gene = gene(group, &by_id, record.length.filter(|_| record.is_circular));
        record.genes.push((gene.map_err(|problem| error_at(label, line, problem))?, line));
    }
    Ok(records.all)
}

/// The features that have an `ID`, by their contig and that.
type ById<'a> = HashMap<(&'a str, &'a str), &'a Feature>;

fn parent<'a>(feature: &Feature, by_id: &ById<'a>) -> Option<&'a Feature> {
    by_id.get(&(&feature.contig[..], feature.get("Parent")?)).copied()
}

/// Returns the lines of each gene. Those of a coding sequence share their transcript, or failing that their `ID`.
fn groups<'a>(features: &'a [Feature], by_id: &ById<'a>) -> Vec<Vec<&'a Feature>> {
    let (mut groups, mut indices) = (Vec::<Vec<&Feature>>::new(), HashMap::new());
    for feature in features.iter().filter(|it| it.kind == "CDS" || it.is_rna()) {
        let parents = feature.get("Parent").filter(|_| feature.kind == "CDS").unwrap_or_default().split(',');
        let is_transcript =
            |id: &&str| by_id.get(&(&feature.contig[..], *id)).is_some_and(|it| !it.kind.ends_with("gene"));
        let mut keys = Vec::from_iter(parents.filter(is_transcript).map(Some));
        keys.extend(keys.is_empty().then(|| feature.get("ID").or(feature.get("Parent"))));
        for key in keys {
            let index = key.map_or(groups.len(), |key| {
                *indices.entry((&feature.contig, &feature.kind, key)).or_insert(groups.len())
            });
            groups.extend((index == groups.len()).then(Vec::new));
            groups[index].push(feature);
        }
    }
    groups
}

/// Makes a gene of its lines. `circle` is the contig's length, if it is a circle.
fn gene(mut group: Vec<&Feature>, by_id: &ById, circle: Option<usize>) -> std::result::Result<Gene, String> {
    let is_reverse = group[0].part.is_reverse;
    if group.iter().all(|it| it.get("part").is_some()) {
        group.sort_by_key(|it| it.get("part").and_then(|part| part.split('/').next()?.parse::<usize>().ok()));
    } else if group.iter().all(|it| it.part.is_reverse == is_reverse) {
        group.sort_by_key(|it| it.part.range.start);
        // On a circle, the gene begins after the widest gap between its parts.
        let gap_before = |index: &usize| match index {
            0 => (group[0].part.range.start + circle.unwrap_or(usize::MAX / 2))
                .saturating_sub(group[group.len() - 1].part.range.end),
            _ => group[*index].part.range.start.saturating_sub(group[index - 1].part.range.end),
        };
        let first = (0..group.len()).rev().max_by_key(gap_before).unwrap_or(0);
        group.rotate_left(first);
        if is_reverse {
            group.reverse();
        }
    }
    let own = group[0];
    let lineage = Vec::from_iter(std::iter::successors(Some(own), |it| parent(it, by_id)).take(1 + MAX_ANCESTORS));
    let inherited = |keys: &[&str]| keys.iter().find_map(|key| lineage.iter().find_map(|it| it.get(key)));
    let top = lineage[lineage.len() - 1];
    let name = inherited(&["gene", "gene_name"]).or(top.get("Name")).or(inherited(&["locus_tag", "Name", "product"]));
    let name = name.or(top.get("ID")).unwrap_or(&own.kind);
    let id = inherited(&["locus_tag"]).unwrap_or(name);
    let is_pseudo = inherited(&["pseudo"]).is_some_and(|it| it != "false") || top.kind == "pseudogene";
    let is_cut = own.get(if own.part.is_reverse { "end_range" } else { "start_range" }).is_some();
    let translation = Translation {
        code: genetic_code(own.get("transl_table"))?,
        phase: own.phase,
        has_start: own.phase == 0 && !is_cut,
    };
    let biotype = if is_pseudo {
        "pseudogene"
    } else if own.is_rna() {
        &own.kind
    } else {
        "protein_coding"
    };
    let product_id = own.get("protein_id").or(own.get("ID")).or(own.get("Parent")).unwrap_or(id);
    let [name, id, product_id, biotype] = [name, id, product_id, biotype].map(String::from);
    let parts = group.iter().map(|it| it.part.clone()).collect();
    Ok(Gene { name, id, product_id, biotype, parts, translation: (!is_pseudo && !own.is_rna()).then_some(translation) })
}
