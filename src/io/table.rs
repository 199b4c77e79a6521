//! Splits tables that people type or save from a spreadsheet, and parses their numbers, for `bed`, `series` and `petab`.

use std::borrow::Cow;
use std::io::{Cursor, SeekFrom};
use std::path::Path;

use super::quoted;
use super::text_file::{self, Text};
use crate::error::{Error, Result};

/// The longest line that is read, since its cells take many times its bytes. A spreadsheet's widest row is shorter.
const MAX_LINE_BYTES: usize = 1 << 20;

/// The largest table of measurements that is read. It holds millions, whereas a day's computing fits thousands.
pub const MAX_DATA_BYTES: usize = 64 << 20;

/// The most cells that such a table may have. Short rows are padded, so the file's size does not bound them.
pub const MAX_CELLS: usize = 10_000_000;

/// What stands between the cells of a table.
#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Tab,
    Semicolon,
    Comma,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// All separators, in the order in which they are tried. A cell is likelier to hold the later ones.
    pub const ALL: [Self; 4] = [Self::Tab, Self::Semicolon, Self::Comma, Self::Blanks];

    fn symbol(self) -> &'static str {
        match self {
            Self::Tab => "\t",
            Self::Semicolon => ";",
            Self::Comma => ",",
            Self::Blanks => " ",
        }
    }
}

pub struct Table {
    pub label: String,
    /// The whole text, in which every line ends with a newline alone.
    text: String,
}

pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether the line is a comment. It is split all the same, since a header may begin with `#`.
    pub is_comment: bool,
    /// The index of a cell whose quote is not closed. The line was then split as if it had no quotes, which is good
    /// enough for a title. A row of data must pass [`Table::check_quotes`].
    stray_quote: Option<usize>,
}

impl Table {
    pub fn read(path: &Path, max_bytes: usize) -> Result<Self> {
        text_file::read(path, max_bytes, MAX_LINE_BYTES).map(|Text { label, text }| Self { label, text })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Returns the lines that hold a letter or a digit, each with its number.
    pub fn lines(&self) -> impl Iterator<Item = (&str, usize)> + Clone {
        // Files that were joined with `cat` can have a byte-order mark before any line.
        let lines = self.text.lines().map(|line| line.trim_start_matches('\u{feff}')).zip(1..);
        lines.filter(|(text, _)| text.chars().any(char::is_alphanumeric))
    }

    /// Refuses a row with a stray quote, since it is unclear where its cells end.
    pub fn check_quotes(&self, row: &Row) -> Result<()> {
        let Some(index) = row.stray_quote else { return Ok(()) };
        let (number, cells) = (index + 1, quoted(row.cells.join(" ").trim().as_bytes()));
        let problem = format!(
            "cell {number} of {cells} opens a quote and does not close it on this line; close it or remove it, and \
             write out the value that a ditto mark stands for"
        );
        Err(self.error(row, problem))
    }

    pub fn error(&self, row: &Row, problem: impl std::fmt::Display) -> Error {
        super::error_at(&self.label, row.line, problem)
    }
}

/// Returns whether a cell has the shape of a spreadsheet's failed formula, such as `#N/A` or `#REF!`. A row that
/// begins with one is data, and must not be skipped as a comment.
pub fn is_failed_formula(cell: &str) -> bool {
    let is_code = cell.ends_with(['!', '?']) && !cell.contains(|it: char| it.is_lowercase() || it.is_whitespace());
    cell.starts_with('#') && is_code || cell.eq_ignore_ascii_case("#N/A")
}

/// Splits lines into cells at one separator. `csv` gets one line at a time, so a stray quote cannot swallow the next.
pub struct Splitter {
    pub separator: Separator,
    /// The parser is kept from line to line, because it is slow to build.
    reader: csv::Reader<Cursor<Vec<u8>>>,
}

impl Splitter {
    pub fn new(separator: Separator) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator.symbol().as_bytes()[0]).has_headers(false).flexible(true);
        Self { separator, reader: builder.from_reader(Cursor::default()) }
    }

    pub fn split(&mut self, text: &str, line: usize) -> Row {
        let (symbol, is_blanks) = (self.separator.symbol(), self.separator == Separator::Blanks);
        let spaced: Cow<str> = if is_blanks { text.replace('\t', " ").into() } else { text.into() };
        // `csv` sees a quote only at the very start of a cell, but people type a space after a comma.
        let pieces = spaced.split(symbol).map(|it| if it.trim_start().starts_with('"') { it.trim_start() } else { it });
        let mut cells = Vec::from_iter(pieces.map(String::from));
        let mut stray_quote = None;
        if text.contains('"') {
            let mut parsed = self.parse(cells.join(symbol));
            parsed.retain(|cell| !is_blanks || !cell.is_empty());
            stray_quote = parsed.iter().position(|cell| self.overruns(cell));
            cells = if stray_quote.is_none() { parsed } else { cells.iter().map(|it| it.replace('"', "")).collect() };
        }
        let cells = Vec::from_iter(
            cells.iter().map(|it| it.trim()).filter(|it| !is_blanks || !it.is_empty()).map(String::from),
        );
        let is_comment =
            text.trim_start_matches(' ').starts_with('#') && !cells.first().is_some_and(|it| is_failed_formula(it));
        Row { line, cells, is_comment, stray_quote }
    }

    /// Returns the cells of one line without their quotes. A cell whose quote stays open ends with a newline.
    fn parse(&mut self, line: String) -> Vec<String> {
        *self.reader.get_mut().get_mut() = (line + "\n").into_bytes();
        let mut record = csv::ByteRecord::new();
        // Bytes in memory can always be read, and rows may have any length, so neither call fails.
        _ = self.reader.seek_raw(SeekFrom::Start(0), csv::Position::new());
        _ = self.reader.read_byte_record(&mut record);
        record.iter().map(|cell| String::from_utf8_lossy(cell).into_owned()).collect()
    }

    /// Returns whether a quote has run past its cell: to the end of the line, or to a stray quote in a later cell.
    fn overruns(&self, cell: &str) -> bool {
        let symbol = self.separator.symbol();
        cell.ends_with('\n')
            || self.separator != Separator::Blanks && cell.starts_with(symbol) && cell.ends_with(symbol)
    }
}

