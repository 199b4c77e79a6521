//! Part of a circuit as a list of instructions, each of which runs on all lanes.

use std::collections::HashMap;

use super::circuit::{Circuit, Kind, Node, Op};
use crate::simd::{Lanes, vectorised};

/// The operation, and the registers of its two operands and its result.
type Instruction = (Op, [u32; 3]);

pub struct Program {
    /// The first registers hold the state.
    variables: usize,
    /// So many of the first variables count as zero when they are below it.
    clipped: usize,
    /// The other registers' contents at the start, where these are known.
    numbers: Vec<f64>,
    /// A register, and the input that it holds.
    inputs: Vec<(usize, usize)>,
    /// What the state does not change runs once.
    setup: Vec<Instruction>,
    instructions: Vec<Instruction>,
    outputs: Vec<usize>,
}

/// A program with its inputs.
pub struct Evaluator<'a> {
    program: &'a Program,
    registers: Vec<Lanes>,
}

impl Program {
    pub fn compile(circuit: &Circuit, outputs: &[Node], variables: usize, clipped: usize) -> Self {
        let (mut numbers, mut inputs, mut setup, mut instructions) = (vec![0.0; variables], vec![], vec![], vec![]);
        // By node: its register, and whether the state changes it.
        let mut places: HashMap<Node, (usize, bool)> = HashMap::new();
        for node in circuit.parts(outputs) {
            let (register, mut varies) = (numbers.len(), false);
            match (circuit.kinds[node], circuit.known(node)) {
                (Kind::State(variable), _) => {
                    places.insert(node, (variable, true));
                    continue;
                }
                (Kind::Input(input), _) => inputs.push((register, input)),
                (Kind::Apply(op, a, b), None) => {
                    varies = places[&a].1 || places[&b].1;
                    let list = if varies { &mut instructions } else { &mut setup };
                    list.push((op, [places[&a].0, places[&b].0, register].map(|it| it as u32)));
                }
                _ => {}
            }
            numbers.push(circuit.known(node).unwrap_or(0.0));
            places.insert(node, (register, varies));
        }
        let outputs = outputs.iter().map(|node| places[node].0).collect();
        Self { variables, clipped, numbers, inputs, setup, instructions, outputs }
    }

    pub fn with(&self, inputs: &[Lanes]) -> Evaluator<'_> {
        let mut registers = Lanes::splat_all(&self.numbers);
        self.inputs.iter().for_each(|&(register, input)| registers[register] = inputs[input]);
        execute(&self.setup, &mut registers);
        Evaluator { program: self, registers }
    }
}

#[inline(always)]
fn execute(instructions: &[Instruction], registers: &mut [Lanes]) {
    for &(op, [a, b, result]) in instructions {
        // An arm for each, so that the choice is made once and not in every lane.
        macro_rules! each {
            ($($name:ident)*) => {
                match op {
                    $(Op::$name => {
                        let value = registers[a as usize].zip(registers[b as usize], |a, b| Op::$name.of(a, b));
                        registers[result as usize] = value;
                    })*
                    _ => registers[result as usize] = lane_by_lane(op, &registers[a as usize], &registers[b as usize]),
                }
            };
        }
        each!(Add Sub Mul Div Max Less Equal When);
    }
}

#[inline(never)]
fn lane_by_lane(op: Op, a: &Lanes, b: &Lanes) -> Lanes {
    a.zip(*b, |a, b| op.of(a, b))
}

impl Evaluator<'_> {
    pub fn run(&mut self, state: &[Lanes]) {
        vectorised(
            #[inline(always)]
            || {
                let Program { variables, clipped, ref instructions, .. } = *self.program;
                for (index, (register, &value)) in self.registers.iter_mut().zip(&state[..variables]).enumerate() {
                    *register = if index < clipped { Lanes::ZERO.max(value) } else { value };
                }
                execute(instructions, &mut self.registers);
            },
        );
    }

    #[inline(always)]
    pub fn get(&self, output: usize) -> Lanes {
        self.registers[self.program.outputs[output]]
    }

    pub fn all(&self) -> Vec<Lanes> {
        self.program.outputs.iter().map(|&register| self.registers[register]).collect()
    }
}
