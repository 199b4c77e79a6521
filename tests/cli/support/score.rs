//! Measures of a consensus against the truth.

/// The edit distance, by furthest-reaching diagonals.
pub fn distance(a: &str, b: &str) -> usize {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let goal = a.len() as isize - b.len() as isize;
    let mut reach: Vec<isize> = Vec::new();
    for cost in 0isize.. {
        let before = |diagonal: isize| usize::try_from(diagonal + cost - 1).ok().and_then(|it| reach.get(it)).copied();
        let extend = |diagonal: isize| {
            let steps = [before(diagonal).map(|x| x + 1), before(diagonal - 1).map(|x| x + 1), before(diagonal + 1)];
            let x =
                steps.into_iter().flatten().max().unwrap_or(0).min(a.len() as isize).min(b.len() as isize + diagonal);
            let rest = a.get(x as usize..).zip(b.get((x - diagonal) as usize..));
            x + rest.map_or(0, |(a, b)| a.iter().zip(b).take_while(|(a, b)| a == b).count() as isize)
        };
        reach = (-cost..=cost).map(extend).collect();
        if goal.abs() <= cost && reach[(goal + cost) as usize] == a.len() as isize {
            return cost as usize;
        }
    }
    unreachable!()
}

/// The errors of a genie that knows each read's place, each base's error rate, and the divergence.
///
/// `sam` holds true alignments with exact qualities, to a `truth` that differs from `reference` by substitutions alone.
pub fn genie_errors(sam: &str, reference: &str, truth: &str, divergence: f64) -> usize {
    let index = |letter: u8| b"ACGT".iter().position(|&it| it == letter).unwrap_or(0);
    let weight = |error: f64| (3.0 * (1.0 - error) / error).ln();
    let mut votes = vec![[0.0; 4]; reference.len()];
    votes.iter_mut().zip(reference.bytes()).for_each(|(votes, letter)| votes[index(letter)] = weight(divergence));
    for line in sam.lines().filter(|line| !line.starts_with('@')) {
        let fields: Vec<&str> = line.split('\t').collect();
        let (mut position, mut bases) =
            (fields[3].parse::<usize>().unwrap() - 1, fields[9].bytes().zip(fields[10].bytes()));
        for op in fields[5].split_inclusive(char::is_alphabetic) {
            let (length, kind) = op.split_at(op.len() - 1);
            for _ in 0..length.parse().unwrap() {
                if let (Some((letter, quality)), "M") = (if kind == "D" { None } else { bases.next() }, kind) {
                    votes[position][index(letter)] += weight(10f64.powf(-f64::from(quality - 33) / 10.0).min(0.75));
                }
                position += usize::from(kind == "M" || kind == "D");
            }
        }
    }
    let is_wrong = |(votes, letter): &(&[f64; 4], u8)| votes.iter().any(|&other| other > votes[index(*letter)]);
    votes.iter().zip(truth.bytes()).filter(is_wrong).count()
}

/// Each position of the reference that a chain lifts, with its position in the consensus.
pub fn lifted(chain: &str) -> Vec<(usize, usize)> {
    let numbers = |line: &str| line.split(' ').map(|field| field.parse().unwrap_or(0)).collect::<Vec<usize>>();
    let mut lines = chain.lines().take_while(|line| !line.is_empty()).map(numbers);
    let header = lines.next().unwrap();
    let (mut old, mut new, mut pairs) = (header[5], header[10], Vec::new());
    for block in lines {
        pairs.extend((0..block[0]).map(|offset| (old + offset, new + offset)));
        (old, new) = (old + block[0] + block.get(1).unwrap_or(&0), new + block[0] + block.get(2).unwrap_or(&0));
    }
    assert_eq!((old, new), (header[6], header[11]), "the blocks add up to the header");
    pairs
}

#[test]
fn distance_is_levenshteins() {
    assert_eq!(
        [("kitten", "sitting"), ("", "abc"), ("abc", ""), ("flaw", "lawn")].map(|(a, b)| distance(a, b)),
        [3, 3, 3, 2]
    );
}
