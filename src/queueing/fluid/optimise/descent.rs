//! The iteration: plan a step, shorten it until it gains, and end within the limit.

use super::problem::{Point, Problem};
use super::quadratic::dot;
use super::search::{Optimum, Search};
use super::step::Step;
use crate::queueing::Result;
use crate::queueing::fluid::method::Measure;
use crate::queueing::fluid::model::Model;

/// The share of the predicted fall in merit that a step must achieve.
const SUFFICIENT_FALL: f64 = 1e-3;
/// How often a step is shortened before the model behind it is given up.
const MAX_BACKTRACKS: usize = 6;
/// The range of the margin by which steps aim below the logarithm of the limit.
const MARGINS: (f64, f64) = (1e-10, 0.02);
/// How far the diagonal estimate may disagree with a learnt model that sees nothing left to gain.
const DISAGREEMENT: f64 = 10.0;

impl Model {
    /// The thresholds of least mean power among those that `search` allows.
    ///
    /// The search is local. However it ends, it returns the cheapest thresholds that it has
    /// evaluated and found within the limit.
    ///
    /// # Errors
    /// [`Error::Infeasible`](crate::queueing::Error::Infeasible) if even the lowest thresholds break
    /// the limit, and others if a setting is out of range.
    pub fn optimise(&self, search: &Search) -> Result<Optimum> {
        search.check(&self.buffer)?;
        let mut problem = Problem::new(&self.buffer, self.solver(), search);
        let converged = problem.free.is_empty() || problem.room == 0.0 || Descent::new(&problem).run(&mut problem);
        problem.finish(converged)
    }
}

/// The state of the iteration.
struct Descent {
    here: Point,
    trial: Point,
    step: Step,
}

/// How a step ended.
enum Outcome {
    Taken,
    /// It was shortened until too little was left to gain.
    Negligible,
    Failed,
}

impl Descent {
    fn new(problem: &Problem) -> Self {
        Self { here: problem.starting_point(), trial: problem.lowest_point(), step: Step::new(problem.free.len()) }
    }

    /// Returns whether it converged.
    fn run(mut self, problem: &mut Problem) -> bool {
        if problem.budget() == 0 || problem.evaluate(&mut self.here).is_err() {
            return false;
        }
        // The price at which scaling all thresholds together neither gains nor loses.
        let price = self.reach(problem, &self.here.power) / self.reach(problem, &self.here.tail);
        self.step.price = if price.is_finite() { price.abs().min(self.here.power.value) } else { 0.0 };

        let (mut learnt, mut converged) = (false, false);
        // Beyond the limit, the last evaluation is better spent on getting back within it.
        while self.here.excess <= 0.0 || problem.budget() > 1 {
            if !problem.has_feasible_point() && self.reach(problem, &self.here.tail) < self.here.excess {
                self.retreat(problem);
                continue;
            }
            let negligible = problem.search.tolerance * self.here.power.value;
            let (gain, rise, margin) = self.plan(problem, negligible);
            let outcome = if self.here.excess > 0.0 || gain > negligible {
                self.advance(problem, (gain, rise), margin, negligible)
            } else if self.step.diagonal_gain() <= DISAGREEMENT * negligible {
                return true;
            } else {
                Outcome::Negligible
            };
            match outcome {
                Outcome::Taken => learnt = true,
                _ if learnt && problem.budget() > 0 => {
                    self.step.model.forget();
                    learnt = false;
                }
                _ => {
                    converged = matches!(outcome, Outcome::Negligible);
                    break;
                }
            }
        }
        self.retreat(problem);
        converged && self.here.excess <= 0.0
    }

    /// Plans a step. Returns its fall in power, its rise in the logarithm of the tail, and the margin by
    /// which it aims inside the limit so as to land on the feasible side.
    fn plan(&mut self, problem: &Problem, negligible: f64) -> (f64, f64, f64) {
        let mut once = || {
            let assumed = self.step.price;
            let margin = if assumed > 0.0 { 0.25 * negligible / assumed } else { f64::INFINITY };
            let margin = margin.clamp(MARGINS.0, MARGINS.1);
            self.step.plan(problem, &self.here, -self.here.excess - margin);
            let (gain, rise) = self.step.predict(problem, &self.here);
            // The margin and the curvature rest on the price, so a wrong one can hide a gain.
            let misled = gain <= negligible && !(0.25 * assumed..=4.0 * assumed).contains(&self.step.price);
            ((gain, rise, margin), misled && self.here.excess <= 0.0)
        };
        match once() {
            (planned, false) => planned,
            (_, true) => once().0,
        }
    }

    /// How much `measure` would fall, to first order, with every threshold at its lowest.
    fn reach(&self, problem: &Problem, measure: &Measure) -> f64 {
        dot(&measure.slope[problem.free.clone()], &self.here.lifts)
    }

    /// Moves along the step as far as lowers the merit, an augmented Lagrangian.
    fn advance(&mut self, problem: &mut Problem, (gain, rise): (f64, f64), margin: f64, negligible: f64) -> Outcome {
        let price = self.step.price;
        let penalty = price.max(1e-4 * self.here.power.value).max(f64::MIN_POSITIVE);
        let pull = |point: &Point| (price + penalty * (point.excess + margin)).max(0.0);
        let merit = |point: &Point| point.power.value + pull(point) * (0.5 * pull(point) / penalty);
        let slope = pull(&self.here) * rise - gain;

        let mut length = 1.0;
        for _ in 0..=MAX_BACKTRACKS {
            if problem.budget() <= usize::from(self.here.excess > 0.0) {
                break;
            }
            for ((trial, here), step) in self.trial.lifts.iter_mut().zip(&self.here.lifts).zip(&self.step.lifts) {
                *trial = here + length * step;
            }
            let evaluated = problem.evaluate(&mut self.trial);
            let change = evaluated.map_or(f64::INFINITY, |()| merit(&self.trial) - merit(&self.here));
            let regains_limit = self.here.excess > 0.0 && self.trial.excess <= 0.0 && change <= 0.25 * negligible;
            if change <= SUFFICIENT_FALL * length * slope.min(0.0) || regains_limit {
                self.step.learn(problem, &self.here, &self.trial);
                std::mem::swap(&mut self.here, &mut self.trial);
                return Outcome::Taken;
            }
            // The bottom of the parabola through what is known.
            let share = 0.5 * length * slope / (length * slope - change);
            length *= if share > 0.1 { share.min(0.5) } else { 0.1 };
            if -length * slope <= 0.1 * negligible {
                return Outcome::Negligible;
            }
        }
        Outcome::Failed
    }

    /// Shrinks the thresholds until they are within the limit, overshooting more each time. Without
    /// this, a search that is cut short just beyond the limit would have to fall back a long way.
    fn retreat(&mut self, problem: &mut Problem) {
        let mut overshoot = 0.25;
        while self.here.excess > 0.0 && problem.budget() > 0 {
            let cut = (self.here.excess + MARGINS.0) * (1.0 + overshoot) / self.reach(problem, &self.here.tail);
            let kept = if cut > 0.0 && cut < 1.0 { 1.0 - cut } else { 0.0 };
            self.here.lifts.iter_mut().for_each(|lift| *lift *= kept);
            if problem.evaluate(&mut self.here).is_err() {
                return;
            }
            overshoot *= 4.0;
        }
    }
}
