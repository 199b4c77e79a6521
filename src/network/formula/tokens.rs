//! Splits a formula, or a model in Antimony, into tokens for `parse` and for the Antimony reader in `io`.

use std::fmt::{self, Display};

/// The symbols of two characters, which are tried before those of one.
const SYMBOLS: [&str; 12] = ["**", "->", "=>", ":=", "<=", ">=", "==", "!=", "&&", "||", "-|", "--"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Quoted,
    Symbol(&'a str),
    EndOfLine,
    End,
}

impl Display for Token<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => write!(formatter, "the number {number}"),
            Self::Name(text) | Self::Symbol(text) => write!(formatter, "\"{:.40}\"", text.escape_debug().to_string()),
            Self::Quoted => write!(formatter, "text in quotes"),
            Self::EndOfLine | Self::End => write!(formatter, "the end of the line"),
        }
    }
}

/// A cursor that reads tokens from a text. Clone it to look ahead.
#[derive(Clone)]
pub struct Tokens<'a> {
    rest: &'a str,
    /// The line of the token that was taken last.
    pub line: usize,
    /// The line on which `rest` starts.
    next_line: usize,
}

/// Returns the length of the blank or the comment that starts the text. A comment that never ends is left, to be
/// refused.
fn blank_length(text: &str) -> Option<usize> {
    let between = |open: &str, close: &str| Some(open.len() + text.strip_prefix(open)?.find(close)? + close.len());
    let first = text.chars().next()?;
    match first {
        '\n' => None,
        _ if first.is_whitespace() || first == '\u{feff}' => Some(first.len_utf8()),
        _ if first == '#' || text.starts_with("//") => Some(text.find('\n').unwrap_or(text.len())),
        _ if text.starts_with("\\\n") => Some(2),
        _ => between("/*", "*/"),
    }
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(text.len());
    let mantissa = digits(text);
    // In "2E" the letter is a species.
    let exponent = text[mantissa..].strip_prefix(['e', 'E']).map(|it| it.strip_prefix(['+', '-']).unwrap_or(it));
    exponent.filter(|it| digits(it) > 0).map_or(mantissa, |it| text.len() - it.len() + digits(it))
}

/// Returns the token that starts the text, and its length in bytes.
fn first_token(text: &str) -> (Token<'_>, usize) {
    let Some(first) = text.chars().next() else { return (Token::End, 0) };
    let quoted = |mark: &str| Some(text.strip_prefix(mark)?.find(mark)? + 2 * mark.len());
    if first == '\n' {
        (Token::EndOfLine, 1)
    } else if let Some(length) = quoted("```").or_else(|| quoted("\"")) {
        (Token::Quoted, length)
    } else if text.starts_with("/*") {
        // Nothing closes this comment. Taking the rest of the text saves a search from each later "/*".
        (Token::Symbol(&text[..2]), text.len())
    } else if first.is_ascii_digit() || first == '.' {
        let literal = &text[..number_length(text)];
        let number = literal.parse().ok().filter(|number: &f64| number.is_finite());
        (number.map_or(Token::Symbol(literal), Token::Number), literal.len())
    } else if first.is_alphabetic() || first == '_' {
        let length = text.find(|it: char| !it.is_alphanumeric() && !"_.".contains(it)).unwrap_or(text.len());
        (Token::Name(&text[..length]), length)
    } else {
        let length = if SYMBOLS.iter().any(|symbol| text.starts_with(symbol)) { 2 } else { first.len_utf8() };
        (Token::Symbol(&text[..length]), length)
    }
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1, next_line: 1 }
    }

    fn pass(&mut self, length: usize) {
        self.next_line += self.rest[..length].matches('\n').count();
        self.rest = &self.rest[length..];
    }

    pub fn take(&mut self) -> Token<'a> {
        while let Some(length) = blank_length(self.rest) {
            self.pass(length);
        }
        let (token, length) = first_token(self.rest);
        self.line = self.next_line;
        self.pass(length);
        token
    }

    pub fn peek(&self) -> Token<'a> {
        self.clone().take()
    }

    /// Takes the next token if it is this symbol or name, and returns whether it was.
    pub fn accept(&mut self, text: &str) -> bool {
        let is_next = matches!(self.peek(), Token::Symbol(own) | Token::Name(own) if own == text);
        is_next && self.take() != Token::End
    }

    pub fn expect(&mut self, text: &str) -> Result<(), String> {
        if self.accept(text) { Ok(()) } else { Err(format!("expected \"{text}\", found {}", self.take())) }
    }

    pub fn name(&mut self) -> Result<&'a str, String> {
        match self.take() {
            Token::Name(name) => Ok(name),
            other => Err(format!("expected a name, found {other}")),
        }
    }
}
