//! From the whole meter's watts to one CPU's.
//!
//! The meter shows `B + A + Σ busy · extra(f)` over the CPUs, where `B` is the idle machine and `A`
//! is drawn while any CPU is busy. An idle CPU is given an equal share of `B`, and a busy one that
//! share and its extra. Whatever in `B` is not the CPUs' thus raises every figure alike, which
//! changes no choice between steps.

use super::error::MeterFault;
use super::sweep::{Group, Point, Sweep};
use crate::units::KiloHertz;

/// A meter that covers the CPUs shows at least this much more at their top step than at idle.
const LEAST_RISE: f64 = 1.02;
/// A driver without a table rounds a request by less than this.
const ROUNDING_KHZ: u32 = 150_000;
/// The configuration's range for a busy CPU, to the digits that are printed.
const WATTS: std::ops::RangeInclusive<f64> = 1e-6..=1000.0;

#[derive(Clone, Debug, PartialEq)]
pub struct PowerTables {
    pub idle_watts: f64,
    pub awake_watts: f64,
    /// For each group, ascending by frequency.
    pub tables: Vec<Vec<Row>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub frequency: KiloHertz,
    /// One busy CPU's, and no less than an idle one's.
    pub watts: f64,
    pub work_per_sec: f64,
    /// Whether the meter showed no more than at idle.
    pub is_lost_in_noise: bool,
}

impl PowerTables {
    pub fn of(sweep: &Sweep) -> Result<Self, MeterFault> {
        let idle = &sweep.idle;
        let peak = |group: &Group| group.points.iter().map(|point| point.measured.watts).fold(0.0, f64::max);
        let most = sweep.groups.iter().map(peak).fold(0.0, f64::max);
        if most == 0.0 {
            return Err(MeterFault::Still);
        } else if most < LEAST_RISE * idle.watts {
            return Err(MeterFault::Unrelated { idle_watts: idle.watts, most_watts: most });
        }
        let awake_watts = awake_watts(sweep);
        // Other programs ran on a group's CPUs at idle, at its lowest step. The load then took their place.
        let background = |group: &Group| {
            let (busy, cpus) = (idle.busy_among(&group.cpus), group.cpus.len() as f64);
            let rise = (group.points[0].measured.watts - idle.watts - awake_watts).max(0.0);
            busy * rise / (cpus - busy).max(0.1 * cpus)
        };
        let loaded: usize = sweep.groups.iter().map(|group| group.cpus.len()).sum();
        let base = (idle.watts - sweep.groups.iter().map(background).sum::<f64>()).max(0.0);
        let idle_watts = base / idle.online_cpus().max(loaded) as f64;
        let table = |group: &Group| {
            let unloaded = (idle.watts - background(group)).max(0.0);
            let row = |(point, frequency): (&Point, KiloHertz)| {
                let extra = (point.measured.watts - unloaded - awake_watts) / group.cpus.len() as f64;
                let watts = (idle_watts + extra.max(0.0)).max(*WATTS.start());
                Row { frequency, watts, work_per_sec: point.measured.work_per_sec, is_lost_in_noise: extra <= 0.0 }
            };
            merged(group.points.iter().zip(frequencies(group)).map(row).collect())
        };
        let tables: Vec<Vec<Row>> = sweep.groups.iter().map(table).collect();
        match tables.iter().flatten().find(|row| !WATTS.contains(&row.watts)) {
            Some(row) => Err(MeterFault::Absurd { watts: row.watts }),
            None => Ok(Self { idle_watts, awake_watts, tables }),
        }
    }
}

/// Two CPUs pay for being awake twice when they work apart, and once when they work together. A difference that could
/// be the meter's noise counts as none.
fn awake_watts(sweep: &Sweep) -> f64 {
    let Some([first, second, both]) = sweep.overlap else { return 0.0 };
    let shared = (first + second - both).min(first).min(second) - sweep.idle.watts;
    if shared > (LEAST_RISE - 1.0) * both { shared.min(*WATTS.end()) } else { 0.0 }
}

/// What each point ran at. Without a table the hardware rounds requests to steps of its own. The
/// kernel is believed about those if it names whole megahertz, as a measured average seldom does,
/// and is near the request every time.
fn frequencies(group: &Group) -> Vec<KiloHertz> {
    let rounded = |point: &Point| {
        point.reported.filter(|found| found.0.is_multiple_of(1000) && found.0.abs_diff(point.asked.0) < ROUNDING_KHZ)
    };
    let reported: Option<Vec<_>> = group.points.iter().map(rounded).collect();
    let reported = reported.filter(|all| !group.hardware.is_table() && all.is_sorted() && all.first() != all.last());
    reported.unwrap_or_else(|| group.points.iter().map(|point| point.asked).collect())
}

/// One row for each frequency.
fn merged(rows: Vec<Row>) -> Vec<Row> {
    let merge = |same: &[Row]| {
        let mean = |value: fn(&Row) -> f64| same.iter().map(value).sum::<f64>() / same.len() as f64;
        Row { watts: mean(|row| row.watts), work_per_sec: mean(|row| row.work_per_sec), ..same[0] }
    };
    rows.chunk_by(|a, b| a.frequency == b.frequency).map(merge).collect()
}
