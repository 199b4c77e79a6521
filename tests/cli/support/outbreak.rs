//! A simulated outbreak with a known tree.

use super::{Dir, changed, random_letters};

/// Each isolate, its parent, and the number of its new SNPs. The first descends from the reference.
pub const ISOLATES: [(&str, usize, usize); 8] =
    [("A", 0, 40), ("B", 0, 2), ("C", 1, 0), ("D", 0, 7), ("E", 3, 25), ("F", 4, 1), ("G", 4, 3), ("H", 1, 60)];

/// The distances along the tree, as `compare` writes them.
pub fn true_matrix() -> String {
    let lineage =
        |own: usize| Vec::from_iter(std::iter::successors(Some(own), |&it| (it > 0).then_some(ISOLATES[it].1)));
    let mut text = String::from("basewise\tA\tB\tC\tD\tE\tF\tG\tH");
    for (a, b) in (0..8).flat_map(|a| (0..8).map(move |b| (a, b))) {
        let between = (0..8).filter(|it| lineage(a).contains(it) != lineage(b).contains(it));
        text += &if b == 0 { format!("\n{}", ISOLATES[a].0) } else { String::new() };
        text += &format!("\t{}", between.map(|it| ISOLATES[it].2).sum::<usize>());
    }
    text + "\n"
}

impl Dir {
    /// `ref.fa` with a chromosome and a plasmid, and each isolate's genome and reads as `A.fa` and `A.fq`. Each also
    /// has indels of its own, and the last is read by long reads.
    pub fn of_outbreak() -> Self {
        let (dir, reference) = (Self::new(), random_letters(1, 20_000));
        let write = |name: &str, [chr, plasmid]: [&str; 2]| {
            dir.write(&format!("{name}.fa"), format!(">chr circular=true\n{chr}\n>plasmid circular=true\n{plasmid}\n"));
        };
        write("ref", reference.split_at(16_000).into());
        let (mut genomes, mut sites) = (Vec::<String>::new(), (1..).map(|number| number * 61 % 199 * 100));
        for (number, (name, parent, snps)) in ISOLATES.into_iter().enumerate() {
            let start = genomes.get(parent).unwrap_or(&reference).clone();
            genomes.push(sites.by_ref().take(snps).fold(start, |genome, site| changed(&genome, site)));
            let (mut chr, at) = (genomes[number][..16_000].to_string(), 1045 + 1500 * number);
            chr.replace_range(at + 700..at + 700, "GATC");
            chr.replace_range(at..at + number + 1, "");
            write(name, [&chr, &genomes[number][16_000..]]);
            let reads = if name == "H" { "long --length 3k --error-rate 3%" } else { "paired" };
            dir.ok(&format!(
                "simulate reads {name}.fa --read-type {reads} --depth 40 --circular --seed {number} -o {name}.fq"
            ));
        }
        dir
    }
}
