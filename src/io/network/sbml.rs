//! Parses SBML of levels 2 and 3. Units are not converted, because the standard says that numbers stand as they are.

use std::collections::HashSet;

use roxmltree::Node;

use super::LineError;
use super::mathml::{attribute, child_math, children, flag, function, math, problem, tag};
use crate::network::formula::{Formula, MAX_DEPTH};
use crate::network::{Event, Function, Network, Reaction, Symbol, SymbolRole};

type SbmlResult<T = ()> = Result<T, LineError>;

fn unsupported(node: Node, what: &str) -> LineError {
    let id = node.attribute("id").or(node.attribute("variable")).map(|id| format!(" ({id})")).unwrap_or_default();
    problem(node, format!("{what} are not supported{id}"))
}

fn number(node: Node, name: &str) -> SbmlResult<Option<f64>> {
    let parsed = node.attribute(name).map(|text| text.trim().parse::<f64>()).transpose();
    parsed.map_err(|_| problem(node, format!("{name} must be a number")))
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
    let model =
        children(root).find(|&child| tag(child) == "model").ok_or_else(|| problem(root, "there is no <model>"))?;
    refuse_packages(root, model)?;
    refuse_unsupported(model)?;
    declarations(model, network)?;
    for node in listed(model, "listOfReactions") {
        let reaction = reaction(node, network)?;
        network.reactions.push(reaction);
    }
    assignments(model, network)?;
    for (node, number) in listed(model, "listOfEvents").zip(1..) {
        let event = event(node, number, network)?;
        network.events.extend(event);
    }
    Ok(())
}

/// Refuses a model that uses a package which changes its meaning. Ports only offer its parts to other models.
fn refuse_packages(root: Node, model: Node) -> SbmlResult {
    let required = root.attributes().filter(|it| it.name() == "required" && matches!(it.value(), "true" | "1"));
    for package in required.filter_map(|it| it.namespace()) {
        let is_use = |node: &Node| {
            let is_own = node.tag_name().namespace() == Some(package)
                || node.attributes().any(|it| it.namespace() == Some(package));
            is_own && !matches!(tag(*node), "listOfPorts" | "port" | "listOfSubmodels")
        };
        match model.descendants().find(is_use) {
            Some(node) if package.contains("/comp/") => return Err(problem(node, "submodels are not supported")),
            Some(node) => return Err(problem(node, format!("the package {package} is not supported"))),
            None => {}
        }
    }
    Ok(())
}

fn refuse_unsupported(model: Node) -> SbmlResult {
    let mut ids = HashSet::new();
    let is_core = |list: &Node| list.tag_name().namespace() == model.tag_name().namespace();
    let references = listed(model, "listOfReactions")
        .flat_map(|it| listed(it, "listOfReactants").chain(listed(it, "listOfProducts")));
    let named = references.filter(|it| it.has_attribute("id") && is_level_3(*it));
    for node in children(model).filter(is_core).flat_map(children).chain(named) {
        match tag(node) {
            "functionDefinition" | "compartment" | "species" | "parameter" | "reaction" | "speciesReference" => {
                let id = attribute(node, "id")?;
                if !ids.insert(id) {
                    return Err(problem(node, format!("two parts of the model have the id {id}")));
                }
            }
            // A constraint only states where the model holds, and changes no number.
            "unitDefinition" | "compartmentType" | "speciesType" | "constraint" => {}
            "initialAssignment" | "assignmentRule" | "rateRule" | "event" => {}
            "algebraicRule" => return Err(unsupported(node, "algebraic rules")),
            other => return Err(unsupported(node, &format!("<{other}> elements"))),
        }
    }
    Ok(())
}

fn is_level_3(node: Node) -> bool {
    node.document().root_element().attribute("level").map(str::trim) == Some("3")
}

