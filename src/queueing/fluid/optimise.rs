//! The cheapest thresholds under a tail limit, by sequential quadratic programming.
//!
//! The constraint is the logarithm of the tail, which is close to linear in the thresholds. In these
//! variables the Hessian of the Lagrangian is close to diagonal and the sweep estimates that
//! diagonal, so the first step from a warm start is already nearly Newton's; BFGS learns the rest.

use std::ops::Range;

use super::method::{Measure, Solver};
use super::model::Buffer;
use super::quadratic::{Quadratic, dot};
use super::search::{Optimum, Search};
use crate::queueing::{Error, Result};

/// The share of the predicted fall in merit that a step must achieve.
const SUFFICIENT_FALL: f64 = 1e-3;
/// How often a step is shortened before the model behind it is given up.
const MAX_BACKTRACKS: usize = 6;
/// The range of the margin by which steps aim below the logarithm of the limit.
const MARGINS: (f64, f64) = (1e-10, 0.02);

pub(super) fn run<'a>(buffer: &Buffer, solver: Box<dyn Solver + 'a>, search: &'a Search) -> Result<Optimum> {
    let mut problem = Problem::new(buffer, solver, search);
    let converged = problem.free.is_empty() || problem.room == 0.0 || Descent::new(&problem).run(&mut problem);
    problem.finish(converged)
}

/// The search in its own variables: how far each free threshold is above its lowest place.
struct Problem<'a> {
    solver: Box<dyn Solver + 'a>,
    search: &'a Search,
    /// The thresholds that matter. Raising an earlier one would only lift the floor that the level
    /// never goes below, and the level never reaches a later one.
    free: Range<usize>,
    room: f64,
    thresholds: Vec<f64>,
    evaluations: usize,
    best: Option<Optimum>,
    /// The tail with every threshold at its lowest, if that has been tried and breaks the limit.
    least_tail: Option<f64>,
}

/// An evaluated point.
struct Point {
    lifts: Vec<f64>,
    power: Measure,
    /// Its derivatives are divided by its value.
    tail: Measure,
    /// `ln(tail / limit)`.
    excess: f64,
}

impl<'a> Problem<'a> {
    fn new(buffer: &Buffer, solver: Box<dyn Solver + 'a>, search: &'a Search) -> Self {
        let count = buffer.thresholds();
        Self {
            solver,
            search,
            free: buffer.live.start..buffer.live.end.min(count),
            room: search.room(buffer).max(0.0),
            thresholds: vec![0.0; count],
            evaluations: 0,
            best: None,
            least_tail: None,
        }
    }

    fn lowest_point(&self) -> Point {
        let measure = || Measure::new(self.thresholds.len());
        Point { lifts: vec![0.0; self.free.len()], power: measure(), tail: measure(), excess: 0.0 }
    }

    /// The warm start, or even spacing.
    fn starting_point(&self) -> Point {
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

    /// The evaluations left. Until a feasible point is known, one is kept back for the lowest.
    fn budget(&self) -> usize {
        if self.least_tail.is_some() {
            return 0;
        }
        (self.search.max_evaluations - self.evaluations).saturating_sub(usize::from(self.best.is_none()))
    }

    fn evaluate(&mut self, point: &mut Point) -> Result<()> {
        let Search { min_spacing, max_threshold, limit, .. } = *self.search;
        let mut lift = 0.0;
        for (i, threshold) in self.thresholds.iter_mut().enumerate() {
            if self.free.contains(&i) {
                lift = point.lifts[i - self.free.start].max(lift);
            }
            *threshold = (lift + min_spacing * i as f64).min(max_threshold);
        }
        self.evaluations += 1;
        self.solver.measure(&self.thresholds, &self.search.tails, &mut point.power, &mut point.tail)?;
        let (mean_power, tail) = (point.power.value, point.tail.value);
        if !(mean_power.is_finite() && tail.is_finite()) {
            return Err(Error::NoConvergence { what: "the mean power and tail" });
        }
        let floored = tail.max(f64::MIN_POSITIVE);
        point.excess = floored.ln() - limit.ln();
        point.tail.slope.iter_mut().chain(&mut point.tail.curvature).for_each(|derivative| *derivative /= floored);

        if tail > limit {
            // The tail grows with every threshold, so if the lowest ones fail then all do.
            self.least_tail = (lift == 0.0).then_some(tail);
        } else if self.best.as_ref().is_none_or(|best| mean_power < best.mean_power) {
            let mut thresholds = self.best.take().map(|best| best.thresholds).unwrap_or_default();
            thresholds.clone_from(&self.thresholds);
            self.best = Some(Optimum { thresholds, mean_power, tail, evaluations: 0, converged: false });
        }
        Ok(())
    }

    fn finish(mut self, converged: bool) -> Result<Optimum> {
        if self.best.is_none() && self.least_tail.is_none() {
            self.evaluate(&mut self.lowest_point())?;
        }
        match self.best {
            Some(best) => Ok(Optimum { evaluations: self.evaluations, converged, ..best }),
            None => Err(Error::Infeasible { limit: self.search.limit, best: self.least_tail.unwrap_or(1.0) }),
        }
    }
}

/// The state of the iteration.
struct Descent {
    here: Point,
    trial: Point,
    model: Quadratic,
    step: Vec<f64>,
    change: Vec<f64>,
    /// The power saved by letting the logarithm of the tail rise by 1: the Lagrange multiplier.
    price: f64,
}

impl Descent {
    fn new(problem: &Problem) -> Self {
        let size = problem.free.len();
        let (here, trial) = (problem.starting_point(), problem.lowest_point());
        Self { here, trial, model: Quadratic::new(size), step: vec![0.0; size], change: vec![0.0; size], price: 0.0 }
    }

