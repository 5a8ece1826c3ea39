//! `fluidfreq status` for people: the answers first, then each policy.

use std::io::{self, Write};

use super::fields::{field, list};
use super::saving::measured_saving;
use super::services::{write_feedback, write_services};
use super::wording::{self, COLUMNS, time};
use crate::control::Verdict;
use crate::daemon::{Control, PolicyStatus, Status};
use crate::render::numbers::{cpu_ranges, percent};
use crate::render::table::{Align, write_table};

/// More policies than this get a row each, in place of a paragraph.
const MOST_PARAGRAPHS: usize = 4;

pub fn write_status(status: &Status, policies: &[&PolicyStatus], in_full: bool, out: &mut dyn Write) -> io::Result<()> {
    let Status { daemon, energy, .. } = status;
    field(out, "Saving", &measured_saving(status))?;
    field(out, "State", &wording::health_line(status))?;
    status.problems.iter().try_for_each(|problem| field(out, "Problem", problem))?;
    field(out, "Target", &wording::target(status))?;
    match status.verdict {
        Some(Verdict::Missed) => field(out, "", "the plan is being tightened")?,
        Some(Verdict::Learning) if status.feedback.is_some() => field(out, "", "the histogram does not tell yet")?,
        Some(Verdict::Learning) => field(out, "", "too few requests have been seen, or they wait out of sight")?,
        Some(Verdict::Saturated) => {
            field(out, "", "no idle time at the top frequency allowed, so it may be out of reach")?
        }
        Some(Verdict::OutOfReach) => {
            field(out, "", "even the top frequency allowed is too slow; loosen the target or shed load")?
        }
        _ => {}
    }
    status.feedback.iter().try_for_each(|feedback| write_feedback("Feedback", feedback, out))?;
    if let Some(load) = status.background_load {
        field(
            out,
            "Background",
            &format!("{} of a CPU, at the step that does the most work for a joule", percent(load)),
        )?;
    }
    field(out, "Model", &wording::saving(energy))?;
    if policies.iter().filter_map(|it| it.control.as_ref()).any(|it| it.power == "generic") {
        field(out, "", "from a generic power curve; `fluidfreq calibrate` measures this machine's")?;
    }
    wording::power(energy).iter().try_for_each(|power| field(out, "Power", power))?;
    if let Some(observer) = &status.observer {
        field(out, "Observer", &format!("{}, as {}", observer.name, observer.why))?;
        list(out, "Cannot see", &observer.cannot_see)?;
    }
    field(out, "Profile", &wording::profile(&status.profile))?;
    let uptime = time(daemon.uptime_seconds);
    field(out, "Daemon", &format!("version {}, process {}, up {uptime}", daemon.version, daemon.pid))?;
    field(out, "Own cost", &wording::cost(daemon))?;
    if daemon.sample_cpu_seconds > 0.0 {
        let (cost, period) = (time(daemon.sample_cpu_seconds), time(daemon.sample_period_seconds));
        field(out, "", &format!("a sample takes {cost}, every {period}"))?;
    }
    daemon.metrics_address.iter().try_for_each(|it| field(out, "Metrics", &format!("http://{it}/metrics")))?;
    write_services(&status.services, out)?;
    if in_full || policies.len() <= MOST_PARAGRAPHS {
        policies.iter().try_for_each(|policy| paragraph(policy, out))?;
    } else {
        table(policies, out)?;
    }
    writeln!(out, "\nLoad, backlog and lateness are inferred unless they say otherwise. Ranges are 95% intervals.")
}

fn paragraph(policy: &PolicyStatus, out: &mut dyn Write) -> io::Result<()> {
    let noun = if policy.cpus.len() == 1 { "CPU" } else { "CPUs" };
    writeln!(out, "\n{} ({noun} {})", policy.name, cpu_ranges(policy.cpus.clone()))?;
    field(out, "  State", &policy.detail)?;
    policy.control.iter().try_for_each(|control| describe(control, out))
}

fn describe(control: &Control, out: &mut dyn Write) -> io::Result<()> {
    field(out, "  Target", &wording::outcome(control, ""))?;
    field(out, "  Frequency", &wording::frequency(control))?;
    if let Some(frequency) = control.held_back_to_khz {
        field(out, "", &format!("the firmware chooses {frequency} for a busy CPU, even with the ceiling lifted"))?;
    }
    let backlog = control.backlog_seconds.map(|seconds| format!("{} of work at the top frequency", time(seconds)));
    field(out, "  Backlog", backlog.as_deref().unwrap_or("unknown, as the CPU is never idle"))?;
    let mut load = format!("{} of a CPU at the top frequency", percent(control.load));
    if control.load > 0.0 && control.job_seconds > 0.0 {
        load += &format!(", in jobs of {}, burstiness {:.1}", time(control.job_seconds), control.burstiness);
    }
    field(out, "  Load", &load)?;
    field(out, "  Plan", &wording::plan(control.plan.as_ref()))?;
    if let Some(plan) = &control.plan {
        list(out, "", &wording::levels(plan))?;
        let watts = plan.predicted_watts.map(|watts| format!(", and {watts:.2} W on the busiest CPU"));
        field(out, "", &format!("predicts {} late{}", percent(plan.predicted_late), watts.unwrap_or_default()))?;
    }
    if let Some(share) = control.planned_share {
        field(out, "", &format!("plans chose the step for {} of the busy time", percent(share)))?;
    }
    list(out, "  Time at", &wording::steps(&control.time_at_step))?;
    let saving =
        control.modelled_saving.map(|saving| format!("{} below the top frequency lately", wording::interval(saving)));
    let joules = control.modelled_joules.zip(control.modelled_joules_at_top);
    let joules = joules.map(|(used, at_top)| format!("{used:.1} J used in all, against {at_top:.1} J"));
    let figures = saving.into_iter().chain(joules).reduce(|a, b| format!("{a}; {b}"));
    figures.iter().try_for_each(|figures| field(out, "  Model", figures))
}

fn table(policies: &[&PolicyStatus], out: &mut dyn Write) -> io::Result<()> {
    let rows: Vec<_> =
        [COLUMNS.map(str::to_owned)].into_iter().chain(policies.iter().map(|it| wording::row(it))).collect();
    writeln!(out)?;
    write_table(out, &rows, Align::Left)?;
    writeln!(out, "\n--policy NAME or --all adds each plan, its reason and the time at each step.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manuals_example_is_what_is_printed() {
        let (status, mut text) = (Status::example(1), Vec::new());
        write_status(&status, &[&status.policies[0]], false, &mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(include_str!("../../../docs/monitoring.md").contains(&text), "{text}");
    }
}
