//! A status in words, for `status`, `top` and `profile`.

use std::time::Duration;

use crate::config::Rule;
use crate::control::{Share, Verdict};
use crate::daemon::{
    Cause, Control, Energy, Health, Level, Plan, PolicyStatus, Process, Profile, State, Status, TargetStatus,
};
use crate::render::numbers::{cpu_ranges, percent};
use crate::units::{Precision, format_duration, format_time};

pub fn time(seconds: f64) -> String {
    format_time(seconds, Precision::Rough)
}

pub fn interval(share: Share) -> String {
    format!("{} ({} to {})", percent(share.value), percent(share.low), percent(share.high))
}

pub fn aim(target: TargetStatus) -> String {
    let latency = Duration::try_from_secs_f64(target.latency_seconds).unwrap_or_default();
    format!("{}% within {}", target.percentile, format_duration(latency))
}

pub fn verdict(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Held => "held",
        Verdict::Learning => "not known",
        Verdict::Saturated => "saturated",
        Verdict::OutOfReach => "out of reach",
        Verdict::Missed => "missed",
    }
}

/// Is it working?
pub fn health_line(status: &Status) -> String {
    let controlled = status.policies.iter().filter(|it| it.state == State::Governed && !it.control_lost).count();
    let all = status.policies.len();
    let count = format!("{controlled} of {all} {}", if all == 1 { "policy" } else { "policies" });
    match status.health {
        _ if status.dry_run => format!("dry run: planning for {count}, and writing nothing"),
        Health::Working => format!("working: governing {count}"),
        Health::Degraded => format!("partly working: governing {count}"),
        Health::Failing => format!("not working: governing {count}"),
    }
}

/// Is the target held? It tells of the policy or the service that fares worst.
pub fn target(status: &Status) -> String {
    let controls: Vec<_> = status.policies.iter().filter_map(|it| Some((it, it.control.as_ref()?))).collect();
    let late = |control: &Control| control.inferred_late.map_or(-1.0, |late| late.value);
    let worst = controls.iter().max_by(|(_, a), (_, b)| a.verdict.cmp(&b.verdict).then(late(a).total_cmp(&late(b))));
    let Some((policy, control)) = worst else { return "none in force".into() };
    let service = status.services.iter().filter(|it| it.verdict > Some(control.verdict)).max_by_key(|it| it.verdict);
    if let Some((name, (found, target))) = service.and_then(|it| Some((&it.name, it.verdict.zip(it.target)?))) {
        return format!("{} for {name}: {}", verdict(found), aim(target));
    }
    let feedback = status.feedback.as_ref().filter(|feedback| feedback.target == control.target);
    if let Some(late) = feedback.and_then(|feedback| feedback.measured_late) {
        return format!("{}: {}; measured late {}", verdict(control.verdict), aim(control.target), interval(late));
    }
    let alike = controls.iter().filter(|(_, other)| other.verdict == control.verdict).count();
    let place = match alike {
        _ if alike == controls.len() => String::new(),
        1 => format!(" on {}", policy.name),
        _ => format!(" on {} and {} more", policy.name, alike - 1),
    };
    outcome(control, &place)
}

/// One controller's verdict, target and lateness.
pub fn outcome(control: &Control, place: &str) -> String {
    let late = control.inferred_late.map(|late| format!("; inferred late {}", interval(late)));
    format!("{}{place}: {}{}", verdict(control.verdict), aim(control.target), late.unwrap_or_default())
}

/// What the model says is saved.
pub fn saving(energy: &Energy) -> String {
    match (energy.modelled_saving, energy.modelled_saving_since_start) {
        (Some(recent), _) => {
            format!("{} less energy lately than at the top frequency, which few governors keep to", interval(recent))
        }
        (None, Some(whole)) => {
            format!("{} less energy so far than at the top frequency, which few governors keep to", percent(whole))
        }
        (None, None) => "no work has been seen yet".into(),
    }
}