/// Returns whether the mark separates thousands, as in `1,200` or `12.345.678`.
pub fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches('-').split(mark);
    let is_digits = |group: &str| group.bytes().all(|it| it.is_ascii_digit());
    let has_head = groups.next().is_some_and(|it| (1..=3).contains(&it.len()) && is_digits(it) && !it.starts_with('0'));
    has_head && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Removes the thousands separators that can be nothing else: no-break spaces, apostrophes and underscores.
pub fn ungrouped(cell: &str) -> Cow<'_, str> {
    let whole = cell.split(['.', ',']).next().unwrap_or_default();
    let mut marks = ['\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}', '_'].into_iter();
    match marks.find(|&mark| whole.contains(mark) && is_grouped(whole, mark)) {
        Some(mark) => (whole.replace(mark, "") + &cell[whole.len()..]).into(),
        None => cell.into(),
    }
}

/// Parses a count as it was typed or as a spreadsheet saved it: `1200`, `1200.0`, `1200,0`, `1,200` or `1.2E+3`.
pub fn whole_number(cell: &str) -> Option<usize> {
    let cell = &*ungrouped(cell);
    let number: f64 = cell.replace(',', if is_grouped(cell, ',') { "" } else { "." }).parse().ok()?;
    // "1.000" is one to some and a thousand to others.
    let is_ambiguous =
        cell.split_once('.').is_some_and(|(whole, rest)| whole.len() <= 3 && whole != "0" && rest == "000");
    (number >= 0.0 && number.fract() == 0.0 && number < 1e15 && !is_ambiguous).then_some(number as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_quote_is_found_in_its_cell_and_does_not_reach_the_next_line() {
        for separator in Separator::ALL {
            let (mut splitter, symbol) = (Splitter::new(separator), separator.symbol());
            assert_eq!(splitter.split(&["2", "\"a", "5"].join(symbol), 1).stray_quote, Some(1));
            let next = splitter.split(&["3", "\"a\"", "5\" tube"].join(symbol), 2);
            assert_eq!((next.stray_quote, &next.cells[1][..]), (None, "a"));
            if separator != Separator::Blanks {
                assert_eq!(splitter.split(&["2", "\"", "7", "\"", "5"].join(symbol), 3).stray_quote, Some(1));
            }
        }
    }

    #[test]
    fn a_failed_formula_begins_no_comment() {
        let is_comment = |text| Splitter::new(Separator::Comma).split(text, 1).is_comment;
        assert_eq!(["#N/A,2", "#DIV/0!,2", "#WERT!,2", "#NAME?"].map(is_comment), [false; 4]);
        assert_eq!(["# why?", "#why?", "#2,55", "#1/2/2024,55", " #chr,1,2"].map(is_comment), [true; 5]);
    }

    #[test]
    fn numbers_are_read_as_people_write_them_or_refused() {
        for cell in [
            "1200",
            "1200.0",
            "1200,0",
            "1,200",
            "1.2E+3",
            "1200,000",
            "1\u{a0}200",
            "1\u{202f}200,0",
            "1'200",
            "1_200",
        ] {
            assert_eq!(whole_number(cell), Some(1200), "{cell}");
        }
        for cell in ["", "-1", "1.5", "1.000", "1.200", "NaN", "inf", "12a", "1 200", "12'00"] {
            assert_eq!(whole_number(cell), None, "{cell}");
        }
    }

    #[test]
    fn quotes_protect_separators() {
        let split = |text, separator| Splitter::new(separator).split(text, 1).cells;
        assert_eq!(split(r#""a,""b""", 2,"#, Separator::Comma), ["a,\"b\"", "2", ""]);
        assert_eq!(split(r#"",5", "a, b" ,"c,""#, Separator::Comma), [",5", "a, b", "c,"]);
        assert_eq!(split(" 1 \t\"a b\"   c ", Separator::Blanks), ["1", "a b", "c"]);
    }
}
