//! A search's variables, its count of evaluations, and the best feasible point so far.

use std::ops::Range;

use super::search::{Optimum, Search};
use crate::queueing::fluid::buffer::Buffer;
use crate::queueing::fluid::method::{Measure, Solver};
use crate::queueing::{Error, Result};

/// The search in its own variables: how far each free threshold is above its lowest place.
pub(super) struct Problem<'a> {
    solver: Box<dyn Solver + 'a>,
    pub search: &'a Search,
    /// The thresholds that matter. Raising an earlier one would only lift the floor that the level
    /// never goes below, and the level never reaches a later one.
    pub free: Range<usize>,
    pub room: f64,
    count: usize,
    evaluations: usize,
    best: Option<Optimum>,
    /// The tail with every threshold at its lowest, if that has been tried and breaks the limit.
    least_tail: Option<f64>,
}

/// An evaluated point.
pub(super) struct Point {
    pub lifts: Vec<f64>,
    pub thresholds: Vec<f64>,
    pub power: Measure,
    /// Its derivatives are divided by its value.
    pub tail: Measure,
    /// `ln(tail / limit)`.
    pub excess: f64,
    /// The slope of that as all the thresholds move together.
    pub hazard: f64,
}

impl<'a> Problem<'a> {
    pub fn new(buffer: &Buffer, solver: Box<dyn Solver + 'a>, search: &'a Search) -> Self {
        let count = buffer.thresholds();
        Self {
            solver,
            search,
            free: buffer.live.start..buffer.live.end.min(count),
            room: search.room(buffer).max(0.0),
            count,
            evaluations: 0,
            best: None,
            least_tail: None,
        }
    }

    pub fn lowest_point(&self) -> Point {
        let measure = || Measure::new(self.count);
        let (lifts, thresholds) = (vec![0.0; self.free.len()], vec![0.0; self.count]);
        Point { lifts, thresholds, power: measure(), tail: measure(), excess: 0.0, hazard: 0.0 }
    }

    /// The warm start, or even spacing.
    pub fn starting_point(&self) -> Point {
        let mut point = self.lowest_point();
        let mut floor = 0.0;
        for (lift, i) in point.lifts.iter_mut().zip(self.free.clone()) {
            let wanted = match &self.search.start {
                Some(start) => start[i] - self.search.min_spacing * i as f64,
                None => self.room * 0.5 * (i + 1 - self.free.start) as f64 / self.free.len() as f64,
            };
            floor = wanted.clamp(floor, self.room);
            *lift = floor;
        }
        point
    }

    pub fn has_feasible_point(&self) -> bool {
        self.best.is_some()
    }

    /// Whether a threshold can pass one of the limit's backlogs.
    pub fn has_kinks(&self) -> bool {
        self.search.tails[0].backlog < self.search.max_threshold
    }

    /// The evaluations left. Until a feasible point is known, one is kept back for the lowest.
    pub fn budget(&self) -> usize {
        if self.least_tail.is_some() {
            return 0;
        }
        (self.search.max_evaluations - self.evaluations).saturating_sub(usize::from(self.best.is_none()))
    }

    pub fn evaluate(&mut self, point: &mut Point) -> Result<()> {
        let Search { min_spacing, max_threshold, limit, .. } = *self.search;
        let mut lift = 0.0;
        for (i, threshold) in point.thresholds.iter_mut().enumerate() {
            if self.free.contains(&i) {
                lift = point.lifts[i - self.free.start].max(lift);
            }
            *threshold = (lift + min_spacing * i as f64).min(max_threshold);
        }
        self.evaluations += 1;
        self.solver.measure(&point.thresholds, &self.search.tails, &mut point.power, &mut point.tail)?;
        let (mean_power, tail) = (point.power.value, point.tail.value);
        if !(mean_power.is_finite() && tail.is_finite()) {
            return Err(Error::NoConvergence { what: "the mean power and tail" });
        }
        let floored = tail.max(f64::MIN_POSITIVE);
        point.excess = floored.ln() - limit.ln();
        for derivatives in [&mut point.tail.slope, &mut point.tail.curvature, &mut point.tail.kink] {
            derivatives.iter_mut().for_each(|derivative| *derivative *= floored.recip());
        }

        point.hazard = point.tail.slope[self.free.clone()].iter().sum::<f64>().max(0.0);

        if tail > limit {
            // The tail grows with every threshold, so if the lowest ones fail then all do.
            self.least_tail = (lift == 0.0).then_some(tail);
        } else if self.best.as_ref().is_none_or(|best| mean_power < best.mean_power) {
            let mut thresholds = self.best.take().map(|best| best.thresholds).unwrap_or_default();
            thresholds.clone_from(&point.thresholds);
            self.best = Some(Optimum { thresholds, mean_power, tail, evaluations: 0, converged: false });
        }
        Ok(())
    }

    pub fn finish(mut self, converged: bool) -> Result<Optimum> {
        if self.best.is_none() && self.least_tail.is_none() {
            self.evaluate(&mut self.lowest_point())?;
        }
        match self.best {
            Some(best) => Ok(Optimum { evaluations: self.evaluations, converged, ..best }),
            None => Err(Error::Infeasible { limit: self.search.limit, best: self.least_tail.unwrap_or(1.0) }),
        }
    }
}
