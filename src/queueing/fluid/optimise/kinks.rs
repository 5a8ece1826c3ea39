//! The corners in a weighted sum of tails.
//!
//! The density drops across a threshold, so the slope of `P(X > b)` jumps up as the threshold passes
//! `b`. Optimal thresholds often sit exactly there, and a smooth model would zigzag around them.

use super::problem::Point;
use crate::queueing::fluid::method::Tail;

/// The kinks that one threshold meets as it moves.
pub(super) struct Kinks<'a> {
    /// The backlogs below the threshold, and those at or above it.
    behind: &'a [Tail],
    ahead: &'a [Tail],
    threshold: f64,
    /// The jump in slope for each unit of weight.
    size: f64,
    /// A bound on a jump. `size` comes from the density at the threshold, which may be far higher than
    /// it will be at the backlog; there it cannot much exceed the density of the whole sum.
    most: f64,
    /// The slope here. The tail grows with every threshold, so no kink takes the slope below 0.
    slope: f64,
}

/// Where a step ends. The kinks that it passes add `slope * step - offset` to the tail.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Stop {
    pub slope: f64,
    pub offset: f64,
    /// The step, if it ends on a kink.
    pub held: Option<f64>,
}

impl<'a> Kinks<'a> {
    pub fn new(tails: &'a [Tail], point: &Point, i: usize) -> Self {
        let threshold = point.thresholds[i];
        let (behind, ahead) = tails.split_at(tails.partition_point(|tail| tail.backlog < threshold));
        Self {
            behind,
            ahead,
            threshold,
            size: point.tail.kink[i],
            most: 2.0 * point.hazard,
            slope: point.tail.slope[i],
        }
    }

    fn jump(&self, tail: &Tail) -> f64 {
        (self.size * tail.weight).min(self.most)
    }

    /// The distance and the jump of each kink in the direction of `step`, nearest first.
    fn towards(&self, step: f64) -> impl Iterator<Item = (f64, f64)> {
        let (behind, ahead) = if step < 0.0 { (self.behind, &[][..]) } else { (&[][..], self.ahead) };
        behind.iter().rev().chain(ahead).map(|tail| ((tail.backlog - self.threshold).abs(), self.jump(tail)))
    }

    /// Where a Newton `step` ends, if each unit of jump that it passes shortens it by `compliance`.
    pub fn stop(&self, step: f64, compliance: f64) -> Stop {
        let (mut stop, mut length) = (Stop::default(), step.abs());
        for (distance, jump) in self.towards(step) {
            if distance >= length {
                break;
            }
            let jump = if step < 0.0 { jump.min((self.slope + stop.slope).max(0.0)) } else { jump };
            length -= compliance * jump;
            if length <= distance {
                stop.held = Some(distance.copysign(step));
                break;
            }
            stop.slope += jump.copysign(step);
            stop.offset += jump * distance;
        }
        stop
    }

    /// Staying put, on a kink if there is one within `reach`.
    pub fn stay(&self, reach: f64) -> Stop {
        let nearest = self.behind.last().into_iter().chain(self.ahead.first());
        let held = nearest.map(|tail| tail.backlog - self.threshold).find(|step| step.abs() <= reach);
        Stop { held, ..Stop::default() }
    }

    /// What the kinks add to the linear prediction for `step`.
    pub fn cost(&self, step: f64) -> f64 {
        let passed = self.stop(step, 0.0);
        passed.slope * step - passed.offset
    }

    /// What the kinks add to the slope once the threshold is at `place`.
    pub fn slope_change(&self, place: f64) -> f64 {
        let gained = self.ahead.iter().take_while(|tail| tail.backlog < place).map(|tail| self.jump(tail));
        let lost = self.behind.iter().rev().take_while(|tail| tail.backlog >= place).map(|tail| -self.jump(tail));
        gained.chain(lost).sum()
    }
}
