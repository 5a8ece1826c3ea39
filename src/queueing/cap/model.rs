//! The general chain: its rates, and the checks on them.

use super::MAX_PHASES;
use crate::queueing::{Error, Result, check};

const MAX_JUMPS: usize = 4096;
pub(super) const MAX_FINITE_STATES: usize = 1024;

/// A chain whose phase only rises while its level is above 0. Phases and levels count from 0.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) arrival_rates: Vec<f64>,
    pub(super) service_rates: Vec<f64>,
    pub(super) boundary_states: usize,
    pub(super) jumps: Vec<Jump>,
    pub(super) links: Vec<(usize, usize, f64)>,
    pub(super) catastrophes: Vec<(usize, usize, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Jump {
    pub from: usize,
    pub to: usize,
    pub level_change: isize,
    pub rate: f64,
}

impl Model {
    /// In phase `m` the level rises at `arrival_rates[m]` and, above level 0, falls at
    /// `service_rates[m]`. [`solve`](Self::solve) checks all parameters.
    pub fn new(arrival_rates: &[f64], service_rates: &[f64], boundary_states: usize) -> Self {
        Self {
            arrival_rates: arrival_rates.to_vec(),
            service_rates: service_rates.to_vec(),
            boundary_states,
            jumps: Vec::new(),
            links: Vec::new(),
            catastrophes: Vec::new(),
        }
    }

    /// Adds a move to a later phase, from every level at which it would not fall below level 0.
    #[must_use]
    pub fn jump(mut self, from_phase: usize, to_phase: usize, level_change: isize, rate: f64) -> Self {
        self.jumps.push(Jump { from: from_phase, to: to_phase, level_change, rate });
        self
    }

    /// Adds a move among the boundary states and level 0, whose phase `m` has the number
    /// `boundary_states + m`.
    #[must_use]
    pub fn link(mut self, from_state: usize, to_state: usize, rate: f64) -> Self {
        self.links.push((from_state, to_state, rate));
        self
    }

    /// Adds a move from every level above 0 of a phase to a boundary state.
    #[must_use]
    pub fn catastrophe(mut self, from_phase: usize, to_state: usize, rate: f64) -> Self {
        self.catastrophes.push((from_phase, to_state, rate));
        self
    }

    pub(super) fn check(&self) -> Result<()> {
        let phases = self.arrival_rates.len();
        if phases == 0 {
            return Err(Error::malformed("arrival_rates", "is empty; give one rate for each phase"));
        }
        check::at_most("phases", phases, MAX_PHASES)?;
        check::at_most("boundary states", self.boundary_states, MAX_FINITE_STATES)?;
        check::at_most("jumps and catastrophes", self.jumps.len() + self.catastrophes.len(), MAX_JUMPS)?;
        check::length("service_rates", &self.service_rates, phases)?;
        check::rates("arrival_rates", &self.arrival_rates)?;
        check::rates("service_rates", &self.service_rates)?;
        let exists = |field, what: &str, number: usize, count: usize| {
            if number < count {
                return Ok(());
            }
            Err(Error::malformed(field, format!("there is no {what} {number}; give a number below {count}")))
        };
        for &Jump { from, to, level_change, rate } in &self.jumps {
            exists("jumps", "phase", from.max(to), phases)?;
            if to <= from {
                return Err(Error::malformed("jumps", format!("phase {from} jumps to phase {to}; give a later phase")));
            }
            check::at_most("levels in one jump", level_change.unsigned_abs(), 32)?;
            check::rates("jumps", &[rate])?;
        }
        for &(from, to, rate) in &self.links {
            exists("links", "state", from.max(to), self.boundary_states + phases)?;
            check::rates("links", &[rate])?;
        }
        for &(phase, to, rate) in &self.catastrophes {
            exists("catastrophes", "phase", phase, phases)?;
            exists("catastrophes", "boundary state", to, self.boundary_states)?;
            check::rates("catastrophes", &[rate])?;
        }
        Ok(())
    }
}
