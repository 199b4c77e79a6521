//! Reads `_int.txt` files. Each line is a cluster: its lane, tile, x and y, and then four intensities for each cycle.

use crate::error::Result;
use crate::intensity::tile::{MAX_CYCLES, Plane, Tile};
use crate::io::lines::Lines;
use crate::io::quoted;

/// The largest value that is accepted, which is the largest that a CIF file can hold.
const MAX_VALUE: f64 = i32::MAX as f64;

struct Line {
    place: [u32; 2],
    position: [i32; 2],
    values: Vec<f32>,
}

fn parse(line: &[u8]) -> std::result::Result<Line, String> {
    let number = |(word, column): (&[u8], usize)| {
        // In a position, a comma could as well be a thousands separator.
        let text = str::from_utf8(word).ok().filter(|it| column > 4 || !it.contains(','));
        let parsed = text.and_then(|it| it.parse().or_else(|_| it.replace(',', ".").parse()).ok());
        let problem =
            || format!("value {column} must be a number, not {}; is this a file of intensities?", quoted(word));
        parsed.filter(|value: &f64| value.abs() <= MAX_VALUE).ok_or_else(problem)
    };
    let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    if words.clone().nth(4 + 4 * MAX_CYCLES).is_some() {
        return Err(format!("the cluster has more than the limit of {MAX_CYCLES} cycles"));
    }
    let numbers = words.zip(1..).map(number).collect::<std::result::Result<Vec<f64>, _>>()?;
    if numbers.len() < 8 || numbers.len() % 4 != 0 {
        return Err(format!(
            "a line is a lane, a tile, x, y and four values for each cycle, but this has {} values; is the file truncated?",
            numbers.len()
        ));
    } else if numbers[..2].iter().any(|it| *it < 0.0 || it.fract() != 0.0) {
        return Err("the lane and the tile must be whole numbers".into());
    }
    let values = numbers[4..].iter().map(|&value| value as f32).collect();
    Ok(Line {
        place: [0, 1].map(|it| numbers[it] as u32),
        position: [2, 3].map(|it| numbers[it].round() as i32),
        values,
    })
}

/// Returns one tile for each run of lines with the same lane and tile.
pub fn read(mut lines: Lines) -> Result<Vec<Tile>> {
    let (mut text, mut all) = (Vec::new(), Vec::<Line>::new());
    while lines.next_filled(&mut text)? {
        if text.trim_ascii_start().starts_with(b"#") {
            continue;
        }
        let line = parse(&text).map_err(|problem| lines.error(problem))?;
        if let Some(first) = all.first().filter(|first| first.values.len() != line.values.len()) {
            let [own, usual] = [&line, first].map(|it| it.values.len() / 4);
            return Err(lines
                .error(format!("this cluster has {own} cycles, but the first has {usual}; is the file truncated?")));
        }
        all.push(line);
    }
    let tile = |own: &[Line]| {
        let plane = |cycle: usize| {
            Plane::Real((4 * cycle..4 * cycle + 4).flat_map(|it| own.iter().map(move |line| line.values[it])).collect())
        };
        let ([lane, number], cycles) = (own[0].place, (0..own[0].values.len() / 4).map(plane).collect());
        Tile { lane, number, clusters: own.len(), cycles, positions: own.iter().map(|line| line.position).collect() }
    };
    Ok(all.chunk_by(|a, b| a.place == b.place).map(tile).collect())
}
