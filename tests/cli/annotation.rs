//! Annotated references, and the effects of edits on genes.

use std::collections::BTreeMap;

use crate::support::{Dir, data, random_letters, reverse_complement};

/// Returns a coding sequence of this many codons that holds no stop in any code but its last.
fn coding(seed: u64, codons: usize) -> String {
    let letters = random_letters(seed, 6 * codons);
    let sense = (0..2 * codons)
        .map(|it| &letters[3 * it..3 * it + 3])
        .filter(|it| !["TAA", "TAG", "TGA", "AGA", "AGG"].contains(it));
    format!("ATG{}TAA", String::from_iter(sense.take(codons - 2)))
}

const GENBANK: &str = "LOCUS       demo                    3000 bp    DNA     circular BCT 01-JAN-2020
DEFINITION  Three genes.
VERSION     demo.1
FEATURES             Location/Qualifiers
     CDS             join(2701..3000,1..300)
                     /gene=\"round\"
                     /transl_table=11
     CDS             complement(join(601..900,1001..1300))
                     /gene=\"split gene\"
                     /transl_table=4
     tRNA            1401..1470
                     /gene=\"trnA\"
     CDS             join(1601..1900,1900..2199)
                     /gene=\"slip\"
                     /ribosomal_slippage
                     /transl_table=11
ORIGIN
";

const GFF: &str = "##gff-version 3
demo.1\t.\tregion\t1\t3000\t.\t+\t.\tID=demo;Is_circular=true
demo.1\t.\tCDS\t2701\t3300\t.\t+\t0\tID=round;transl_table=11
demo.1\t.\tgene\t601\t1300\t.\t-\t.\tID=g2;Name=split%20gene
demo.1\t.\tmRNA\t601\t1300\t.\t-\t.\tID=t2;Parent=g2
demo.1\t.\tCDS\t601\t900\t.\t-\t0\tID=c2a;Parent=t2;transl_table=4
demo.1\t.\tCDS\t1001\t1300\t.\t-\t0\tID=c2b;Parent=t2;transl_table=4
demo.1\t.\ttRNA\t1401\t1470\t.\t+\t.\tgene=trnA
demo.1\t.\tCDS\t1601\t1900\t.\t+\t0\tID=slip;transl_table=11
demo.1\t.\tCDS\t1900\t2199\t.\t+\t0\tID=slip;transl_table=11
";

/// The reference as `ref.fa`, `ref.gbk` and `ref.gff`, its genes as `genes.gff`, and reads of a sample with known
/// edits.
fn annotated() -> Dir {
    let mut reference = random_letters(1, 3000);
    let [round, split, slip] = [2, 3, 4].map(|seed| coding(seed, 200));
    let split = reverse_complement(&split);
    let parts = [
        (2700, &round[..300]),
        (0, &round[300..]),
        (600, &split[..300]),
        (1000, &split[300..]),
        (1600, &slip[..300]),
        (1899, &slip[300..]),
    ];
    let put = |sequence: &mut String, at: usize, old: usize, new: &str| sequence.replace_range(at..at + old, new);
    parts.into_iter().for_each(|(at, letters)| put(&mut reference, at, 300, letters));
    for (at, letters) in
        [(30, "TGG"), (699, "CCA"), (1420, "A"), (1897, "AACGG"), (1929, "GAT"), (2400, "C"), (2730, "CATGCA")]
    {
        put(&mut reference, at, letters.len(), letters);
    }
    let mut sample = reference.clone();
    for (at, old, new) in
        [(2732, 1, ""), (2400, 1, "G"), (1931, 1, "C"), (1929, 1, "C"), (1420, 1, "T"), (699, 1, "T"), (31, 1, "A")]
    {
        put(&mut sample, at, old, new);
    }
    let dir = Dir::of(&reference, &sample, "--read-type paired --depth 40");
    dir.write("ref.fa", format!(">demo.1 Three genes\n{reference}\n"));
    dir.write("ref.gbk", format!("{GENBANK}        1 {}\n//\n", reference.to_lowercase()));
    dir.write("genes.gff", GFF);
    dir.shell("(cat genes.gff; echo '##FASTA'; cat ref.fa) >ref.gff");
    dir
}

