//! Cuts a run into stretches in which nothing jumps, for every solver. It asks `clock` where the next stretch ends,
//! hops across switches, and has the `events` happen.

use super::clock::Clock;
use super::events::Events;
use super::kinetics::abandon;
use super::system::System;
use crate::simd::Lanes;

/// A switch is crossed in a hop of at most this fraction of the time, in which nothing but the time moves. That is far
/// above the time's rounding, and far below any solver's error.
const HOP: f64 = 1e-12;

/// The limit on stretches and hops between two readings. Only events that come ever faster should reach it.
const MAX_STOPS: usize = 2_000_000;

/// What is to come in a run of a system whose state has the time.
#[derive(Clone)]
pub struct Agenda<'a> {
    clock: Clock<'a>,
    pub events: Events<'a>,
    /// The time of the next reading, and how long after the last one that is.
    pub horizon: f64,
    span: f64,
    stops: usize,
}

impl<'a> Agenda<'a> {
    /// Returns `None` if the system has no use for the time.
    pub fn new(system: &'a System, inputs: &[Lanes]) -> Option<Self> {
        let (clock, events) = (system.timetable.as_ref()?.with(inputs), system.events.with(inputs));
        Some(Self { clock, events, horizon: 0.0, span: 0.0, stops: 0 })
    }

    /// Begins the interval from `state` to the reading at time `horizon`, which comes `span` after the last.
    pub fn begin(&mut self, state: &[Lanes], horizon: f64, span: f64) {
        (self.horizon, self.span, self.stops) = (horizon, span, 0);
        self.events.resume(state);
    }

    /// Returns a mask of the lanes in which a switch or a delayed event is still to come.
    pub fn has_more(&mut self, state: &[Lanes]) -> Lanes {
        self.clock.wait(state).min(self.events.next_due()).below(f64::INFINITY)
    }

    /// Has all happen that is due at `state`, and returns the time until which a solver may then go on. That is `until`
    /// at the latest. It lies ahead in every lane that has neither got there nor become NaN.
    pub fn plan(&mut self, state: &mut [Lanes], until: Lanes) -> Lanes {
        let time = state.len() - 1;
        loop {
            self.events.happen(state);
            self.stops += 1;
            if self.stops > MAX_STOPS {
                abandon(state[time].below(until), state);
            }
            let (now, limits) = (state[time], [until, self.events.next_due()]);
            if !now.below(until).any() {
                return until;
            }
            let [stop, is_hop] = self.clock.stop(state, limits, (now.abs() + self.span) * HOP, self.span);
            let hops = is_hop * now.below(until);
            if !hops.any() {
                return stop;
            }
            state[time] = hops.choose(stop, now);
        }
    }
}
