//! All formulas of a network as one graph of operations, in which equal subexpressions are one node.
//!
//! `scope` builds the graph. It is simplified as it grows, and is compiled by `program`.

use std::collections::{BTreeSet, HashMap};

use super::operation::ExprOp;

/// The index of a node in a circuit. A node comes after those that it uses.
pub type ExprId = usize;

/// Whole powers up to this become products, which vector units can compute.
const MAX_MULTIPLIED_POWER: f64 = 64.0;

/// What a node of a circuit computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ExprKind {
    /// A literal number, stored as its bits.
    Number(u64),
    /// A named number, with its symbol and its bits. It is not folded away, so that a rate law's form can be read.
    Fixed(usize, u64),
    /// A number that differs between runs but not within one, such as a parameter that is inferred.
    Input(usize),
    /// A variable of the state.
    State(usize),
    Apply(ExprOp, ExprId, ExprId),
}

#[derive(Default)]
pub struct Circuit {
    pub kinds: Vec<ExprKind>,
    /// The value of each node that depends on neither the inputs nor the state.
    known: Vec<Option<f64>>,
    index: HashMap<ExprKind, ExprId>,
}

impl Circuit {
    /// Returns the node of this kind, which is added if it is new.
    pub fn node(&mut self, kind: ExprKind) -> ExprId {
        *self.index.entry(kind).or_insert_with(|| {
            self.known.push(match kind {
                ExprKind::Number(bits) | ExprKind::Fixed(_, bits) => Some(f64::from_bits(bits)),
                ExprKind::Input(_) | ExprKind::State(_) => None,
                ExprKind::Apply(op, a, b) => self.known[a].zip(self.known[b]).map(|(a, b)| op.of(a, b)),
            });
            self.kinds.push(kind);
            self.kinds.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> ExprId {
        self.node(ExprKind::Number(value.to_bits()))
    }

    pub fn known(&self, node: ExprId) -> Option<f64> {
        self.known[node]
    }

    /// Returns the value of a node that is a literal number, and not a named one.
    pub fn literal(&self, node: ExprId) -> Option<f64> {
        self.known[node].filter(|_| matches!(self.kinds[node], ExprKind::Number(_)))
    }

    /// Returns `x` if the node is `0 - x`.
    fn negated(&self, node: ExprId) -> Option<ExprId> {
        match self.kinds[node] {
            ExprKind::Apply(ExprOp::Sub, zero, operand) if self.literal(zero) == Some(0.0) => Some(operand),
            _ => None,
        }
    }

    /// Returns the node for an operation, with literals folded and identities such as `x * 1` simplified.
    pub fn apply(&mut self, op: ExprOp, a: ExprId, b: ExprId) -> ExprId {
        match (op, self.literal(a), self.literal(b)) {
            (_, Some(a), Some(b)) => self.number(op.of(a, b)),
            (ExprOp::Add, Some(0.0), _)
            | (ExprOp::Mul | ExprOp::When, Some(1.0), _)
            | (ExprOp::Mul | ExprOp::When, _, Some(0.0)) => b,
            (ExprOp::Add | ExprOp::Sub, _, Some(0.0)) | (ExprOp::Mul | ExprOp::Div, _, Some(1.0)) => a,
            (ExprOp::Mul | ExprOp::Div | ExprOp::When, Some(0.0), _) => a,
            (ExprOp::Mul, Some(-1.0), _) => self.constant_with(0.0, ExprOp::Sub, b),
            (ExprOp::Add, ..) => match (self.negated(a), self.negated(b)) {
                (_, Some(less)) => self.apply(ExprOp::Sub, a, less),
                (Some(less), _) => self.apply(ExprOp::Sub, b, less),
                _ => self.node(ExprKind::Apply(op, a, b)),
            },
            (ExprOp::Pow, ..) => match self.known[b] {
                Some(power) if power.fract() == 0.0 && power.abs() <= MAX_MULTIPLIED_POWER => {
                    self.whole_power(a, power as i32)
                }
                _ => self.node(ExprKind::Apply(op, a, b)),
            },
            _ => self.node(ExprKind::Apply(op, a, b)),
        }
    }

    pub fn unary(&mut self, op: ExprOp, operand: ExprId) -> ExprId {
        self.apply(op, operand, operand)
    }

    pub fn constant_with(&mut self, constant: f64, op: ExprOp, operand: ExprId) -> ExprId {
        let constant = self.number(constant);
        self.apply(op, constant, operand)
    }

    pub fn with_constant(&mut self, operand: ExprId, op: ExprOp, constant: f64) -> ExprId {
        let constant = self.number(constant);
        self.apply(op, operand, constant)
    }

    pub fn choose(&mut self, condition: ExprId, yes: ExprId, no: ExprId) -> ExprId {
        let otherwise = self.with_constant(condition, ExprOp::Equal, 0.0);
        let (yes, no) = (self.apply(ExprOp::When, condition, yes), self.apply(ExprOp::When, otherwise, no));
        self.apply(ExprOp::Add, yes, no)
    }

    fn whole_power(&mut self, base: ExprId, power: i32) -> ExprId {
        if power == 0 {
            return self.number(1.0);
        } else if power < 0 {
            let positive = self.whole_power(base, -power);
            return self.constant_with(1.0, ExprOp::Div, positive);
        }
        let half = self.whole_power(base, power / 2);
        let even = self.apply(ExprOp::Mul, half, half);
        if power % 2 == 0 { even } else { self.apply(ExprOp::Mul, even, base) }
    }

    /// Returns these nodes and all that they depend on, in the order of evaluation.
    pub fn subexpressions(&self, nodes: &[ExprId]) -> BTreeSet<ExprId> {
        let (mut found, mut open) = (BTreeSet::new(), nodes.to_vec());
        while let Some(node) = open.pop() {
            if let (true, ExprKind::Apply(_, a, b)) = (found.insert(node), self.kinds[node]) {
                open.extend([a, b]);
            }
        }
        found
    }

    /// Returns the state variables that a node depends on.
    pub fn variables(&self, node: ExprId) -> Vec<usize> {
        let variable = |node: ExprId| if let ExprKind::State(own) = self.kinds[node] { Some(own) } else { None };
        self.subexpressions(&[node]).into_iter().filter_map(variable).collect()
    }

    /// Returns a node with each state variable replaced by its node in `values`.
    pub fn substitute(&mut self, node: ExprId, values: &[ExprId]) -> ExprId {
        let mut replaced = HashMap::new();
        for old in self.subexpressions(&[node]) {
            let new = match self.kinds[old] {
                ExprKind::State(variable) => values[variable],
                ExprKind::Apply(op, a, b) => self.apply(op, replaced[&a], replaced[&b]),
                _ => old,
            };
            replaced.insert(old, new);
        }
        replaced[&node]
    }
}
