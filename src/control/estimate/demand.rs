//! How long recent requests would have taken at the top step.
//!
//! A request's *demand* is its age less the time that it lost. That is measured, so it holds whatever made the
//! request wait: its own size, a burst, the scheduler's order, its sleeps, or the lack of an idle CPU to move to.
//! A request is late if its demand and its loss together exceed the target.

use crate::control::observe::{Mark, Stretch};

/// Edges are evenly spaced up to the target, and from there on each is this many times the last.
const EVEN_EDGES: usize = 64;
const GROWTH: f64 = 1.25;
const EDGES: usize = 80;

/// Each edge in targets, and the end of the last one's range.
const EDGE: [f64; EDGES + 1] = {
    let (mut edges, mut index) = ([0.0; EDGES + 1], 1);
    while index <= EDGES {
        edges[index] = if index <= EVEN_EDGES { index as f64 / EVEN_EDGES as f64 } else { edges[index - 1] * GROWTH };
        index += 1;
    }
    edges
};

/// How many requests passed each of a range of times, which are in targets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Curve([f32; EDGES]);

impl Default for Curve {
    fn default() -> Self {
        Self([0.0; EDGES])
    }
}

impl Curve {
    /// Adds `count(edge)` at each edge from `from` up to `to`.
    fn add(&mut self, from: f64, to: f64, count: impl Fn(f64) -> f64) {
        let first = ((from * EVEN_EDGES as f64) as usize).min(EVEN_EDGES);
        for (total, &edge) in self.0[first..].iter_mut().zip(&EDGE[first..]).take_while(|it| *it.1 < to) {
            *total += count(edge) as f32;
        }
    }

    /// How many began.
    pub fn at_start(&self) -> f64 {
        self.0[0].into()
    }

    /// How many passed the target.
    pub fn at_target(&self) -> f64 {
        self.0[EVEN_EDGES].into()
    }

    /// The least time that no more than `count` passed.
    pub fn time_passed_by(&self, count: f64) -> f64 {
        let Some(index) = self.0.iter().rposition(|&passed| f64::from(passed) > count) else { return 0.0 };
        let (here, next) = (f64::from(self.0[index]), self.0.get(index + 1).map_or(0.0, |&next| next.into()));
        EDGE[index] + (EDGE[index + 1] - EDGE[index]) * (here - count) / (here - next)
    }

    /// The same, where `count` may be less than one request. One shows nothing, so the tail is then continued from
    /// the others as an exponential one.
    pub fn time_expected_for(&self, count: f64) -> f64 {
        if count >= 1.0 {
            return self.time_passed_by(count);
        }
        let (half, last) = ((self.at_start() / 2.0).max(1.0), self.time_passed_by(1.0));
        let scale = (last - self.time_passed_by(half)) / half.ln().max(1.0);
        last - scale * count.max(f64::MIN_POSITIVE).ln()
    }

    /// The same counts, with time in units that are `factor` times as long.
    fn in_units_of(&self, factor: f64) -> Self {
        Self(std::array::from_fn(|index| {
            let time = EDGE[index] * factor;
            let below = EDGE.partition_point(|&edge| edge <= time) - 1;
            let count = |index: usize| self.0.get(index).copied().unwrap_or(0.0);
            let part = EDGE.get(below + 1).map_or(0.0, |next| (time - EDGE[below]) / (next - EDGE[below]));
            count(below) + part as f32 * (count(below + 1) - count(below))
        }))
    }

    /// The time that they all spent between `from` and `to`.
    pub fn time_between(&self, from: f64, to: f64) -> f64 {
        let part = |(index, pair): (usize, &[f32])| {
            f64::from(pair[0].midpoint(pair[1])) * (EDGE[index + 1].min(to) - EDGE[index].max(from)).max(0.0)
        };
        self.0.windows(2).enumerate().map(part).sum()
    }
}

/// One domain's recent requests. Where they wait inside a task, their demands are known only within bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Demand {
    pub requests: f64,
    /// Those whose demand surely passed each time, and those whose demand may have.
    pub surely: Curve,
    pub possibly: Curve,
    /// The busy periods, and requests in parts, that reached each amount of work. A slow step saves energy on these.
    pub served: Curve,
    /// `possibly` as it was when this cycle began, and the sum of the squares of what each cycle added.
    before_cycle: Curve,
    squares: Curve,
}

