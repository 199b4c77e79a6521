//! Parses XML for SBML and `RunInfo.xml`. The nesting is checked first, since the parser recurses and could overflow
//! the stack.

use roxmltree::Document;

/// Returns the length of the markup that the text starts with, without its closing delimiter.
fn markup_length(text: &str) -> Option<usize> {
    let enclosed = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")].into_iter().find(|it| text.starts_with(it.0));
    if let Some((open, close)) = enclosed {
        return Some(open.len() + text[open.len()..].find(close)?);
    }
    let mut quote = None;
    text.find(|symbol: char| {
        match symbol {
            '"' | '\'' if quote.is_none() => quote = Some(symbol),
            _ if quote == Some(symbol) => quote = None,
            _ => {}
        }
        symbol == '>' && quote.is_none()
    })
}

pub fn parse(text: &str, max_nesting: usize) -> Result<Document<'_>, String> {
    let (mut rest, mut depth) = (text, 0usize);
    while let Some((markup, after)) =
        rest.find('<').and_then(|at| Some(rest[at..].split_at(markup_length(&rest[at..])?)))
    {
        if markup.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !(markup.ends_with('/') || markup.starts_with("<?") || markup.starts_with("<!")) {
            depth += 1;
        }
        if depth > max_nesting {
            return Err(format!("its tags nest deeper than the limit of {max_nesting}"));
        }
        rest = after;
    }
    Document::parse(text.trim_start()).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_attributes_hide_no_depth() {
        for level in ["<a>", "<a b='/>'>", "<a><!-- </a> -->", "<a><![CDATA[</a>]]>", "<a><b/>"] {
            let nested = |depth: usize| level.repeat(depth) + &"</a>".repeat(depth);
            assert!(parse(&nested(10), 10).is_ok(), "{level}");
            assert!(parse(&nested(11), 10).unwrap_err().contains("deeper"), "{level}");
        }
    }
}
