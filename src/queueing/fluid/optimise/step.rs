//! The optimiser's next step, from its quadratic model and the kinks in the way.
//!
//! Each threshold is taken either to end between two kinks or to be held on one. The model is
//! minimised on that assumption, and the forces in its answer correct the assumption, until it stands.

use super::kinks::{Kinks, Stop};
use super::problem::{Point, Problem};
use super::quadratic::{Quadratic, dot};

const MAX_ROUNDS: usize = 5;
/// A kink holds a threshold by a spring this many times stiffer than its own curvature.
const SPRING: f64 = 1e6;
/// A threshold this near a kink, as a share of its range, starts out held.
const ON_KINK: f64 = 1e-6;

pub(super) struct Step {
    pub model: Quadratic,
    /// The change in each free threshold.
    pub lifts: Vec<f64>,
    /// The power saved by letting the logarithm of the tail rise by 1: the Lagrange multiplier.
    pub price: f64,
    /// The estimate of the Hessian's diagonal.
    curvature: Vec<f64>,
    stops: Vec<Stop>,
    gradient: Vec<f64>,
    normal: Vec<f64>,
}

impl Step {
    pub fn new(size: usize) -> Self {
        let zeros = || vec![0.0; size];
        let (model, stops) = (Quadratic::new(size), vec![Stop::default(); size]);
        Self { model, lifts: zeros(), price: 0.0, curvature: zeros(), stops, gradient: zeros(), normal: zeros() }
    }

    /// Plans a step from `here` that raises the logarithm of the tail by at most `slack`.
    pub fn plan(&mut self, problem: &Problem, here: &Point, slack: f64) {
        let Point { power, tail, .. } = here;
        let room = problem.room;
        let least = (1e-12 * power.value / (room * room)).max(f64::MIN_POSITIVE.sqrt());
        for (curvature, i) in self.curvature.iter_mut().zip(problem.free.clone()) {
            // With little or no estimate, at least keep the step within the range.
            let steepness = power.slope[i].abs() + self.price * tail.slope[i].abs();
            *curvature = (power.curvature[i] + self.price * tail.curvature[i]).abs().max(steepness / room).max(least);
        }
        self.model.rescale(&self.curvature);

        if problem.has_kinks() {
            let assumed = self.price;
            for (stop, i) in self.stops.iter_mut().zip(problem.free.clone()) {
                *stop = kinks(problem, here, i).stay(ON_KINK * room);
            }
            for _ in 0..MAX_ROUNDS {
                self.minimise(problem, here, slack);
                if !self.correct_stops(problem, here) {
                    return;
                }
            }
            // The assumptions go round in circles. The last step will do if it leads downhill at both prices.
            let (gain, rise) = self.predict(problem, here);
            if gain > self.price * rise && gain > assumed * rise {
                return;
            }
            self.stops.fill(Stop::default());
        }
        self.minimise(problem, here, slack);
    }

    /// The fall in power and the rise in the logarithm of the tail, to first order.
    pub fn predict(&self, problem: &Problem, here: &Point) -> (f64, f64) {
        let free = problem.free.clone();
        let mut rise = dot(&here.tail.slope[free.clone()], &self.lifts);
        if self.stops.iter().any(|stop| *stop != Stop::default()) {
            rise +=
                self.lifts.iter().zip(free.clone()).map(|(&step, i)| kinks(problem, here, i).cost(step)).sum::<f64>();
        }
        (-dot(&here.power.slope[free], &self.lifts), rise)
    }

    /// What the diagonal estimate alone says is left to gain: a check on what the model has learnt.
    pub fn diagonal_gain(&self) -> f64 {
        let all = self.model.force.iter().zip(&self.curvature).zip(&self.stops);
        all.filter(|(_, stop)| stop.held.is_none()).map(|((force, curvature), _)| force * force / curvature).sum()
    }

    /// Teaches the model the smooth part of the change in slope from `here` to `there`.
    pub fn learn(&mut self, problem: &Problem, here: &Point, there: &Point) {
        for (k, i) in problem.free.clone().enumerate() {
            let mut tail = there.tail.slope[i] - here.tail.slope[i];
            if problem.has_kinks() {
                let passed = |from: &Point, to: &Point| kinks(problem, from, i).slope_change(to.thresholds[i]);
                tail -= 0.5 * (passed(here, there) - passed(there, here));
            }
            self.gradient[k] = there.power.slope[i] - here.power.slope[i] + self.price * tail;
            self.lifts[k] = there.lifts[k] - here.lifts[k];
        }
        self.model.learn(&self.lifts, &self.gradient);
    }

    fn minimise(&mut self, problem: &Problem, here: &Point, mut slack: f64) {
        for ((k, stop), i) in self.stops.iter().enumerate().zip(problem.free.clone()) {
            self.gradient[k] = here.power.slope[i] - stop.held.map_or(0.0, |step| SPRING * self.curvature[k] * step);
            self.normal[k] = here.tail.slope[i] + stop.slope;
            slack += stop.offset;
        }
        let held = self.stops.iter().enumerate().filter(|(_, stop)| stop.held.is_some());
        self.model.hold(held.map(|(k, _)| (k, SPRING * self.curvature[k])));
        // No step can do more than put every threshold at its lowest.
        let slack = slack.max(-0.9 * dot(&self.normal, &here.lifts));
        self.price = self.model.step(&here.lifts, problem.room, &self.gradient, &self.normal, slack, &mut self.lifts);
    }

    /// Lets each threshold go, alone, as far as its kinks allow. Returns whether any ends elsewhere.
    fn correct_stops(&mut self, problem: &Problem, here: &Point) -> bool {
        let mut changed = false;
        for ((k, stop), i) in self.stops.iter_mut().enumerate().zip(problem.free.clone()) {
            let (step, curvature) = (self.lifts[k], self.curvature[k]);
            let unhindered =
                step + self.price * stop.slope / curvature + stop.held.map_or(0.0, |at| SPRING * (step - at));
            let corrected = kinks(problem, here, i).stop(unhindered, self.price / curvature);
            changed |= std::mem::replace(stop, corrected) != corrected;
        }
        changed
    }
}

fn kinks<'a>(problem: &Problem<'a>, here: &Point, threshold: usize) -> Kinks<'a> {
    Kinks::new(&problem.search.tails, here, threshold)
}
