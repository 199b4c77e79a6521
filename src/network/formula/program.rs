//! Compiles some nodes of a circuit into a list of instructions, and interprets it. Each instruction runs on all lanes.
//! This is the innermost loop of every solver in `kinetics`.

use std::collections::HashMap;

use super::circuit::{Circuit, ExprId, ExprKind};
use super::operation::ExprOp;
use crate::simd::{Lanes, vectorised};

/// An operation, and the registers of its two operands and its result.
type Instruction = (ExprOp, [u32; 3]);

/// The instructions that compute some outputs from a state and from the inputs of a run.
pub struct LaneProgram {
    /// The number of state variables, which fill the first registers.
    variables: usize,
    /// This many of the first variables count as zero when they are negative.
    clipped: usize,
    /// The initial content of each register. It is 0 where it is not a known constant.
    numbers: Vec<f64>,
    /// Pairs of a register and the input that it holds.
    inputs: Vec<(usize, usize)>,
    /// The instructions that do not depend on the state, which run only once.
    setup: Vec<Instruction>,
    instructions: Vec<Instruction>,
    /// The register of each output.
    outputs: Vec<usize>,
}

/// A program with the inputs of one run, and its registers.
#[derive(Clone)]
pub struct Evaluator<'a> {
    program: &'a LaneProgram,
    registers: Vec<Lanes>,
}

impl LaneProgram {
    pub fn compile(circuit: &Circuit, outputs: &[ExprId], variables: usize, clipped: usize) -> Self {
        let (mut numbers, mut inputs, mut setup, mut instructions) = (vec![0.0; variables], vec![], vec![], vec![]);
        // `registers` has each node's register, and whether the node depends on the state.
        let mut registers: HashMap<ExprId, (usize, bool)> = HashMap::new();
        for node in circuit.subexpressions(outputs) {
            let (register, mut varies) = (numbers.len(), false);
            match (circuit.kinds[node], circuit.known(node)) {
                (ExprKind::State(variable), _) => {
                    registers.insert(node, (variable, true));
                    continue;
                }
                // Many models multiply and divide by compartments of size 1.
                (ExprKind::Apply(op @ (ExprOp::Mul | ExprOp::Div), a, b), None)
                    if circuit.known(b) == Some(1.0) || op == ExprOp::Mul && circuit.known(a) == Some(1.0) =>
                {
                    registers.insert(node, registers[&if circuit.known(b) == Some(1.0) { a } else { b }]);
                    continue;
                }
                (ExprKind::Input(input), _) => inputs.push((register, input)),
                (ExprKind::Apply(op, a, b), None) => {
                    varies = registers[&a].1 || registers[&b].1;
                    let list = if varies { &mut instructions } else { &mut setup };
                    list.push((op, [registers[&a].0, registers[&b].0, register].map(|it| it as u32)));
                }
                _ => {}
            }
            numbers.push(circuit.known(node).unwrap_or(0.0));
            registers.insert(node, (register, varies));
        }
        let outputs = outputs.iter().map(|node| registers[node].0).collect();
        Self { variables, clipped, numbers, inputs, setup, instructions, outputs }
    }

    /// Binds the inputs, and computes all that does not depend on the state.
    pub fn with(&self, inputs: &[Lanes]) -> Evaluator<'_> {
        let mut registers = Lanes::splat_all(&self.numbers);
        self.inputs.iter().for_each(|&(register, input)| registers[register] = inputs[input]);
        for &(op, [a, b, result]) in &self.setup {
            registers[result as usize] = lane_by_lane(op, &registers[a as usize], &registers[b as usize]);
        }
        Evaluator { program: self, registers }
    }

    /// Returns the number of instructions in one run.
    pub fn cost(&self) -> usize {
        self.instructions.len()
    }
}

#[inline(always)]
fn execute(instructions: &[Instruction], registers: &mut [Lanes]) {
    for &(op, [a, b, result]) in instructions {
        // Each operation has its own arm, so that the choice is made once and not in every lane.
        macro_rules! each {
            ($($name:ident)*) => {
                match op {
                    $(ExprOp::$name => {
                        let value = registers[a as usize].zip(registers[b as usize], |a, b| ExprOp::$name.of(a, b));
                        registers[result as usize] = value;
                    })*
                    ExprOp::Exp => registers[result as usize] = registers[a as usize].exp(),
                    ExprOp::Ln if registers[a as usize].is_positive() => {
                        registers[result as usize] = registers[a as usize].ln_of_positive();
                    }
                    ExprOp::Pow if registers[a as usize].is_positive() => {
                        registers[result as usize] = (registers[a as usize].ln_of_positive() * registers[b as usize]).exp();
                    }
                    _ => registers[result as usize] = lane_by_lane(op, &registers[a as usize], &registers[b as usize]),
                }
            };
        }
        each!(Add Sub Mul Div Max Less AtMost Equal When);
    }
}

#[inline(never)]
fn lane_by_lane(op: ExprOp, a: &Lanes, b: &Lanes) -> Lanes {
    // Lanes often hold the same operands, such as the time, and these operations are slow.
    let (operands, first) = ([a.0[0], b.0[0]].map(f64::to_bits), op.of(a.0[0], b.0[0]));
    a.zip(*b, |a, b| if [a, b].map(f64::to_bits) == operands { first } else { op.of(a, b) })
}

impl Evaluator<'_> {
    pub fn run(&mut self, state: &[Lanes]) {
        vectorised(
            #[inline(always)]
            || {
                let LaneProgram { variables, clipped, ref instructions, .. } = *self.program;
                for (index, (register, &value)) in self.registers.iter_mut().zip(&state[..variables]).enumerate() {
                    *register = if index < clipped { Lanes::ZERO.max(value) } else { value };
                }
                execute(instructions, &mut self.registers);
            },
        );
    }

    /// Returns an output of the last run.
    #[inline(always)]
    pub fn get(&self, output: usize) -> Lanes {
        self.registers[self.program.outputs[output]]
    }

    pub fn all(&self) -> Vec<Lanes> {
        self.program.outputs.iter().map(|&register| self.registers[register]).collect()
    }
}