fn declarations(model: Node, network: &mut Network) -> SbmlResult {
    let mut points = Vec::new();
    for node in listed(model, "listOfFunctionDefinitions") {
        let id = attribute(node, "id")?;
        // Before SBML had rateOf, programs declared it as a function without a value.
        let is_stub = |it: &Function| id == "rateOf" && matches!(it.body, Formula::Number(value) if value.is_nan());
        network.functions.extend(function(node)?.filter(|it| !is_stub(it)).map(|it| (id.into(), it)));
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
        let value = match (
            number(node, "initialAmount")?.filter(|it| !it.is_nan()),
            number(node, "initialConcentration")?,
            means_amount,
        ) {
            (Some(value), _, true) | (None, Some(value), false) => Some(Formula::Number(value)),
            (Some(amount), _, false) => Some(scaled("/", amount)),
            (None, concentration, _) => concentration.map(|value| scaled("*", value)),
        };
        let is_boundary = [flag(node, "boundaryCondition")?, flag(node, "constant")?].contains(&Some(true));
        let conversion_factor =
            node.attribute("conversionFactor").or(model.attribute("conversionFactor")).map(|it| it.trim().into());
        let (role, compartment, symbol) = (SymbolRole::Species, Some(compartment), network.declare(&name));
        *symbol = Symbol {
            name,
            role,
            value,
            compartment,
            conversion_factor,
            means_amount,
            is_boundary,
            ..Symbol::default()
        };
    }
    for node in listed(model, "listOfParameters") {
        network.declare(attribute(node, "id")?).value = number(node, "value")?.map(Formula::Number);
    }
    Ok(())
}

/// Returns the symbol that an element sets, which the attribute `target` names.
fn target(node: Node, target: &str, network: &Network) -> SbmlResult<usize> {
    let name = attribute(node, target)?;
    network
        .position(name)
        .ok_or_else(|| problem(node, format!("{name} is no species, parameter, compartment or stoichiometry")))
}

fn assignments(model: Node, network: &mut Network) -> SbmlResult {
    for (list, attribute) in [("listOfInitialAssignments", "symbol"), ("listOfRules", "variable")] {
        for node in listed(model, list) {
            let (index, Some(formula)) = (target(node, attribute, network)?, math(node)?) else { continue };
            let Symbol { name, value, rule, rate, .. } = &mut network.symbols[index];
            match tag(node) {
                "initialAssignment" => *value = Some(formula),
                _ if rule.is_some() || rate.is_some() => return Err(problem(node, format!("two rules set {name}"))),
                "rateRule" => *rate = Some(formula),
                _ => *rule = Some(formula),
            }
        }
    }
    Ok(())
}

/// Returns the event, unless it has no trigger. The defaults are those of level 2.
fn event(node: Node, number: usize, network: &Network) -> SbmlResult<Option<Event>> {
    let Some(element) = children(node).find(|&child| tag(child) == "trigger") else { return Ok(None) };
    let Some(trigger) = math(element)? else { return Ok(None) };
    let mut assignments = Vec::new();
    for assignment in listed(node, "listOfEventAssignments") {
        let name = &network.symbols[target(assignment, "variable", network)?].name;
        assignments.extend(math(assignment)?.map(|formula| (name.clone(), formula)));
    }
    Ok(Some(Event {
        starts_true: flag(element, "initialValue")? != Some(false),
        is_persistent: flag(element, "persistent")? != Some(false),
        delay: child_math(node, "delay")?,
        priority: child_math(node, "priority")?,
        uses_trigger_values: flag(node, "useValuesFromTriggerTime")? != Some(false),
        assignments,
        ..Event::new(node.attribute("id").map_or(number.to_string(), String::from), trigger)
    }))
}

/// Returns the species on one side of a reaction, with their stoichiometries. A stoichiometry that has an id is a symbol,
/// which formulas may use and set.
fn side(reaction: Node, list: &str, network: &mut Network) -> SbmlResult<Vec<(String, Formula)>> {
    let term = |node: Node| {
        let species = attribute(node, "species")?;
        if network.position(species).is_none_or(|index| network.symbols[index].role != SymbolRole::Species) {
            return Err(problem(node, format!("the species {species} is not defined")));
        }
        let stated = number(node, "stoichiometry")?.filter(|it| !it.is_nan()).unwrap_or(1.0);
        if !stated.is_finite() {
            return Err(problem(node, "a stoichiometry must be finite"));
        }
        let computed = child_math(node, "stoichiometryMath")?;
        let count = match node.attribute("id").map(str::trim).filter(|id| network.position(id).is_none()) {
            Some(id) => {
                let symbol = network.declare(id);
                (symbol.value, symbol.rule) = (Some(Formula::Number(stated)), computed);
                Formula::Name(id.into())
            }
            None => computed.unwrap_or(Formula::Number(stated)),
        };
        Ok((species.into(), count))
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
    let (mut law, mut locals) = (math(kinetics)?.unwrap_or(Formula::Number(0.0)), HashSet::new());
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
