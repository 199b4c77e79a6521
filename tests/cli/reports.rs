//! The pages, in a browser, and the figures that they are drawn from.

use serde_json::Value;

use crate::support::{Dir, random_letters};

const NAME: &str = "<b>x</b>";

/// Each command, and the titles that its page must draw.
const PAGES: [(&str, &[&str]); 16] = [
    (
        "consensus -r named.fa -1 R1.fq.gz -2 R2.fq.gz --min-depth 24 --primers scheme.bed",
        &["Depth along", "Edits along", "without a call", "amplicons"],
    ),
    ("correct -1 R1.fq.gz -2 R2.fq.gz", &["Spectrum", "Edits by cycle", "measured quality"]),
    ("assemble -1 R1.fq.gz -2 R2.fq.gz", &["assembly graph", "Why contigs end", "Depth and length"]),
    ("finish pieces.fa long.fq.gz", &["each join", "Contiguity"]),
    ("break-merge swapped.fa long.fq.gz", &["each suspected misassembly", "each join"]),
    ("basecall run --control truth.fa", &["Errors by cycle", "Calibration", "by quality", "by tile"]),
    ("grn-infer m.ant d.csv --observe '<b>x</b>=Y' --noise-sd 2", &["Posterior of k", NAME, "X, inferred"]),
    ("limits consensus --error-rate 1% --depth 8 --target-error-rate Q50", &["fewest errors"]),
    ("limits assembly named.fa", &["finish this genome"]),
    ("limits network m.ant --times 1:9 --noise-sd 1", &["bound on each parameter"]),
    ("simulate network m.ant --times 1:9 --observe '<b>x</b>=Y'", &[NAME]),
    ("simulate reads named.fa --depth 1", &[]),
    ("assemble empty.fq", &[]),
    ("compare aligned.fa", &["spanning tree", "SNP distances", "Bases called"]),
    ("consensus -r named.fa --panel R1.fq.gz", &["The panel"]),
    ("consensus -r named.fa --annotation genes.gff R1.fq.gz", &["Frameshifts"]),
];

/// Measures what the browser laid out in each frame.
const PROBE: &str = "<script>onload = () => {
  const isDrawn = (mark, svg) => {
    const [own, all, style] = [mark.getBoundingClientRect(), svg.getBoundingClientRect(), getComputedStyle(mark)];
    const isInside = own.left >= all.left - 1 && own.right <= all.right + 1 && own.top >= all.top - 1 && own.bottom <= all.bottom + 1;
    return isInside && own.width + own.height > 0 && [style.fill, style.stroke].some(it => it != 'none' && it != 'rgb(0, 0, 0)');
  };
  const pages = [...document.querySelectorAll('iframe')].map(it => it.contentDocument).map(page => ({
    opening: page.querySelector('h1 + p').textContent,
    hasName: page.body.textContent.includes('\\x3cb>x\\x3c/b>'),
    foreign: page.querySelectorAll('b, script, [src], [href]').length,
    drawn: [...page.querySelectorAll('figure')].map(figure => {
      const marks = [...figure.querySelectorAll('.mark')];
      return [figure.querySelector('h3').textContent, marks.length > 0 && marks.every(it => isDrawn(it, figure.querySelector('svg')))];
    }),
  }));
  document.documentElement.textContent = '@@' + JSON.stringify(pages) + '@@';
}</script>";

