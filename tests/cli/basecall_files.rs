//! `basecall`: its inputs, outputs and saved models.

use crate::support::calls::fastq;
use crate::support::{Dir, data, fasta};

const LANE: &str = "run/Data/Intensities/L001";
const EASY: &str = "--clusters 40 --first-noise 0.05 --last-noise 0.05";

fn letters(text: &str) -> Vec<String> {
    fastq(text).into_iter().map(|[_, letters, _]| letters).collect()
}

fn cif(width: u8, [first, cycles]: [u16; 2], clusters: u32, values: &[i32]) -> Vec<u8> {
    let values = Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(width.into())));
    [&b"CIF\x01"[..], &[width], &first.to_le_bytes(), &cycles.to_le_bytes(), &clusters.to_le_bytes(), &values].concat()
}

#[test]
fn each_read_goes_to_its_file_with_illuminas_names() {
    let dir = Dir::of_run(&format!("{EASY} --read-structure 14T6B12T --tile-count 11"));
    dir.ok("basecall run -o 'out_{read}.fq.gz'");
    let (truth, text) = (fasta(&dir.text("truth.fa")), |read: &str| dir.shell(&format!("zcat out_{read}.fq.gz")));
    for (offset, read) in ["R1", "I1", "R2"].into_iter().enumerate() {
        assert!(letters(&text(read)).iter().eq(truth[offset..].iter().step_by(3).map(|it| &it.1)), "{read}");
    }
    assert_eq!(fastq(&text("R2"))[41][0], format!("simulated:1:unknown:1:2:2:0 2:N:0:{}", truth[41 * 3 + 1].1));

    for level in ["run/Data", LANE, &format!("{LANE}/C*")] {
        dir.ok(&format!("basecall {level} --read-structure 14T6B12T -o 1.fq -O 2.fq -t 3"));
        assert!(dir.text("1.fq") == text("R1") && dir.text("2.fq") == text("R2"), "{level}");
    }
    assert!(dir.shell(&format!("cd {LANE}/C1.1; basewise basecall .. -O /dev/null")) == text("R1"));
    assert_eq!(fastq(&dir.ok("basecall run --tiles 3,10 --lanes 1")).len(), 160);
    let [name, own, _] = &fastq(&dir.ok("basecall run --tiles 1 --read-structure 14T6M12S"))[0];
    assert!(name.ends_with(&format!(":1:0:{} 1:N:0:0", truth[1].1)) && *own == truth[0].1);
    assert_eq!(letters(&dir.ok(&format!("basecall {LANE}/C2.1 --tiles 1")))[0], truth[0].1[1..2]);

    dir.refuses("basewise basecall run --lanes 2", 1, &["no tile"]);
    dir.refuses("basewise basecall run --read-structure 30T", 1, &["32 cycles", "2S"]);
    dir.refuses("basewise basecall run --read-structure 32T -O 2.fq", 2, &["two template reads"]);
    dir.refuses("basewise basecall run --read-structure 32", 2, &["76T8B76T"]);
    dir.refuses("mkdir none; basewise basecall none", 1, &["no .cif", "BCL"]);
    dir.refuses("sed -i 's/NumCycles=\"6\"//' run/RunInfo.xml; basewise basecall run", 1, &["RunInfo.xml", "cycles"]);
}

#[test]
fn a_missing_or_short_cycle_is_named_or_called_n() {
    for (damage, cycle) in [
        ("rm -r C5.1", 5),
        ("rm C1.1/*", 1),
        ("rm -r C12.1", 12),
        ("truncate -s 100 C5.1/*", 5),
        (": >C5.1/s_1_1.cif", 5),
    ] {
        let dir = Dir::of_run(&format!("{EASY} --read-structure 12T"));
        dir.shell(&format!("cd {LANE}; {damage}"));
        dir.refuses("basewise basecall run -o out.fq", 1, &[&format!("C{cycle}.1/s_1_1.cif")]);
        assert!(!dir.path("out.fq").exists());
        let named = dir.ok(&format!("basecall {LANE}/C*/*.cif --read-structure 12T --ignore-missing"));
        assert_eq!(dir.basecall("--ignore-missing").error_rate, 0.0);
        assert!(
            letters(&dir.text("out.fq"))
                .iter()
                .all(|it| it.find('N') == Some(cycle - 1) && it.matches('N').count() == 1)
        );
        assert!(dir.warnings("out.json") == ["missing_cycles"] && named == dir.text("out.fq"));
    }
}

#[test]
fn all_widths_and_text_of_the_same_clusters_read_alike() {
    let dir = Dir::of_run(&format!("{EASY} --read-structure 10T"));
    let plane = |cycle| dir.bytes(&format!("{LANE}/C{cycle}.1/s_1_1.cif")).split_off(13);
    let values = Vec::from_iter(
        (1..=10)
            .flat_map(plane)
            .collect::<Vec<_>>()
            .chunks(2)
            .map(|it| i32::from(i16::from_le_bytes([it[0], it[1]])) / 30),
    );
    assert!(values.iter().any(|&it| it < 0) && values.iter().all(|it| it.abs() < 128));
    [1, 2, 4].into_iter().for_each(|width| dir.write(&format!("{width}.cif"), cif(width, [1, 10], 40, &values)));
    let line = |cluster: usize| {
        format!(
            "1\t1 {} 0 {}\r\n",
            cluster + 1,
            String::from_iter((0..40).map(|it| format!(" {}.0", values[40 * it + cluster])))
        )
    };
    dir.write("a_int.txt", format!("\u{feff}# note\n{}\n", String::from_iter((0..40).map(line))));
    let expected = dir.ok("basecall 2.cif");
    assert!(letters(&expected).iter().eq(fasta(&dir.text("truth.fa")).iter().map(|it| &it.1)));
    for input in ["1.cif", "4.cif", "a_int.txt", "<(gzip <a_int.txt)", "- < <(gzip <2.cif)"] {
        assert!(dir.ok(&format!("basecall {input}")) == expected, "{input}");
    }
    for (edit, words) in [
        ("3s/\\.0/x/", ["line 3", "value 5"]),
        ("3s/ [^ ]*$//", ["line 3", "43 values"]),
        ("3s/\\( [^ ]*\\)\\{4\\}$//", ["line 3", "9 cycles"]),
    ] {
        dir.refuses(&format!("sed '{edit}' a_int.txt >b_int.txt; basewise basecall b_int.txt"), 1, &words);
    }
}

