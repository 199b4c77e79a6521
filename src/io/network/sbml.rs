//! Parses SBML of levels 2 and 3. Units are not converted, because the standard says that numbers stand as they are.

use std::collections::HashSet;

use roxmltree::Node;

use super::LineError;
use super::mathml::{children, function, math, problem, tag};
use crate::network::formula::{Formula, MAX_DEPTH};
use crate::network::{Network, Reaction, Symbol, SymbolRole};

type SbmlResult<T = ()> = Result<T, LineError>;

/// The lists of packages that only draw or group what the core defines. They are ignored.
const DECORATIONS: [&str; 3] = ["listOfLayouts", "listOfGroups", "listOfGlobalRenderInformation"];

fn unsupported(node: Node, what: &str) -> LineError {
    let id = node.attribute("id").or(node.attribute("variable")).map(|id| format!(" ({id})")).unwrap_or_default();
    problem(node, format!("{what} are not supported{id}"))
}

fn attribute<'a>(node: Node<'a, '_>, name: &str) -> SbmlResult<&'a str> {
    node.attribute(name).map(str::trim).ok_or_else(|| problem(node, format!("<{}> has no {name}", tag(node))))
}

fn flag(node: Node, name: &str) -> SbmlResult<Option<bool>> {
    match node.attribute(name).map(str::trim) {
        None => Ok(None),
        Some("true" | "1") => Ok(Some(true)),
        Some("false" | "0") => Ok(Some(false)),
        Some(_) => Err(problem(node, format!("{name} must be true or false"))),
    }
}

/// Returns a numeric attribute. Some programs write NaN for a missing value, so that gives `None`.
fn number(node: Node, name: &str) -> SbmlResult<Option<f64>> {
    let parsed = node.attribute(name).map(|text| text.trim().parse::<f64>()).transpose();
    Ok(parsed.map_err(|_| problem(node, format!("{name} must be a number")))?.filter(|number| !number.is_nan()))
}

/// Returns the items in a list element, such as `listOfSpecies`.
fn listed<'a, 'b>(parent: Node<'a, 'b>, list: &str) -> impl Iterator<Item = Node<'a, 'b>> {
    children(parent).filter(move |&child| tag(child) == list).flat_map(children)
}

pub fn read(text: &str, network: &mut Network) -> SbmlResult {
    let document =
        crate::io::xml::parse(text, MAX_DEPTH).map_err(|error| (0, format!("the XML cannot be read: {error}")))?;
    let root = document.root_element();
    if tag(root) != "sbml" {
        return Err(problem(root, format!("this is XML, but its root is <{}> and not <sbml>", tag(root))));
    } else if !matches!(attribute(root, "level")?, "2" | "3") {
        return Err(problem(
            root,
            format!("SBML level {} is not supported; convert it to level 3", attribute(root, "level")?),
        ));
    }
    let required = root.attributes().find(|it| it.name() == "required" && matches!(it.value(), "true" | "1"));
    if let Some(package) = required {
        return Err(problem(root, format!("the package {} is not supported", package.namespace().unwrap_or_default())));
    }
    let model =
        children(root).find(|&child| tag(child) == "model").ok_or_else(|| problem(root, "there is no <model>"))?;
    refuse_unsupported(model)?;
    declarations(model, network)?;
    for node in listed(model, "listOfReactions") {
        let reaction = reaction(node, network)?;
        network.reactions.push(reaction);
    }
    assignments(model, network)
}

fn refuse_unsupported(model: Node) -> SbmlResult {
    let (mut ids, mut scaled) = (HashSet::new(), listed(model, "listOfSpecies").chain([model]));
    if let Some(node) = scaled.find(|node| node.has_attribute("conversionFactor")) {
        return Err(unsupported(node, "conversion factors"));
    }
    for list in children(model).filter(|&list| !DECORATIONS.contains(&tag(list))) {
        for node in children(list) {
            match tag(node) {
                "unitDefinition" | "compartmentType" | "speciesType" | "initialAssignment" | "assignmentRule" => {}
                "functionDefinition" | "compartment" | "species" | "parameter" | "reaction" => {
                    let id = attribute(node, "id")?;
                    if !ids.insert(id) {
                        return Err(problem(node, format!("two parts of the model have the id {id}")));
                    }
                }
                "event" => return Err(unsupported(node, "events")),
                "rateRule" => return Err(unsupported(node, "rate rules")),
                "algebraicRule" => return Err(unsupported(node, "algebraic rules")),
                "constraint" => return Err(unsupported(node, "constraints")),
                other => return Err(unsupported(node, &format!("<{other}> elements"))),
            }
        }
    }
    Ok(())
}

