//! Reasons to doubt a table, or to expect less of it.

use super::sweep::{Group, Sweep};
use super::tables::{PowerTables, Row};
use crate::config::Config;
use crate::input::printable;
use crate::linux::Note;

/// The share of the machine that other programs may take without a warning.
const QUIET: f64 = 0.05;
/// How far the work, or the load's CPU time, may be from what was asked for.
const TOLERANCE: f64 = 0.1;

/// Each is one line, safe to print.
pub fn list(sweep: &Sweep, power: &PowerTables, config: &Config) -> Vec<String> {
    let mut notes = sweep.left_out.clone();
    let points = sweep.groups.iter().flat_map(|group| &group.points);
    let foreign = points.map(|point| point.measured.foreign_share()).fold(sweep.idle.foreign_share(), f64::max);
    if foreign > QUIET {
        let percent = 100.0 * foreign;
        let message = format!("other programs took up to {percent:.0}% of the machine; measure again when it is quiet");
        notes.push(Note::warning("", message));
    }
    for (group, rows) in sweep.groups.iter().zip(&power.tables) {
        let messages = [about_work(group, rows), about_power(rows), about_the_load(group)].concat();
        for policy in &group.policies {
            notes.extend(messages.iter().map(|message| Note::warning(policy, message)));
            let own = config.policies.get(policy);
            if sweep.is_uniform() && own.is_some_and(|own| own.table.is_some() || own.idle_watts.is_some()) {
                let message =
                    "the configuration has power figures of its own for it, which override these; remove them";
                notes.push(Note::warning(policy, message));
            }
        }
    }
    Note::merged(notes).iter().map(|note| printable(&note.to_string())).collect()
}

/// Completes "at ...", unless there is no such row.
fn steps_where(rows: &[Row], is_odd: impl Fn(&Row) -> bool) -> Option<String> {
    let odd: Vec<_> = rows.iter().filter(|row| is_odd(row)).map(|row| format!("{:.0}", row.frequency.mhz())).collect();
    (!odd.is_empty()).then(|| format!("{} MHz", odd.join(", ")))
}

/// The daemon takes speed to be in proportion to frequency. The median step sets the proportion.
fn about_work(group: &Group, rows: &[Row]) -> Vec<String> {
    // A turbo entry's frequency is only a label.
    let is_turbo = |row: &Row| group.hardware.top_is_turbo() && row.frequency == group.hardware.top();
    let rows: Vec<_> = rows.iter().copied().filter(|row| !is_turbo(row)).collect();
    let [low, .., high] = rows[..] else { return Vec::new() };
    let (promised, seen) = (high.frequency.mhz() / low.frequency.mhz(), high.work_per_sec / low.work_per_sec);
    if promised > 1.0 + TOLERANCE && seen < promised.powf(0.25) {
        return vec![format!(
            "work does not follow the frequency: {} did {seen:.2} times the work of {}, not {promised:.2} times; \
             the hardware may ignore requests, or be virtual",
            high.frequency, low.frequency
        )];
    }
    let per_mhz = |row: &Row| row.work_per_sec / row.frequency.mhz();
    let mut rates: Vec<_> = rows.iter().map(per_mhz).collect();
    rates.sort_by(f64::total_cmp);
    let usual = rates[rates.len() / 2];
    let slow = steps_where(&rows, |row| per_mhz(row) < (1.0 - TOLERANCE) * usual).map(|steps| {
        format!(
            "less work than the frequency promises at {steps}; if heat, a power limit or the energy preference \
             holds the CPU back there, lift that or lower limits.max_frequency"
        )
    });
    let fast = steps_where(&rows, |row| per_mhz(row) > (1.0 + TOLERANCE) * usual)
        .map(|steps| format!("more work than the frequency promises at {steps}; the hardware runs faster than asked"));
    slow.into_iter().chain(fast).collect()
}

fn about_power(rows: &[Row]) -> Vec<String> {
    let lost = steps_where(rows, |row| row.is_lost_in_noise)
        .map(|steps| format!("the meter showed no more than at idle at {steps}; try a longer --step-time"));
    let is_flat = matches!(rows, [low, .., high] if high.watts < 1.02 * low.watts);
    let flat = is_flat.then(|| "power does not rise with the frequency, so running slowly would save nothing".into());
    lost.into_iter().chain(flat).collect()
}

fn about_the_load(group: &Group) -> Vec<String> {
    let least = group.points.iter().map(|point| point.measured.own_cpus / group.cpus.len() as f64).fold(1.0, f64::min);
    let starved = (least < 1.0 - TOLERANCE).then(|| {
        format!("the load had as little as {:.0}% of its CPUs; under a CPU quota the watts are too low", 100.0 * least)
    });
    starved.into_iter().collect()
}
