//! What we write keeps to its specification, and other programs read it.

use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::score::lifted;
use crate::support::{Dir, random_letters};

#[test]
fn sam_marks_a_mate_on_the_same_contig_and_no_record_looks_like_a_header() {
    let dir = Dir::simulated("--length 2k", "--read-type paired --depth 2");
    dir.ok("consensus -r ref.fa <(sed '1~4s/@/@@/' reads.fq) --bam out.sam");
    let records = Vec::from_iter(dir.rows("out.sam").into_iter().filter(|row| row.len() > 10));
    assert_eq!(4 * records.len(), dir.text("reads.fq").lines().count());
    assert!(records.iter().all(|row| row[0].starts_with('r') && row[6] == "="));
}

#[test]
fn an_empty_contig_is_a_star_in_gfa_and_absent_from_agp() {
    let dir = Dir::new();
    dir.draft(&["ACGT", ""]);
    dir.ok("finish draft.fa /dev/null --gfa out.gfa --agp out.agp");
    assert_eq!(dir.rows("out.gfa")[2][..4], ["S", "c2", "*", "LN:i:0"]);
    assert_eq!(dir.text("out.agp"), "##agp-version\t2.1\nc1\t1\t4\t1\tW\tc1\t1\t4\t+\n");
}

#[test]
#[ignore = "needs bcftools"]
fn bcftools_applies_an_edit_of_an_iupac_code() {
    let dir = Sam::default().reads(6, 1, "60M", REFERENCE).dir();
    dir.write("ref.fa", format!(">chr\n{}\n", with(10..11, "Y")));
    dir.ok("consensus reads.sam -r ref.fa --vcf out.vcf.gz");
    assert_eq!(
        dir.shell("bcftools index out.vcf.gz; bcftools consensus -f ref.fa out.vcf.gz"),
        format!(">chr\n{REFERENCE}\n")
    );
}

#[test]
#[ignore = "needs gfapy"]
fn gfapy_validates_our_graph_and_finds_its_overlaps_true() {
    let (dir, repeat) = (Dir::new(), random_letters(1, 1500));
    dir.write("genome.fa", format!(">g\n{}{repeat}{}{repeat}\n", random_letters(2, 3000), random_letters(3, 3000)));
    dir.ok("simulate reads genome.fa --circular -o 1.fq -O 2.fq; basewise assemble -1 1.fq -2 2.fq --gfa out.gfa");
    dir.write(
        "check.py",
        "import gfapy
graph = gfapy.Gfa.from_file('out.gfa', vlevel=3)
graph.validate()
spell = lambda segment, strand: segment.sequence if strand == '+' else gfapy.sequence.rc(segment.sequence)
for link in graph.dovetails:
    shared = spell(link.to_segment, link.to_orient)[:link.overlap.length_on_query()]
    assert spell(link.from_segment, link.from_orient).endswith(shared)
print(len(graph.segments), len(graph.dovetails))",
    );
    assert_eq!(dir.shell("python3 check.py"), "3 4\n");
}

#[test]
#[ignore = "needs pyliftover"]
fn pyliftover_lifts_each_base_to_its_place_in_the_consensus() {
    let dir = Dir::simulated("--length 5k --substitution-rate 0 --indel-rate 0.01", "--depth 15");
    dir.ok("consensus -r ref.fa -1 reads.fq --uncovered drop --region chr1:501-4500 -o out.fa --chain out.chain");
    dir.write(
        "lift.py",
        "import pyliftover
chain = pyliftover.LiftOver('out.chain')
for old in range(5000):
    for name, new, strand, _ in chain.convert_coordinate('chr1', old):
        assert (name, strand) == ('chr1:501-4500', '+')
        print(old, new)",
    );
    let pairs = lifted(&dir.text("out.chain"));
    assert!(dir.shell("python3 lift.py") == String::from_iter(pairs.iter().map(|(old, new)| format!("{old} {new}\n"))));
    let (reference, found) = (dir.sequence("ref.fa"), dir.sequence("out.fa"));
    assert!((3800..4000).contains(&pairs.len()));
    // Two indels close together may be called as a substitution.
    assert!(pairs.iter().filter(|&&(old, new)| reference[old..=old] != found[new..=new]).count() < 5);
}