fn declarations(model: Node, network: &mut Network) -> SbmlResult {
    let mut points = Vec::new();
    for node in listed(model, "listOfFunctionDefinitions") {
        network.functions.insert(attribute(node, "id")?.into(), function(node)?);
    }
    for node in listed(model, "listOfCompartments") {
        let symbol = network.declare(attribute(node, "id")?);
        (symbol.role, symbol.value) = (SymbolRole::Compartment, number(node, "size")?.map(Formula::Number));
        points.extend((number(node, "spatialDimensions")? == Some(0.0)).then(|| symbol.name.clone()));
    }
    for node in listed(model, "listOfSpecies") {
        let (name, compartment) = (attribute(node, "id")?.to_string(), attribute(node, "compartment")?.to_string());
        if network.position(&compartment).is_none() {
            return Err(problem(node, format!("the compartment {compartment} is not defined")));
        }
        let means_amount = flag(node, "hasOnlySubstanceUnits")? == Some(true) || points.contains(&compartment);
        let scaled = |by: &str, value| Formula::call(by, [Formula::Number(value), Formula::Name(compartment.clone())]);
        let value = match (number(node, "initialAmount")?, number(node, "initialConcentration")?, means_amount) {
            (Some(value), _, true) | (None, Some(value), false) => Some(Formula::Number(value)),
            (Some(amount), _, false) => Some(scaled("/", amount)),
            (None, concentration, _) => concentration.map(|value| scaled("*", value)),
        };
        let is_boundary = [flag(node, "boundaryCondition")?, flag(node, "constant")?].contains(&Some(true));
        let compartment = Some(compartment);
        let symbol = network.declare(&name);
        *symbol = Symbol { name, role: SymbolRole::Species, value, rule: None, compartment, means_amount, is_boundary };
    }
    for node in listed(model, "listOfParameters") {
        network.declare(attribute(node, "id")?).value = number(node, "value")?.map(Formula::Number);
    }
    Ok(())
}

fn assignments(model: Node, network: &mut Network) -> SbmlResult {
    for (list, target) in [("listOfInitialAssignments", "symbol"), ("listOfRules", "variable")] {
        for node in listed(model, list) {
            let name = attribute(node, target)?;
            let unknown =
                format!("{name} is no species, parameter or compartment; computed stoichiometries are not supported");
            let index = network.position(name).ok_or_else(|| problem(node, unknown))?;
            let Symbol { value, rule, .. } = &mut network.symbols[index];
            *(if target == "symbol" { value } else { rule }) = Some(math(node)?);
        }
    }
    Ok(())
}

/// Returns the species on one side of a reaction, with their stoichiometries.
fn side(reaction: Node, list: &str, network: &Network) -> SbmlResult<Vec<(String, f64)>> {
    let term = |node: Node| {
        let species = attribute(node, "species")?;
        if network.position(species).is_none_or(|index| network.symbols[index].role != SymbolRole::Species) {
            return Err(problem(node, format!("the species {species} is not defined")));
        }
        let count = match children(node).find(|&child| tag(child) == "stoichiometryMath").map(math).transpose()? {
            None => number(node, "stoichiometry")?.unwrap_or(1.0),
            Some(Formula::Number(count)) => count,
            Some(_) => return Err(unsupported(node, "computed stoichiometries (stoichiometryMath)")),
        };
        if count.is_finite() {
            Ok((species.into(), count))
        } else {
            Err(problem(node, "a stoichiometry must be finite"))
        }
    };
    listed(reaction, list).map(term).collect()
}

fn reaction(node: Node, network: &mut Network) -> SbmlResult<Reaction> {
    let name = attribute(node, "id")?.to_string();
    if flag(node, "fast")? == Some(true) {
        return Err(unsupported(node, "fast reactions"));
    }
    let kinetics = children(node).find(|&child| tag(child) == "kineticLaw");
    let kinetics = kinetics.ok_or_else(|| problem(node, format!("the reaction {name} has no <kineticLaw>")))?;
    let (mut law, mut locals) = (math(kinetics)?, HashSet::new());
    for local in listed(kinetics, "listOfLocalParameters").chain(listed(kinetics, "listOfParameters")) {
        let short = attribute(local, "id")?;
        if !locals.insert(short) {
            return Err(problem(local, format!("two parameters of the reaction {name} have the id {short}")));
        }
        network.declare(&format!("{name}.{short}")).value = number(local, "value")?.map(Formula::Number);
    }
    law.visit_names(&mut |used| {
        if locals.contains(used.as_str()) {
            *used = format!("{name}.{used}");
        }
    });
    let (reactants, products) = (side(node, "listOfReactants", network)?, side(node, "listOfProducts", network)?);
    Ok(Reaction { name, reactants, products, law, is_reversible: flag(node, "reversible")? != Some(false) })
}
