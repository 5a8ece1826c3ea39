//! The least energy for a schedule that knows the future and finishes every request in time.
//!
//! Work done must stay below the work that has arrived and above the work that is due. For any
//! convex power curve, the cheapest such path is the string pulled taut between the two. The bound
//! is generous: work may be split among CPUs, each CPU has its own clock, and work beyond the top
//! speed is done all the same, at the top step's price. It knows of no quota, no waits between a
//! request's parts and no other tasks.

use std::collections::VecDeque;

use super::machine::Cluster;
use super::outcome::{Latency, Outcome};
use super::setup::Setup;
use super::time::{Nanos, nanos};
use crate::trace::Job;

/// A time, and the work done by then, both in nanoseconds.
type Point = (i64, i64);

/// Positive if `c` lies above the line from `a` through `b`. Exact, so that ties stay ties.
fn side(a: Point, b: Point, c: Point) -> i128 {
    i128::from(b.0 - a.0) * i128::from(c.1 - a.1) - i128::from(b.1 - a.1) * i128::from(c.0 - a.0)
}

/// The shortest path through a row of gates, in linear time by the funnel method.
struct Funnel {
    /// The corners that are certain. The last is the funnel's apex.
    path: Vec<Point>,
    apex: Point,
    /// The shortest paths from the apex to the latest ceiling and to the latest floor.
    chains: [VecDeque<Point>; 2],
}

impl Funnel {
    fn add(&mut self, point: Point, is_ceiling: bool) {
        let [ceilings, floors] = &mut self.chains;
        let (own, other, sign) = if is_ceiling { (ceilings, floors, 1) } else { (floors, ceilings, -1) };
        while let Some(&last) = own.back() {
            let before = own.len().checked_sub(2).map_or(self.apex, |index| own[index]);
            if sign * side(before, last, point) > 0 {
                break;
            }
            own.pop_back();
        }
        while let Some(&corner) = other.front().filter(|&&c| own.is_empty() && sign * side(self.apex, c, point) < 0) {
            other.pop_front();
            self.path.push(corner);
            self.apex = corner;
        }
        if point != self.apex {
            own.push_back(point);
        }
    }
}

/// The corners of the taut string for requests in order of arrival.
fn taut_string(jobs: &[&Job], latency: Nanos) -> Vec<Point> {
    let Some(first) = jobs.first() else { return Vec::new() };
    let start = (first.arrival_ns as i64, 0);
    let mut funnel = Funnel { path: vec![start], apex: start, chains: Default::default() };
    let (mut arrivals, mut arrived, mut due) = (jobs.iter().peekable(), 0, 0);
    let mut end = start;
    for job in jobs {
        let deadline = job.arrival_ns + latency;
        let mut last_arrival = None;
        while let Some(next) = arrivals.next_if(|next| next.arrival_ns <= deadline) {
            // Of requests that arrive together, only the first sets a ceiling.
            if last_arrival.replace(next.arrival_ns) != Some(next.arrival_ns) {
                funnel.add((next.arrival_ns as i64, arrived), true);
            }
            arrived += next.work_ns as i64;
        }
        due += job.work_ns as i64;
        end = (deadline as i64, due);
        funnel.add(end, false);
    }
    funnel.add(end, true);
    funnel.path.extend(&funnel.chains[0]);
    funnel.path
}

/// Power above idle against speed for a set of CPUs: pieces of speed, the cheapest first.
struct Prices(Vec<(f64, f64)>);

impl Prices {
    /// Each cluster comes with the number of its CPUs that take part.
    fn new<'a>(clusters: impl Iterator<Item = (&'a Cluster, usize)>) -> Self {
        let mut pieces = Vec::new();
        for (cluster, count) in clusters {
            // Walks the lower convex hull of the steps, from idleness.
            let (mut speed, mut watts) = (0.0, cluster.idle_watts);
            loop {
                let price = |step: usize| (cluster.steps[step].watts - watts) / (cluster.speed(step) - speed);
                let faster = (0..cluster.steps.len()).filter(|&step| cluster.speed(step) > speed);
                let Some(next) = faster.min_by(|&a, &b| price(a).total_cmp(&price(b))) else { break };
                pieces.push(((cluster.speed(next) - speed) * count as f64, price(next)));
                (speed, watts) = (cluster.speed(next), cluster.steps[next].watts);
            }
        }
        pieces.sort_by(|a, b| a.1.total_cmp(&b.1));
        Self(pieces)
    }

    fn watts(&self, speed: f64) -> f64 {
        let (mut reached, mut watts) = (0.0, 0.0);
        for &(width, price) in &self.0 {
            if speed <= reached + width {
                return watts + (speed - reached) * price;
            }
            reached += width;
            watts += width * price;
        }
        watts * speed / reached
    }
}

/// The floor, with the response times of requests served in order along it.
pub fn floor(setup: &Setup) -> Outcome {
    let (jobs, cpu_count) = (setup.workload.jobs(), setup.machine.cpu_count());
    let latency = nanos(setup.config.target.latency).clamp(1, 1 << 60);
    // Requests that are all tied to CPUs get a string for each CPU, which is the tighter bound.
    let are_tied = jobs.iter().all(|job| job.cpu.is_some());
    let mut groups = vec![Vec::new(); if are_tied { cpu_count } else { 1 }];
    for (index, job) in jobs.iter().enumerate() {
        groups[job.cpu.filter(|_| are_tied).map_or(0, |cpu| usize::from(cpu) % cpu_count)].push(index);
    }

    let mut nanojoules = setup.machine.idle_watts() * nanos(setup.workload.duration()) as f64;
    // The machine is awake for at least as long as all its CPUs together would need.
    nanojoules += setup.machine.awake_watts * nanos(setup.workload.work()) as f64 / setup.machine.capacity();
    let mut responses_ns = vec![0; jobs.len()];
    for (cpu, group) in groups.iter().enumerate() {
        let share = |c: &Cluster| if are_tied { usize::from(c.cpus.contains(&cpu)) } else { c.cpus.len() };
        let prices = Prices::new(setup.machine.clusters.iter().map(|c| (c, share(c))).filter(|c| c.1 > 0));
        let path = taut_string(&group.iter().map(|&index| &jobs[index]).collect::<Vec<_>>(), latency);
        let (mut waiting, mut done) = (group.iter().peekable(), 0);
        for (from, to) in path.iter().zip(path.iter().skip(1)).filter(|(from, to)| to.1 > from.1) {
            let (time, work) = ((to.0 - from.0).max(1) as f64, (to.1 - from.1) as f64);
            nanojoules += time * prices.watts(work / time);
            while let Some(&index) = waiting.next_if(|&&index| done + jobs[index].work_ns as i64 <= to.1) {
                done += jobs[index].work_ns as i64;
                let at = from.0 + (i128::from(done - from.1) * i128::from(to.0 - from.0) / work as i128) as i64;
                responses_ns[index] = (at as Nanos).saturating_sub(jobs[index].arrival_ns);
            }
        }
    }
    let latency = Latency::of(&responses_ns, &setup.config.target);
    let rest_joules = setup.machine.rest_watts * setup.workload.duration().as_secs_f64();
    Outcome { joules: nanojoules / 1e9, rest_joules, latency, responses_ns, ..Outcome::default() }
}