#[test]
fn every_form_of_the_annotation_gives_the_same_effects() {
    let dir = annotated();
    let expected = "32 round stop_gained c.332G>A p.Trp111*
700 split gene synonymous_variant c.501G>A p.Trp167Trp
1421 trnA non_coding_transcript_exon_variant n.21A>T 
1930 slip missense_variant c.331G>C p.Asp111His
1932 slip missense_variant c.333T>C p.Asp111His
2401 slip-round intergenic_region n.2401C>G 
2732 round frameshift_variant c.33del p.His11fs";
    for reference in [
        "ref.gbk",
        "<(gzip <ref.gff)",
        "<(printf '\\xef\\xbb\\xbf\\n'; sed 's/$/ \\r/' ref.gbk)",
        "ref.fa --annotation genes.gff",
        "<(sed s/demo.1/demo/ ref.fa) --annotation genes.gff",
        "<(sed s/demo.1/mine/ ref.fa) --annotation ref.gbk",
    ] {
        let found =
            dir.consensus(&format!("-r {reference} -1 reads.fq --variants out.tsv --vcf out.vcf --json out.json"));
        assert!(found == dir.sequence("truth.fa"), "{reference}");
        let rows =
            Vec::from_iter(dir.rows("out.tsv")[1..].iter().map(|row| format!("{} {}", row[1], row[12..].join(" "))));
        assert_eq!(rows.join("\n"), expected, "{reference}");
        let (report, info) = (dir.json("out.json"), &dir.rows("out.vcf")[1][7]);
        assert!(
            info.contains(";ANN=T|synonymous_variant|LOW|split_gene|split_gene|transcript|")
                && info.matches('|').count() == 15
        );
        assert!(report["contigs"][0]["circular"] == true && report["frameshifts"][0]["position"] == 2732);
        assert!(
            report["new_stop_codons"].as_array().unwrap().len() == 1 && report["new_stop_codons"][0]["gene"] == "round"
        );
    }
}

#[test]
fn an_annotation_that_does_not_fit_is_refused_with_its_line() {
    let dir = annotated();
    for (reference, words) in [
        ("genes.gff", ["line 2", "has no sequence"]),
        ("<(head -c 1500 ref.gbk)", ["line 1", "truncated"]),
        ("<(sed s/1401..1470/14O1..1470/ ref.gbk)", ["line 11", "no location"]),
        ("<(sed '12s/^ *//' ref.gbk)", ["line 12", "not valid GenBank"]),
        ("<(sed s/table=4/table=8/ ref.gbk)", ["line 8", "no genetic code"]),
        ("<(sed s/1401..1470/$(printf 'join(%.0s' {1..999})/ ref.gbk)", ["line 11", "nested"]),
        ("ref.fa --annotation <(sed s/demo.1/other/ genes.gff)", ["\"other\"", "\"demo.1\""]),
        ("ref.fa --annotation <(sed 2d genes.gff)", ["line 2", "round runs beyond"]),
        ("ref.fa --annotation <(sed '4s/\\t/ /g' genes.gff)", ["line 4", "nine columns"]),
        ("ref.fa --annotation <(sed 's/\\t0\\t/\\t1\\t/' genes.gff)", ["line 2", "stop codons interrupt 3 of the 3"]),
        ("<(sed '2s/^./N/; 2s/$/A/' ref.fa) --annotation ref.gbk", ["3000 bases here", "3001"]),
        ("<(sed '2y/AC/CA/' ref.fa) --annotation ref.gff", ["differs from the reference", "position"]),
    ] {
        dir.refuses(&format!("basewise consensus -r {reference} -1 reads.fq"), 1, &words);
    }
}