#[test]
fn headers_that_do_not_fit_their_files_are_refused() {
    let dir = Dir::new();
    for (bytes, word) in [
        (cif(4, [1, 2000], 50_000_000, &[1; 8]), "claims 1600000000013 bytes, but it holds 45"),
        (cif(2, [1, 1], u32::MAX, &[]), "limits"),
        (cif(2, [1, 0], 1, &[]), "limits"),
        (cif(3, [1, 1], 1, &[1; 4]), "3 bytes per value"),
        (cif(2, [1, 1], 1, &[1; 5]), "holds more"),
        (b"CIF\x01".to_vec(), "truncated"),
    ] {
        dir.write("s_1_1.cif", bytes);
        dir.refuses("basewise basecall s_1_1.cif", 1, &["s_1_1.cif", word]);
    }
    for (clusters, values, status) in
        [(0, &[][..], "no_signal"), (1, &[0; 4], "no_signal"), (1, &[-5, -1, -9, -3], "ok"), (1, &[9; 4], "no_signal")]
    {
        dir.write("s_1_1.cif", cif(2, [1, 1], clusters, values));
        assert_eq!(fastq(&dir.ok("basecall s_1_1.cif --json out.json --save-model m.json")).len(), clusters as usize);
        assert_eq!(dir.json("out.json")["status"], status);
        dir.ok("basecall s_1_1.cif --model m.json");
    }
}

#[test]
fn a_saved_model_gives_the_same_calls_and_the_first_format_still_opens() {
    let dir = Dir::of_run("--clusters 600 --read-structure 4T --tile-count 2");
    let learned = dir.ok("basecall run --save-model m.json.gz -t 1");
    assert!(dir.ok("basecall run --model m.json.gz -t 3") == learned && dir.ok("basecall run -t 3") == learned);
    let first = format!("{}/tests/formats/basecall-model-1.json", env!("CARGO_MANIFEST_DIR"));
    assert!(dir.basecall(&format!("--model {first}")).error_rate < 0.01);
    dir.refuses("basewise basecall run --model true.json --read-structure 2T2T", 1, &["[4]", "[2, 2]"]);
    dir.refuses(
        "sed -i 's/\"freedom\": 252/\"freedom\": 5/' true.json; basewise basecall run --model true.json",
        1,
        &["true.json", "freedom"],
    );
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn real_cif_and_text_files_of_the_same_clusters_read_alike() {
    let (dir, folder) = (Dir::new(), data("intensities"));
    let calls =
        |text: String| Vec::from_iter(fastq(&text).into_iter().map(|[_, letters, qualities]| (letters, qualities)));
    let binary = calls(dir.ok(&format!("basecall {folder}/run-folder --lanes 1 --save-model m.json")));
    let text = calls(dir.ok(&format!("basecall {folder}/run-folder-L001-first-2000_int.txt.gz --model m.json")));
    assert!(binary.len() == 153_010 && text.len() == 2000 && binary[..2000] == text);
    assert!(text.iter().filter(|it| !it.0.contains('N')).count() > 500);
}

#[test]
fn a_dark_cycle_and_a_dead_channel_are_called_n() {
    let dir = Dir::of_run(&format!("{EASY} --read-structure 20T"));
    let [dark, dead] = [6, 11].map(|cycle| format!("{LANE}/C{cycle}.1/s_1_1.cif"));
    dir.write(&dark, cif(2, [6, 1], 40, &Vec::from_iter((0..160).map(|it| it * 37 % 41 - 20))));
    let mut bytes = dir.bytes(&dead);
    bytes[13 + 160..13 + 240].fill(0);
    dir.write(&dead, bytes);
    assert_eq!(dir.basecall("").error_rate, 0.0);
    assert!(letters(&dir.text("out.fq")).iter().all(|it| it.match_indices('N').map(|it| it.0).eq([5, 10])));
    assert_eq!(dir.warnings("out.json"), ["failed_cycles"]);
}

#[test]
fn an_index_that_all_clusters_share_is_called_rightly() {
    let dir = Dir::of_run("--clusters 200 --read-structure 30T");
    dir.write("same.fa", format!(">same\n{}\n", "C".repeat(300)));
    dir.ok(
        "simulate intensities same.fa --clusters 200 --read-structure 8T --last-noise 0.12 -o index --truth index.fa",
    );
    dir.shell(&format!("for i in $(seq 8); do mv index/Data/Intensities/L001/C$i.1 {LANE}/C$((i + 30)).1; done"));
    dir.ok("basecall run --read-structure 30T8B -o '{read}.fq'");
    let right =
        letters(&dir.text("I1.fq")).iter().zip(fasta(&dir.text("index.fa"))).filter(|it| *it.0 == it.1.1).count();
    assert!(right >= 190, "{right}");
}
