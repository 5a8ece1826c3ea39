//! The cheapest thresholds under a tail limit, by sequential quadratic programming.
//!
//! The constraint is the logarithm of the tail, which is close to linear in the thresholds. In these
//! variables the Hessian of the Lagrangian is close to diagonal and the sweep estimates that
//! diagonal, so the first step from a warm start is already nearly Newton's; BFGS learns the rest.

use super::kinks::Kinks;
use super::method::{Measure, Solver};
use super::model::Buffer;
use super::problem::{Point, Problem};
use super::quadratic::{Quadratic, dot};
use super::search::{Optimum, Search};
use crate::queueing::Result;

/// The share of the predicted fall in merit that a step must achieve.
const SUFFICIENT_FALL: f64 = 1e-3;
/// How often a step is shortened before the model behind it is given up.
const MAX_BACKTRACKS: usize = 6;
/// The range of the margin by which steps aim below the logarithm of the limit.
const MARGINS: (f64, f64) = (1e-10, 0.02);
/// How often one step is planned again for the kinks in its way.
const KINK_ROUNDS: usize = 4;
/// A threshold held by a kink is given this many times its own curvature.
const MAX_STIFFNESS: f64 = 1e8;

pub(super) fn run<'a>(buffer: &Buffer, solver: Box<dyn Solver + 'a>, search: &'a Search) -> Result<Optimum> {
    let mut problem = Problem::new(buffer, solver, search);
    let converged = problem.free.is_empty() || problem.room == 0.0 || Descent::new(&problem).run(&mut problem);
    problem.finish(converged)
}

/// The state of the iteration.
struct Descent {
    here: Point,
    trial: Point,
    model: Quadratic,
    /// The estimate of the Hessian's diagonal here, and how many times more the kinks make it.
    curvature: Vec<f64>,
    stiffness: Vec<f64>,
    step: Vec<f64>,
    change: Vec<f64>,
    /// The power saved by letting the logarithm of the tail rise by 1: the Lagrange multiplier.
    price: f64,
    /// How far below the logarithm of the limit the step aims, so as to land on the feasible side.
    margin: f64,
}

impl Descent {
    fn new(problem: &Problem) -> Self {
        let zeros = || vec![0.0; problem.free.len()];
        Self {
            here: problem.starting_point(),
            trial: problem.lowest_point(),
            model: Quadratic::new(problem.free.len()),
            curvature: zeros(),
            stiffness: zeros(),
            step: zeros(),
            change: zeros(),
            price: 0.0,
            margin: 0.0,
        }
    }

    /// Returns whether it converged.
    fn run(mut self, problem: &mut Problem) -> bool {
        if problem.budget() == 0 || problem.evaluate(&mut self.here).is_err() {
            return false;
        }
        // The price at which scaling all thresholds together neither gains nor loses.
        let along = |measure: &Measure| dot(&measure.slope[problem.free.clone()], &self.here.lifts);
        let price = along(&self.here.power) / along(&self.here.tail);
        self.price = if price.is_finite() { price.abs().min(self.here.power.value) } else { 0.0 };

        let mut fresh = true;
        // Beyond the limit, the last evaluation is better spent on getting back within it.
        while self.here.excess <= 0.0 || problem.budget() > 1 {
            let negligible = problem.search.tolerance * self.here.power.value;
            self.margin =
                if self.price > 0.0 { (0.25 * negligible / self.price).clamp(MARGINS.0, MARGINS.1) } else { MARGINS.1 };
            self.plan(problem);
            let gain = -dot(&self.here.power.slope[problem.free.clone()], &self.step);
            if self.here.excess <= 0.0 && gain <= negligible {
                return true;
            }
            if self.advance(problem) {
                fresh = false;
            } else if fresh || problem.budget() == 0 {
                break;
            } else {
                self.model.forget();
                fresh = true;
            }
        }
        self.retreat(problem);
        false
    }

