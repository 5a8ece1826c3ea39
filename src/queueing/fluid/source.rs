//! The Markov chain that feeds the buffer.

use nalgebra::DMatrix;

use crate::queueing::{Error, Result, check, markov};

/// The most states that a source may have.
pub(super) const MAX_STATES: usize = 32;

/// How far a row of the generator may be from summing to 0, relative to its diagonal.
const ROW_SUM_TOLERANCE: f64 = 1e-6;

/// A Markov-modulated source of fluid.
///
/// Only the recurrent states are kept, by falling rate. At any speed the states in which the level
/// rises then come first, and those in which it falls come last.
#[derive(Clone, Debug)]
pub struct Source {
    pub(super) generator: DMatrix<f64>,
    pub(super) rates: Vec<f64>,
    mean_rate: f64,
    /// The caller's number for each state kept, and how many there were.
    order: Vec<usize>,
    given: usize,
}

impl Source {
    /// A source that jumps by `generator` and sends `input_rates[u]` in state `u`.
    ///
    /// # Errors
    /// If there are more than 32 states, a rate is negative, a row does not sum to 0, or the chain
    /// has more than one closed class.
    pub fn new(generator: &[Vec<f64>], input_rates: &[f64]) -> Result<Self> {
        let states = generator.len();
        if states == 0 {
            return Err(Error::malformed("generator", "is empty; give one row for each state of the source"));
        }
        check::at_most("source states", states, MAX_STATES)?;
        let jumps = check::matrix("generator", generator, states, states)?;
        check::length("input_rates", input_rates, states)?;
        check::non_negative("input_rates", input_rates)?;
        generator.iter().enumerate().try_for_each(|(state, row)| check_row(state, row))?;

        let mut order = recurrent_states(&jumps)?;
        order.sort_by(|&u, &v| input_rates[v].total_cmp(&input_rates[u]));
        let kept = order.len();
        let mut generator = DMatrix::from_fn(kept, kept, |u, v| if u == v { 0.0 } else { jumps[(order[u], order[v])] });
        for u in 0..kept {
            generator[(u, u)] = -generator.row(u).sum();
        }
        let rates: Vec<f64> = order.iter().map(|&u| input_rates[u]).collect();
        let mean: f64 = markov::stationary(generator.clone()).iter().zip(&rates).map(|(p, rate)| p * rate).sum();
        if !mean.is_finite() {
            return Err(Error::NoConvergence { what: "the source's stationary law" });
        }
        // Rounding must not make a buffer that can never drain look stable.
        let mean_rate = mean.clamp(rates[kept - 1], rates[0]);
        Ok(Self { generator, rates, mean_rate, order, given: states })
    }

    /// The long-run rate of input.
    pub fn mean_rate(&self) -> f64 {
        self.mean_rate
    }

    pub(super) fn states(&self) -> usize {
        self.rates.len()
    }

    /// Where each of the caller's states is kept, if all are.
    pub(super) fn places(&self) -> Option<Vec<usize>> {
        (0..self.given).map(|state| self.order.iter().position(|&kept| kept == state)).collect()
    }

    /// The level rises at `speed` in the states before this one.
    pub(super) fn rising(&self, speed: f64) -> usize {
        self.rates.partition_point(|&rate| rate > speed)
    }

    /// The level falls at `speed` in the states from this one on.
    pub(super) fn first_falling(&self, speed: f64) -> usize {
        self.rates.partition_point(|&rate| rate >= speed)
    }
}

fn check_row(state: usize, row: &[f64]) -> Result<()> {
    let others = || row.iter().enumerate().filter(|&(to, _)| to != state).map(|(_, &rate)| rate);
    let number = state + 1;
    if let Some(rate) = others().find(|&rate| rate < 0.0) {
        let problem = format!("row {number} has {rate:?} off the diagonal; give jump rates of 0 or more");
        return Err(Error::malformed("generator", problem));
    }
    let leaving: f64 = others().sum();
    if !leaving.is_finite() || (row[state] + leaving).abs() > ROW_SUM_TOLERANCE * leaving {
        let problem = format!("row {number} does not sum to 0; make its diagonal {:?}, not {:?}", -leaving, row[state]);
        return Err(Error::malformed("generator", problem));
    }
    Ok(())
}

/// The states that can be reached from every state. There are some iff there is one closed class.
fn recurrent_states(jumps: &DMatrix<f64>) -> Result<Vec<usize>> {
    let states = jumps.nrows();
    let mut reaches = [0_u64; MAX_STATES];
    for (u, set) in reaches[..states].iter_mut().enumerate() {
        *set = (0..states).filter(|&v| v == u || jumps[(u, v)] > 0.0).map(|v| 1 << v).sum();
    }
    for via in 0..states {
        let onward = reaches[via];
        reaches[..states].iter_mut().filter(|set| **set >> via & 1 == 1).for_each(|set| *set |= onward);
    }
    match reaches[..states].iter().fold(u64::MAX, |common, set| common & set) {
        0 => Err(Error::malformed(
            "generator",
            "has groups of states that never reach each other; add jumps between them, or solve each group alone",
        )),
        common => Ok((0..states).filter(|v| common >> v & 1 == 1).collect()),
    }
}