/// Returns the kind of each record's effects on proteins, and for a substitution the residue and its amino acids.
fn protein_effects(
    vcf: &[Vec<String>],
    key: &str,
    parse: impl Fn(&[&str]) -> Option<String>,
) -> BTreeMap<String, Vec<String>> {
    let of_row = |row: &Vec<String>| {
        let entries = row[7].split_once(key).map_or("", |it| it.1).split(',');
        let mut effects = Vec::from_iter(entries.filter_map(|entry| parse(&Vec::from_iter(entry.split('|')))));
        effects.sort();
        (row[1].clone(), effects)
    };
    vcf.iter().map(of_row).collect()
}

#[test]
#[ignore = "needs bcftools and the real data"]
fn the_effects_on_a_real_genome_are_those_of_bcftools_csq() {
    let dir = Dir::new();
    // bcftools needs Ensembl's form of GFF3, which is made from the same lines.
    dir.shell(&format!(
        r#"gzip -dc {} >ref.fa; gzip -dc {} >ref.gff
           awk -F '\t' -v OFS='\t' '$3 == "CDS" {{ n++
               print $1, ".", "gene", $4, $5, ".", $7, ".", "ID=gene:g" n ";biotype=protein_coding;Name=g" n
               print $1, ".", "mRNA", $4, $5, ".", $7, ".", "ID=transcript:t" n ";Parent=gene:g" n ";biotype=protein_coding"
               print $1, ".", "CDS", $4, $5, ".", $7, 0, "Parent=transcript:t" n }}' ref.gff >ensembl.gff
           basewise simulate genome --from ref.fa --substitution-rate 0.01 --indel-rate 0.0005 -o /dev/null --relative truth.fa
           basewise simulate reads truth.fa --read-type paired --depth 25 | basewise consensus -r ref.gff - --vcf ours.vcf -o /dev/null --uncovered ref
           bcftools csq --local-csq -f ref.fa -g ensembl.gff ours.vcf >alone.vcf
           bcftools view -v snps ours.vcf | bcftools csq -f ref.fa -g ensembl.gff >together.vcf"#,
        data("short/portiera/ref.fna.gz"),
        data("short/portiera/ref.gff.gz")
    ));
    const NAMES: &str =
        "AlaA CysC AspD GluE PheF GlyG HisH IleI LysK LeuL MetM AsnN ProP GlnQ ArgR SerS ThrT ValV TrpW TyrY";
    let kinds = ["frameshift", "stop_gained", "inframe", "missense", "synonymous", "stop_lost"];
    let rows = dir.rows("ours.vcf");
    let ours = protein_effects(&rows, "ANN=", |entry| {
        let kind = kinds.iter().find(|kind| entry[1].contains(**kind))?;
        let change = NAMES
            .split(' ')
            .fold(entry[10][2..].replace("ext*?", ""), |text, name| text.replace(&name[..3], &name[3..]));
        Some(if kinds[..3].contains(kind) { kind.to_string() } else { format!("{kind} {change}") })
    });
    let [alone, together] = ["alone.vcf", "together.vcf"].map(|name| {
        protein_effects(&dir.rows(name), "BCSQ=", |entry| {
            let kind = kinds.iter().find(|kind| entry[0].contains(**kind))?;
            let (old, new) = entry.get(5)?.split_once('>').unwrap_or((entry[5], entry[5]));
            let [residue, old, new] = [old.trim_end_matches(|it: char| !it.is_numeric()), old, new].map(String::from);
            let [old, new] = [old, new].map(|it| it.replace(char::is_numeric, ""));
            Some(if kinds[..3].contains(kind) { kind.to_string() } else { format!("{kind} {old}{residue}{new}") })
        })
    });
    let (mut compared, mut differing) = (0, Vec::new());
    for row in &rows {
        let theirs = if row[3].len() == row[4].len() { together.get(&row[1]) } else { alone.get(&row[1]) };
        // bcftools gives a codon's change at only one of its edits, and knows only ATG as a start.
        if let Some(theirs) = theirs.filter(|it| !it.is_empty() && !row[7].contains("|start_")) {
            compared += 1;
            differing.extend((*theirs != ours[&row[1]]).then(|| format!("{row:?}: {theirs:?}")));
        }
    }
    assert!(compared > 2000 && differing.is_empty(), "{} of {compared}:\n{}", differing.len(), differing.join("\n"));
}