    /// Sets the step and the price from the quadratic model.
    fn plan(&mut self, problem: &Problem) {
        let Point { lifts, power, tail, excess, .. } = &self.here;
        let (free, room) = (problem.free.clone(), problem.room);
        let normal = &tail.slope[free.clone()];
        // No step can do more than put every threshold at its lowest.
        let reach = dot(normal, lifts);
        if reach < *excess && !problem.has_feasible_point() {
            self.step.iter_mut().zip(lifts).for_each(|(step, lift)| *step = -lift);
            return;
        }
        let least = 1e-12 * power.value.max(f64::MIN_POSITIVE) / (room * room);
        for (curvature, i) in self.curvature.iter_mut().zip(free.clone()) {
            let steepness = power.slope[i].abs() + self.price * tail.slope[i].abs();
            *curvature = (power.curvature[i] + self.price * tail.curvature[i]).abs().max(steepness / room).max(least);
        }
        self.model.rescale(self.curvature.iter().copied());
        self.stiffness.fill(1.0);

        let mut kinks_cost = 0.0;
        for round in 0..=KINK_ROUNDS {
            let slack = (-excess - self.margin - kinks_cost).max(-0.9 * reach);
            self.price = self.model.step(lifts, room, &power.slope[free.clone()], normal, slack, &mut self.step);
            if round == KINK_ROUNDS || !problem.has_kinks() {
                break;
            }
            // Give each threshold the curvature that would stop it where its kinks do.
            let mut settled = true;
            kinks_cost = 0.0;
            for ((k, stiffness), i) in self.stiffness.iter_mut().enumerate().zip(free.clone()) {
                let kinks = Kinks::new(&problem.search.tails, self.here.thresholds[i], tail.kink[i]);
                let unhindered = -self.model.force[k] * *stiffness / self.model.curvature(k);
                let hindered = kinks.stop(unhindered, self.price * *stiffness / self.model.curvature(k));
                let new = if hindered == unhindered { 1.0 } else { (unhindered / hindered).abs().min(MAX_STIFFNESS) };
                settled &= (new / *stiffness - 1.0).abs() < 0.1;
                *stiffness = new;
                kinks_cost += kinks.cost(hindered);
            }
            if settled {
                break;
            }
            self.model.rescale(self.curvature.iter().zip(&self.stiffness).map(|(own, stiffness)| own * stiffness));
        }
        if problem.has_kinks() {
            self.model.rescale(self.curvature.iter().copied());
        }
    }

    /// Moves along the step as far as lowers the merit, an augmented Lagrangian. Returns whether it did.
    fn advance(&mut self, problem: &mut Problem) -> bool {
        let (free, price, margin) = (problem.free.clone(), self.price, self.margin);
        let penalty = price.max(1e-4 * self.here.power.value).max(f64::MIN_POSITIVE);
        let pull = |point: &Point| (price + penalty * (point.excess + margin)).max(0.0);
        let merit = |point: &Point| point.power.value + pull(point) * (0.5 * pull(point) / penalty);
        let slope = dot(&self.here.power.slope[free.clone()], &self.step)
            + pull(&self.here) * dot(&self.here.tail.slope[free], &self.step);

        let mut length = 1.0;
        for _ in 0..=MAX_BACKTRACKS {
            if problem.budget() <= usize::from(self.here.excess > 0.0) {
                break;
            }
            for ((trial, here), step) in self.trial.lifts.iter_mut().zip(&self.here.lifts).zip(&self.step) {
                *trial = here + length * step;
            }
            let evaluated = problem.evaluate(&mut self.trial);
            let rise = evaluated.map_or(f64::INFINITY, |()| merit(&self.trial) - merit(&self.here));
            let rounding = 1e-14 * self.here.power.value;
            if rise <= SUFFICIENT_FALL * length * slope + rounding || slope >= 0.0 && rise.is_finite() {
                self.step.iter_mut().for_each(|step| *step *= length);
                self.learn(problem);
                std::mem::swap(&mut self.here, &mut self.trial);
                return true;
            }
            // The bottom of the parabola through what is known.
            let share = 0.5 * length * slope / (length * slope - rise);
            length *= if share > 0.1 { share.min(0.5) } else { 0.1 };
        }
        false
    }

    /// Updates the model with the smooth part of the change in slope from here to the trial.
    fn learn(&mut self, problem: &Problem) {
        let (here, trial) = (&self.here, &self.trial);
        for (change, i) in self.change.iter_mut().zip(problem.free.clone()) {
            let kinks =
                Kinks::new(&problem.search.tails, here.thresholds[i], 0.5 * (here.tail.kink[i] + trial.tail.kink[i]));
            let tail = trial.tail.slope[i] - here.tail.slope[i] - kinks.slope_change(trial.thresholds[i]);
            *change = trial.power.slope[i] - here.power.slope[i] + self.price * tail;
        }
        self.model.learn(&self.step, &self.change);
    }

    /// Shrinks the thresholds until they are within the limit, overshooting more each time. Without
    /// this, a search that is cut short just beyond the limit would have to fall back a long way.
    fn retreat(&mut self, problem: &mut Problem) {
        let mut overshoot = 0.25;
        while self.here.excess > 0.0 && problem.budget() > 0 {
            let reach = dot(&self.here.tail.slope[problem.free.clone()], &self.here.lifts);
            let cut = (self.here.excess + MARGINS.0) * (1.0 + overshoot) / reach;
            let kept = if cut > 0.0 && cut < 1.0 { 1.0 - cut } else { 0.0 };
            self.here.lifts.iter_mut().for_each(|lift| *lift *= kept);
            if problem.evaluate(&mut self.here).is_err() {
                return;
            }
            overshoot *= 4.0;
        }
    }
}