/// Modelled and measured power, side by side, if either is known.
pub fn power(energy: &Energy) -> Option<String> {
    let modelled = energy.modelled_watts.map(|watts| format!("modelled {watts:.2} W for the governed CPUs"));
    let measured = energy.measured.as_ref().map(|it| format!("measured {:.1} W by {}", it.watts, it.source));
    modelled.into_iter().chain(measured).reduce(|a, b| format!("{a}; {b}"))
}

pub fn profile(profile: &Profile) -> String {
    // The first release's daemon gives no cause.
    let of_supply = |on_battery| if on_battery { Cause::Battery } else { Cause::Mains };
    let cause = profile.cause.or(profile.manual.then_some(Cause::Hand)).or(profile.on_battery.map(of_supply));
    match cause.filter(|&cause| cause != Cause::Configuration) {
        Some(cause) => format!("{}, {}", profile.active, cause.phrase()),
        None => profile.active.clone(),
    }
}

/// The daemon's own cost since its start.
pub fn cost(daemon: &Process) -> String {
    let uptime = daemon.uptime_seconds.max(1.0);
    let memory = daemon.resident_bytes.map(|bytes| format!(", {:.1} MB", bytes as f64 / 1e6));
    let (cpu, wakeups) = (percent(daemon.cpu_seconds / uptime), daemon.wakeups as f64 / uptime);
    format!("{cpu} of a CPU, {wakeups:.0} wake-ups a second{}", memory.unwrap_or_default())
}

pub fn frequency(control: &Control) -> String {
    match control.stuck_at_khz {
        Some(stuck) => format!("stuck at {stuck}, though {} is asked for", control.frequency_khz),
        None => {
            let service = control.service.as_ref().map(|name| format!(" for {name}")).unwrap_or_default();
            format!("{}{service}: {}", control.frequency_khz, control.reason)
        }
    }
}

pub fn plan(plan: Option<&Plan>) -> String {
    plan.map_or("none, so it runs fast".into(), |plan| format!("{}: {}", plan.rule.name(), plan.why))
}

/// What a plan does, as a list of phrases.
pub fn levels(plan: &Plan) -> Vec<String> {
    let measure = if plan.rule == Rule::Ramp { "busy time" } else { "backlog" };
    let phrase = |(index, level): (usize, &Level)| match index {
        _ if plan.rule == Rule::Switching || level.seconds == 0.0 => level.khz.to_string(),
        0 | 1 => format!("{} from {} of {measure}", level.khz, time(level.seconds)),
        _ => format!("{} from {}", level.khz, time(level.seconds)),
    };
    plan.levels.iter().enumerate().map(phrase).collect()
}

/// The share of the time at each step that has been used.
pub fn steps(time_at_step: &[Level]) -> Vec<String> {
    let whole: f64 = time_at_step.iter().map(|step| step.seconds).sum();
    let used = time_at_step.iter().filter(|step| step.seconds > 0.0);
    used.map(|step| format!("{} {}", step.khz, percent(step.seconds / whole))).collect()
}

pub const COLUMNS: [&str; 9] = ["policy", "CPUs", "target", "MHz", "load", "backlog", "late", "below top", "plan"];

/// A policy's cells under [`COLUMNS`].
pub fn row(policy: &PolicyStatus) -> [String; 9] {
    let mut cells = COLUMNS.map(|_| "-".to_owned());
    (cells[0], cells[1], cells[2]) = (policy.name.clone(), cpu_ranges(policy.cpus.clone()), policy.state.name().into());
    if let Some(control) = &policy.control {
        let share = |share: Option<Share>| share.map_or("-".into(), |it| percent(it.value));
        cells[2..].clone_from_slice(&[
            if policy.control_lost { "control-lost" } else { control.verdict.name() }.into(),
            format!("{:.0}", control.stuck_at_khz.unwrap_or(control.frequency_khz).mhz()),
            percent(control.load),
            control.backlog_seconds.map_or("unknown".into(), time),
            share(control.inferred_late),
            share(control.modelled_saving),
            control.plan.as_ref().map_or("none", |plan| plan.rule.name()).into(),
        ]);
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_told_as_it_was_configured() {
        assert_eq!(aim(TargetStatus { latency_seconds: 0.07, percentile: 99.9 }), "99.9% within 70ms");
    }
}
