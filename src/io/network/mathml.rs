//! Parses the MathML in an SBML file into formulas, and holds the XML helpers that `sbml` shares.

use roxmltree::Node;

use super::LineError;
use crate::network::Function;
use crate::network::formula::{Formula, constant};

/// Returns an error at the line where a node starts.
pub fn problem(node: Node, problem: impl Into<String>) -> LineError {
    (node.document().text_pos_at(node.range().start).row as usize, problem.into())
}

pub fn tag<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().name()
}

pub fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str, LineError> {
    node.attribute(name).map(str::trim).ok_or_else(|| problem(node, format!("<{}> has no {name}", tag(node))))
}

pub fn flag(node: Node, name: &str) -> Result<Option<bool>, LineError> {
    match node.attribute(name).map(str::trim) {
        None => Ok(None),
        Some("true" | "1") => Ok(Some(true)),
        Some("false" | "0") => Ok(Some(false)),
        Some(_) => Err(problem(node, format!("{name} must be true or false"))),
    }
}

/// Returns a node's child elements, without its notes and annotations.
pub fn children<'a, 'b>(node: Node<'a, 'b>) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children()
        .filter(|&child| child.is_element() && !matches!(tag(child), "notes" | "annotation" | "annotation-xml"))
}

fn texts(node: Node) -> Vec<String> {
    let texts = node.children().filter(Node::is_text).filter_map(|child| child.text());
    texts.map(|text| text.trim().to_string()).filter(|text| !text.is_empty()).collect()
}

fn only_child<'a, 'b>(node: Node<'a, 'b>) -> Result<Node<'a, 'b>, LineError> {
    match Vec::from_iter(children(node))[..] {
        [child] if tag(child) == "semantics" => only_child(child),
        [child] => Ok(child),
        _ => Err(problem(node, format!("<{}> must hold one formula", tag(node)))),
    }
}

/// Returns the one formula in an element's `<math>`. Level 3 lets that be absent, and the element then has no effect.
fn content<'a, 'b>(parent: Node<'a, 'b>) -> Result<Option<Node<'a, 'b>>, LineError> {
    let math = children(parent).find(|&child| tag(child) == "math");
    math.filter(|&math| children(math).next().is_some()).map(only_child).transpose()
}

pub fn math(parent: Node) -> Result<Option<Formula>, LineError> {
    content(parent)?.map(formula).transpose()
}

/// Returns the formula of the child element with this tag, such as `delay`.
pub fn child_math(parent: Node, name: &str) -> Result<Option<Formula>, LineError> {
    children(parent).find(|&child| tag(child) == name).map_or(Ok(None), math)
}

pub fn function(parent: Node) -> Result<Option<Function>, LineError> {
    let Some(lambda) = content(parent)? else { return Ok(None) };
    let (variables, body): (Vec<_>, Vec<_>) = children(lambda).partition(|&child| tag(child) == "bvar");
    let ("lambda", &[body]) = (tag(lambda), &body[..]) else {
        return Err(problem(lambda, "a function must be a <lambda> with one formula"));
    };
    let arguments = variables.into_iter().map(|variable| Ok(texts(only_child(variable)?).concat()));
    Ok(Some(Function { arguments: arguments.collect::<Result<_, LineError>>()?, body: formula(body)? }))
}

fn number(node: Node) -> Option<f64> {
    if node.attribute("base").is_some_and(|base| base != "10") {
        return None;
    }
    match (node.attribute("type"), &texts(node)[..]) {
        (Some("e-notation"), [mantissa, exponent]) => format!("{mantissa}e{exponent}").parse().ok(),
        (Some("rational"), [above, below]) => Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?),
        (None | Some("real" | "integer" | "double"), [text]) => text.parse().ok(),
        _ => None,
    }
}

/// Returns the last part of a `<csymbol>`'s URL, such as `time`.
fn symbol_name<'a>(node: Node<'a, '_>) -> &'a str {
    node.attribute("definitionURL").and_then(|address| address.rsplit('/').next()).unwrap_or("csymbol")
}

fn formula(node: Node) -> Result<Formula, LineError> {
    let named = |name: &str| {
        constant(name)
            .map(Formula::Number)
            .ok_or_else(|| problem(node, format!("<{name}> is not supported in a formula")))
    };
    match tag(node) {
        "cn" => number(node).map(Formula::Number).ok_or_else(|| problem(node, "<cn> must hold a decimal number")),
        "ci" => Ok(Formula::Name(texts(node).concat())),
        "csymbol" if symbol_name(node) == "time" => Ok(Formula::call("time", [])),
        "csymbol" => named(symbol_name(node)),
        "semantics" => formula(only_child(node)?),
        "apply" => application(node),
        "piecewise" => {
            let mut pieces = Vec::from_iter(children(node));
            pieces.sort_by_key(|&piece| tag(piece) == "otherwise");
            if pieces.iter().any(|&piece| children(piece).count() != if tag(piece) == "piece" { 2 } else { 1 }) {
                return Err(problem(node, "a <piece> needs a value and a condition, and <otherwise> a value"));
            }
            let parts = pieces.into_iter().flat_map(children).map(formula);
            Ok(Formula::Call("piecewise".into(), parts.collect::<Result<_, _>>()?))
        }
        other => named(other),
    }
}

fn application(node: Node) -> Result<Formula, LineError> {
    let mut parts = children(node);
    let operator = parts.next().ok_or_else(|| problem(node, "<apply> is empty"))?;
    let argument = |part| formula(if matches!(tag(part), "logbase" | "degree") { only_child(part)? } else { part });
    let arguments: Vec<_> = parts.map(argument).collect::<Result<_, _>>()?;
    let name = match (tag(operator), arguments.len()) {
        // Some programs wrap a whole formula in an <apply> of its own.
        ("apply" | "piecewise" | "cn", 0) => return formula(operator),
        ("ci", _) => &texts(operator).concat(),
        ("csymbol", _) => symbol_name(operator),
        ("plus", _) => "+",
        ("minus", _) => "-",
        ("times", _) => "*",
        ("divide", _) => "/",
        ("power", _) => "^",
        ("log", 1) => "log10",
        ("root", 1) => "sqrt",
        (other, _) => other,
    };
    Ok(Formula::Call(name.into(), arguments))
}