    /// Returns whether it converged.
    fn run(mut self, problem: &mut Problem) -> bool {
        if problem.budget() == 0 || problem.evaluate(&mut self.here).is_err() {
            return false;
        }
        let free = problem.free.clone();
        // The price at which scaling all thresholds together neither gains nor loses.
        let along = |measure: &Measure| dot(&measure.slope[free.clone()], &self.here.lifts);
        self.price =
            Some(-along(&self.here.power) / along(&self.here.tail)).filter(|p| p.is_normal()).unwrap_or(0.0).abs();
        let mut fresh = true;
        while problem.least_tail.is_none() {
            let negligible = problem.search.tolerance * self.here.power.value;
            let margin = (0.25 * negligible / self.price).max(MARGINS.0).min(MARGINS.1);
            self.plan(problem, margin);
            let gain = -dot(&self.here.power.slope[free.clone()], &self.step);
            if self.here.excess <= 0.0 && gain <= negligible {
                return true;
            }
            if problem.budget() == 0 {
                return false;
            }
            if self.advance(problem, margin) {
                fresh = false;
            } else if fresh {
                return false;
            } else {
                self.model.forget();
                fresh = true;
            }
        }
        false
    }

    /// Sets the step and the price from the quadratic model.
    fn plan(&mut self, problem: &Problem, margin: f64) {
        let Point { lifts, power, tail, excess } = &self.here;
        let (free, room, price) = (problem.free.clone(), problem.room, self.price);
        let least = 1e-12 * power.value.max(f64::MIN_POSITIVE) / (room * room);
        self.model.rescale(free.clone().map(|i| {
            let curvature = (power.curvature[i] + price * tail.curvature[i]).abs();
            curvature.max((power.slope[i].abs() + price * tail.slope[i].abs()) / room).max(least)
        }));
        let normal = &tail.slope[free.clone()];
        // No step can do more than put every threshold at its lowest.
        let reach = dot(normal, lifts);
        if -reach > -excess - margin && problem.best.is_none() {
            self.step.iter_mut().zip(lifts).for_each(|(step, lift)| *step = -lift);
            return;
        }
        let slack = (-excess - margin).max(-0.9 * reach);
        self.price = self.model.step(lifts, room, &power.slope[free], normal, slack, &mut self.step);
    }

    /// Moves along the step as far as lowers the merit, an augmented Lagrangian. Returns whether it did.
    fn advance(&mut self, problem: &mut Problem, margin: f64) -> bool {
        let (free, price) = (problem.free.clone(), self.price);
        let penalty = price.max(1e-4 * self.here.power.value).max(f64::MIN_POSITIVE);
        let pull = |point: &Point| (price + penalty * (point.excess + margin)).max(0.0);
        let merit = |point: &Point| point.power.value + 0.5 * pull(point).powi(2) / penalty;
        let slope = dot(&self.here.power.slope[free.clone()], &self.step)
            + pull(&self.here) * dot(&self.here.tail.slope[free.clone()], &self.step);

        let mut length = 1.0;
        for _ in 0..=MAX_BACKTRACKS {
            if problem.budget() == 0 {
                break;
            }
            for ((trial, here), step) in self.trial.lifts.iter_mut().zip(&self.here.lifts).zip(&self.step) {
                *trial = here + length * step;
            }
            let rise =
                problem.evaluate(&mut self.trial).map_or(f64::INFINITY, |()| merit(&self.trial) - merit(&self.here));
            let rounding = 1e-14 * self.here.power.value;
            if rise <= SUFFICIENT_FALL * length * slope + rounding || slope >= 0.0 && rise.is_finite() {
                self.step.iter_mut().for_each(|step| *step *= length);
                let lagrangian = |point: &Point, i: usize| point.power.slope[i] + price * point.tail.slope[i];
                for (change, i) in self.change.iter_mut().zip(free) {
                    *change = lagrangian(&self.trial, i) - lagrangian(&self.here, i);
                }
                self.model.learn(&mut self.step, &self.change);
                std::mem::swap(&mut self.here, &mut self.trial);
                return true;
            }
            // The bottom of the parabola through what is known.
            length *= (0.5 * length * slope / (length * slope - rise)).max(0.1).min(0.5);
        }
        false
    }
}