impl Demand {
    /// Any loss over `budget` counts as demand.
    pub fn add(&mut self, stretch: &Stretch, latency: f64, budget: f64) {
        let demand = |mark: &Mark| mark.demand().max(mark.age - budget);
        let (Stretch { before, after, weight, .. }, alone) = (stretch, stretch.chance_alone());
        let (from, to) = (demand(before) / latency, demand(after) / latency);
        self.requests += stretch.requests();
        self.surely.add(from, to, |edge| if edge >= from { weight * alone } else { 0.0 });
        self.possibly.add(from, to, |edge| stretch.possibly_over(edge * latency, demand));
        let outlasts_busy_period = !stretch.begins_request() && after.served() > stretch.busy_period;
        let (from, to) =
            if outlasts_busy_period { (before.served(), after.served()) } else { (0.0, stretch.busy_period) };
        let (from, to) = (from / latency, to / latency);
        self.served.add(from, to, |edge| if edge >= from { *weight } else { 0.0 });
    }

    /// Ends a stretch of time whose requests are nearly independent of the next one's.
    pub fn end_cycle(&mut self) {
        for ((square, now), before) in self.squares.0.iter_mut().zip(self.possibly.0).zip(self.before_cycle.0) {
            *square += (now - before).powi(2);
        }
        self.before_cycle = self.possibly;
    }

    /// One of its curves, raised by so many standard `errors`. They are large where slow requests come in clumps.
    pub fn raised(&self, curve: &Curve, errors: f64) -> Curve {
        Curve(std::array::from_fn(|index| {
            let (possibly, in_cycle) = (self.possibly.0[index], self.possibly.0[index] - self.before_cycle.0[index]);
            let error = (self.squares.0[index] + in_cycle * in_cycle).sqrt() / possibly.max(f32::MIN_POSITIVE);
            curve.0[index] * (1.0 + errors as f32 * error.min(1.0))
        }))
    }

    /// Keeps what has been seen, for a target that is `factor` times as long against the same requests.
    pub fn retarget(&mut self, factor: f64) {
        let Self { surely, possibly, served, before_cycle, squares, .. } = self;
        for curve in [surely, possibly, served, before_cycle, squares] {
            *curve = curve.in_units_of(factor);
        }
    }

    /// Lets the share `keep` of what has been seen remain.
    pub fn fade(&mut self, keep: f64) {
        self.requests *= keep;
        self.squares.0.iter_mut().for_each(|square| *square *= keep as f32);
        let Self { surely, possibly, served, before_cycle, squares, .. } = self;
        for count in [surely, possibly, served, before_cycle, squares].into_iter().flat_map(|it| &mut it.0) {
            // Dropping what is left of a request before it is denormal keeps the arithmetic fast.
            *count = if *count > 1e-9 { *count * keep as f32 } else { 0.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_quantiles_of_planted_demands_are_recovered_whatever_was_lost() {
        let mut demand = Demand::default();
        for k in 0..1000 {
            let (work, lost) = (0.08 * f64::from(k) / 1000.0, 0.01 * f64::from(k % 7));
            let after = Mark { age: work + lost, lost, slept: 0.0, work };
            demand.add(&Stretch { after, busy_period: work, weight: 1.0, ..Stretch::default() }, 0.1, f64::INFINITY);
        }
        assert_relative_eq!(demand.surely.time_passed_by(100.0), 0.72, epsilon = 0.002);
        assert_eq!((demand.surely, demand.surely.at_target()), (demand.possibly, 0.0));
        assert_relative_eq!(demand.served.time_between(0.0, 2.0), 400.0, max_relative = 0.01);
        for (factor, quantile) in [(3.0, 0.24), (0.5, 0.48)] {
            demand.retarget(factor);
            assert_relative_eq!(demand.surely.time_passed_by(100.0), quantile, epsilon = 0.005);
        }
    }

    #[test]
    fn a_percentile_beyond_the_requests_seen_follows_their_tail_and_not_one_outlier() {
        let mut curve = Curve::default();
        (1..=40).for_each(|rank| curve.add(0.0, -0.1 * (f64::from(rank) / 40.0).ln(), |_| 1.0));
        curve.add(0.0, 3.0, |_| 1.0);
        assert_relative_eq!(curve.time_expected_for(41.0 / 1000.0), 0.1 * 1000_f64.ln(), max_relative = 0.1);
    }
}
