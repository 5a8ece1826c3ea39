//! A trial in words and cells, for the terminal, the report and `status`.

use crate::control::Share;
use crate::daemon::{Arm, TrialOutcome, TrialResult};
use crate::render::numbers::percent;
use crate::render::status::wording::{aim, interval, time};
use crate::units::three_digits;

/// The cycles under another governor are estimated from readings of its frequency, to within about this share.
const WORK_TOLERANCE: f64 = 0.15;

fn signed(fraction: f64) -> String {
    format!("{:.1}%", (1000.0 * fraction).round() / 10.0 + 0.0)
}

/// The answer, as a phrase.
pub fn finding(trial: &TrialResult) -> String {
    let (Share { value, low, high }, against) = (trial.saving, &trial.against);
    let [value, low, high, less, least, most] = [value, low, high, -value, -high, -low].map(signed);
    match trial.outcome {
        TrialOutcome::Saving => format!("{value} ({low} to {high}) less power than {against}"),
        TrialOutcome::Loss => format!("a loss: {less} ({least} to {most}) more power than {against}"),
        TrialOutcome::NoDifferenceYet => format!("no difference yet from {against} (a saving of {low} to {high})"),
    }
}

pub fn headline(trial: &TrialResult) -> String {
    match trial.outcome {
        TrialOutcome::Saving => format!("fluidfreq used {}.", finding(trial)),
        TrialOutcome::Loss | TrialOutcome::NoDifferenceYet => format!("fluidfreq showed {}.", finding(trial)),
    }
}

/// By what share the CPUs ran fewer cycles under fluidfreq, if they clearly did.
pub fn less_work(trial: &TrialResult) -> Option<f64> {
    trial.work_change.filter(|change| change.high < 0.0 && change.value < -WORK_TOLERANCE).map(|change| -change.value)
}

pub fn facts(trial: &TrialResult) -> Vec<(&'static str, String)> {
    vec![
        ("Meter", trial.meter.clone()),
        ("Blocks", format!("{} pairs in {}", trial.pairs, time(trial.seconds))),
        ("Target", aim(trial.target)),
    ]
}

/// Its heading first.
pub fn table(trial: &TrialResult) -> Vec<Vec<String>> {
    let row = |name: &str, cell: fn(&Arm) -> Option<String>| {
        let [theirs, ours] = [&trial.governor, &trial.fluidfreq].map(|arm| cell(arm).unwrap_or("not seen".into()));
        vec![name.into(), theirs, ours]
    };
    vec![
        vec![String::new(), trial.against.clone(), "fluidfreq".into()],
        row("watts", |arm| Some(format!("{:.*}", if arm.watts < 10.0 { 3 } else { 1 }, arm.watts))),
        row("busy CPUs", |arm| Some(format!("{:.2}", arm.busy_cpus))),
        row("work, Gcycles/s", |arm| Some(format!("{:.2}", arm.cycles_per_second / 1e9))),
        row("requests/s", |arm| arm.requests_per_second.map(three_digits)),
        row("late", |arm| arm.late.map(|late| percent(late.value))),
        row("late at most", |arm| arm.late.map(|late| percent(late.high))),
    ]
}

/// What the figures mean, and what to do next.
pub fn notes(trial: &TrialResult) -> Vec<String> {
    let work = less_work(trial).map(|less| {
        format!(
            "The CPUs ran {} fewer cycles under fluidfreq. Work that waits for memory needs fewer. Work that takes all it \
             can get was slowed, and the saving for each cycle is then {}.",
            percent(less),
            signed(1.0 - (1.0 - trial.saving.value) / (1.0 - less))
        )
    });
    let [theirs, allowed] = [trial.governor.late.map_or(0.0, |late| late.high), 1.0 - trial.target.percentile / 100.0];
    let late = trial.fluidfreq.late.filter(|late| late.low > allowed.max(theirs)).map(|late| {
        format!("Under fluidfreq {} of the requests were late, which is more than the target allows.", interval(late))
    });
    let source = if trial.has_feedback {
        "Requests are those of the [feedback] histogram."
    } else {
        "Requests are inferred from the scheduler; [feedback] would count your service's own."
    };
    let next = match trial.outcome {
        TrialOutcome::Saving => {
            "The saving covers all that the meter does, under this load. Its range is a 95% interval."
        }
        TrialOutcome::Loss => {
            "Keep the machine's own governor, or run `fluidfreq calibrate`, loosen the target and try again."
        }
        TrialOutcome::NoDifferenceYet => {
            "Four times the --duration halves the range. An idle machine has little to save."
        }
    };
    work.into_iter().chain(late).chain([source, next].map(Into::into)).collect()
}
