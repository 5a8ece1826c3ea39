//! The recent past of each policy, for the graphs.

use std::collections::{BTreeMap, VecDeque};

use crate::daemon::{Control, Level, Status};

/// Points kept for each policy: a minute at the usual interval.
pub const POINTS: u32 = 240;

/// One report of one policy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// In seconds of the daemon's uptime.
    pub at: f64,
    /// Not a number while it is unknown.
    pub backlog_ms: f64,
    pub busy_ms: f64,
    /// The mean since the last point. The frequency changes far more often than we look.
    pub mhz: f64,
    /// The time at all steps, and its integral of the frequency.
    totals: (f64, f64),
}

#[derive(Debug, Default)]
pub struct History {
    /// The time of the latest report.
    pub now: f64,
    policies: BTreeMap<String, VecDeque<Point>>,
}

impl History {
    pub fn add(&mut self, status: &Status) {
        let at = status.daemon.uptime_seconds - status.daemon.report_age_seconds;
        // The same report may be seen twice. An older one means that the daemon has been restarted.
        match at - self.now {
            ..-1e-3 => self.policies.clear(),
            ..1e-3 if !self.policies.is_empty() => return,
            _ => {}
        }
        self.now = at;
        let mut old = std::mem::take(&mut self.policies);
        for policy in &status.policies {
            let Some(control) = &policy.control else { continue };
            let mut points = old.remove(&policy.name).unwrap_or_default();
            let point = point(at, control, points.back());
            if points.len() >= POINTS as usize {
                points.pop_front();
            }
            points.push_back(point);
            self.policies.insert(policy.name.clone(), points);
        }
    }

    /// The seconds for a policy's graphs to span: `longest`, or a half or a quarter while that holds all.
    pub fn window(&self, policy: &str, longest: f64) -> f64 {
        let age = self.policies.get(policy).and_then(VecDeque::front).map_or(0.0, |first| self.now - first.at);
        [longest / 4.0, longest / 2.0].into_iter().find(|window| *window >= age).unwrap_or(longest)
    }

    /// One quantity of a policy, against seconds from now.
    pub fn series(&self, policy: &str, quantity: fn(&Point) -> f64) -> Vec<(f64, f64)> {
        let points = self.policies.get(policy).into_iter().flatten();
        points.map(|point| (point.at - self.now, quantity(point))).filter(|point| !point.1.is_nan()).collect()
    }
}

fn point(at: f64, control: &Control, last: Option<&Point>) -> Point {
    let add = |(time, cycles): (f64, f64), step: &Level| (time + step.seconds, cycles + step.seconds * step.khz.mhz());
    let totals = control.time_at_step.iter().fold((0.0, 0.0), add);
    let mhz = match last {
        Some(last) if totals.0 > last.totals.0 => (totals.1 - last.totals.1) / (totals.0 - last.totals.0),
        _ => control.stuck_at_khz.unwrap_or(control.frequency_khz).mhz(),
    };
    let busy_ms = control.busy_seconds.unwrap_or(0.0) * 1e3;
    Point { at, backlog_ms: control.backlog_seconds.map_or(f64::NAN, |seconds| seconds * 1e3), busy_ms, mhz, totals }
}
