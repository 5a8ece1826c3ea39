//! The summary at the end of a dry run.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::fields::{field, list};
use super::services::service_line;
use super::wording::{self, time};
use crate::control::{IDLE_SHARE, Verdict};
use crate::daemon::{Level, Status};
use crate::render::numbers::percent;

pub fn write_dry_run(status: &Status, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\nIn a dry run of {}, which changed nothing:", time(status.daemon.uptime_seconds))?;
    let mut seconds = BTreeMap::new();
    for step in status.policies.iter().flat_map(|policy| &policy.control).flat_map(|control| &control.time_at_step) {
        *seconds.entry(step.khz).or_default() += step.seconds;
    }
    let steps: Vec<_> = seconds.into_iter().map(|(khz, seconds)| Level { khz, seconds }).collect();
    list(out, "Time at", &wording::steps(&steps))?;
    field(out, "Energy", &energy(status))?;
    field(out, "Target", &wording::target(status))?;
    status.services.iter().try_for_each(|it| field(out, "", &format!("{}: {}", it.name, service_line(it))))?;
    next_steps(status).iter().zip(["Next", "", ""]).try_for_each(|(step, label)| field(out, label, step))
}

fn energy(status: &Status) -> String {
    let change = |saving: f64| format!("{} {}", percent(saving.abs()), if saving < 0.0 { "more" } else { "less" });
    let (energy, governors) = (&status.energy, status.own_governors());
    let Some(at_top) = energy.modelled_saving_since_start.map(change) else { return "no work was seen".into() };
    match governors.zip(energy.modelled_saving_against_governor.map(change)) {
        Some((governors, against)) => {
            format!("modelled {against} than {governors} used for the same work, and {at_top} than the top frequency")
        }
        None => {
            format!("modelled {at_top} than the example CPU's top frequency; there is no governor here to compare with")
        }
    }
}

fn next_steps(status: &Status) -> Vec<&'static str> {
    let about_the_load = match status.verdict {
        _ if was_idle(status) => {
            Some("The machine was nearly idle, where any governor uses little. Try again under your usual load.")
        }
        Some(Verdict::Learning) => Some("A longer --duration may settle the verdict."),
        Some(Verdict::Saturated | Verdict::OutOfReach | Verdict::Missed) => {
            Some("A longer [target] latency would leave more to save.")
        }
        Some(Verdict::Held) | None => None,
    };
    let next = match status.own_governors() {
        Some(_) => "`sudo fluidfreq trial` measures the real saving, and puts everything back.",
        None => {
            "`fluidfreq check` says why this machine cannot be governed, and `fluidfreq simulate --workload swell` \
                 compares the governors on a model."
        }
    };
    about_the_load.into_iter().chain([next]).collect()
}

/// Whether each CPU that was planned for has had next to no work lately, and all together as little over the whole run.
fn was_idle(status: &Status) -> bool {
    let cpus: usize = status.policies.iter().filter(|it| it.control.is_some()).map(|it| it.cpus.len()).sum();
    let most_busy_secs = IDLE_SHARE * cpus as f64 * status.daemon.uptime_seconds;
    status.policies.iter().flat_map(|policy| &policy.control).all(|control| control.load < IDLE_SHARE)
        && status.totals.is_some_and(|totals| totals.busy_seconds < most_busy_secs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::Totals;

    #[test]
    fn a_load_that_ended_before_the_run_did_is_not_called_idleness() {
        for (recent_load, busy_share, is_idle) in [(0.0, 0.01, true), (0.0, 0.4, false), (0.4, 0.01, false)] {
            let mut status = Status::example(32);
            status.policies[1..].iter_mut().for_each(|excluded| excluded.control = None);
            status.policies[0].control.as_mut().unwrap().load = recent_load;
            let busy_seconds = busy_share * status.policies[0].cpus.len() as f64 * status.daemon.uptime_seconds;
            status.totals = Some(Totals { busy_seconds, ..Totals::default() });
            assert_eq!(next_steps(&status)[0].contains("nearly idle"), is_idle, "{recent_load} {busy_share}");
        }
    }
}