#[test]
#[ignore = "needs chromium"]
fn every_page_draws_its_pictures_and_keeps_names_as_text() {
    let dir = Dir::of_demo();
    let truth = dir.sequence("truth.fa");
    dir.write("named.fa", format!(">{NAME}\n{}\n", dir.sequence("ref.fa")));
    dir.write("scheme.bed", format!("{NAME}\t1000\t1025\ta_LEFT\n{NAME}\t1375\t1400\ta_RIGHT\n"));
    dir.write("pieces.fa", format!(">{NAME}\n{}\n>b\n{}\n", &truth[..14_000], &truth[15_000..]));
    dir.write("swapped.fa", format!(">{NAME}\n{}{}{}\n", &truth[..10_000], &truth[20_000..], &truth[10_000..20_000]));
    dir.write("m.ant", "X -> Y; k * X\nX = 100; Y = 0; k = 0.3");
    dir.write("d.csv", format!("time,{NAME}\n1,25\n2,47\n4,68\n"));
    dir.write("aligned.fa", format!(">{NAME}\nACGTAC\n>b\nACGTAA\n>c\nTCGTAA\n>poor\nACNNNN\n"));
    dir.write("genes.gff", format!("{NAME}\t.\tCDS\t1\t30000\t.\t+\t0\tName={NAME}\n"));
    let mut frames = String::new();
    for (number, (command, _)) in PAGES.iter().enumerate() {
        dir.ok(&format!("{command} -o /dev/null --html {number}.html"));
        frames += &format!("<iframe width=1100 src={number}.html></iframe>");
    }
    dir.write("all.html", frames + PROBE);
    let page = dir.shell(
        "timeout 100 chromium --headless $([ $UID = 0 ] && echo --no-sandbox) --disable-gpu --disable-quic --no-first-run \
         --disable-background-networking --disable-component-update --disable-sync --user-data-dir=profile \
         --allow-file-access-from-files --dump-dom \"file://$PWD/all.html\"",
    );
    let found: Vec<Value> =
        serde_json::from_str(&page.split("@@").nth(1).unwrap().replace("&lt;", "<").replace("&gt;", ">")).unwrap();
    assert_eq!(found.len(), PAGES.len());
    for ((command, titles), page) in PAGES.iter().zip(&found) {
        let drawn = page["drawn"].as_array().unwrap();
        assert!(page["foreign"] == 0 && drawn.iter().all(|it| it[1] == true), "{command}: {page}");
        assert!(
            titles.iter().all(|title| drawn.iter().any(|it| it[0].as_str().unwrap().contains(title))),
            "{command}: {page}"
        );
        assert_eq!(
            page["opening"].as_str().unwrap().starts_with("Nothing useful"),
            command.contains("empty.fq"),
            "{command}"
        );
    }
    assert!([0, 3, 4, 6, 8, 10, 13, 14, 15].iter().all(|&number| found[number]["hasName"] == true));
}

fn total(list: &Value, key: &str) -> f64 {
    list.as_array().unwrap().iter().map(|it| it[key].as_f64().unwrap()).sum()
}

#[test]
fn the_bins_put_each_edit_and_each_missing_base_in_its_place() {
    let dir = Dir::simulated("--length 7001,300,2699", "--depth 4");
    dir.ok("consensus -r ref.fa -1 reads.fq --vcf out.vcf --masked out.bed --json r.json");
    let (report, mut edits, mut uncalled) = (dir.json("r.json"), [0; 500], [0; 500]);
    let place = |contig: &str, at: &str| {
        [0, 7001, 7301][contig[3..].parse::<usize>().unwrap() - 1] + at.parse::<usize>().unwrap()
    };
    for row in dir.rows("out.vcf") {
        // A record with an anchor starts a base before its edit.
        let is_anchored = row[3].len() != row[4].len() && row[3][..1] == row[4][..1];
        edits[(place(&row[0], &row[1]) - usize::from(!is_anchored)) / 20] += 1;
    }
    dir.rows("out.bed")
        .iter()
        .flat_map(|row| place(&row[0], &row[1])..place(&row[0], &row[2]))
        .for_each(|at| uncalled[at / 20] += 1);
    let bins = report["bins"].as_array().unwrap();
    assert_eq!(Vec::from_iter(bins.iter().map(|it| it["edits"].as_u64().unwrap())), edits);
    assert_eq!(Vec::from_iter(bins.iter().map(|it| it["uncalled"].as_u64().unwrap())), uncalled);
    assert!(bins[351]["contig"] == "chr2" && bins[351]["start"] == 19);
    assert!((total(&report["bins"], "depth") / 500.0 - report["depth"].as_f64().unwrap()).abs() < 0.01);
}

#[test]
fn a_page_stays_small_for_100_000_contigs() {
    let (dir, letters) = (Dir::new(), random_letters(1, 40));
    dir.write("many.fa", String::from_iter((0..100_000).map(|number| format!(">c{number}\n{letters}\n"))));
    dir.write("none.sam", "@HD\tVN:1.6\n");
    dir.ok("consensus none.sam -r many.fa -o /dev/null --html r.html");
    assert!(dir.bytes("r.html").len() < 200_000 && dir.text("r.html").contains("and 99800 more"));
}

#[test]
fn multiqc_content_is_named_for_its_sample() {
    let dir = Dir::new();
    dir.ok("simulate genome --length 900 -o ref.fa --multiqc S.1.simulate-genome_mqc.json");
    assert_eq!(dir.json("S.1.simulate-genome_mqc.json")["data"]["S.1"]["length"], 900.0);
    dir.refuses("basewise simulate genome --multiqc S1.json", 2, &["SAMPLE_mqc.json"]);
}
