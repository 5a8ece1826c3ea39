//! What `trial` writes to standard output.

use std::io::{self, Write};

use serde::Serialize;

use super::wording;
use crate::daemon::TrialResult;
use crate::render::json::write_json;
use crate::render::table::{Align, write_table};
use crate::trial::{Block, Finished};

pub fn write_trial(trial: &TrialResult, out: &mut dyn Write) -> io::Result<()> {
    wording::facts(trial).iter().try_for_each(|(label, fact)| writeln!(out, "{label:9}{fact}"))?;
    writeln!(out)?;
    write_table(out, &wording::table(trial), Align::Right)?;
    writeln!(out, "\n{}", wording::headline(trial))?;
    wording::notes(trial).iter().try_for_each(|note| writeln!(out, "{note}"))
}

pub fn write_trial_json(finished: &Finished, out: &mut dyn Write) -> io::Result<()> {
    #[derive(Serialize)]
    struct Document<'a> {
        #[serde(flatten)]
        result: &'a TrialResult,
        blocks: &'a [Block],
    }
    write_json(out, &Document { result: &finished.result, blocks: &finished.blocks })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Share;
    use crate::daemon::TrialOutcome;

    fn text(trial: &TrialResult) -> String {
        let mut text = Vec::new();
        write_trial(trial, &mut text).unwrap();
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn the_manuals_example_is_what_is_printed() {
        let text = text(&TrialResult::example());
        assert!(include_str!("../../../docs/trial.md").contains(&text), "{text}");
    }

    #[test]
    fn a_loss_less_work_and_lateness_are_said_plainly() {
        let share = |value| Share { value, low: value - 0.01, high: value + 0.01 };
        let loss = TrialResult { outcome: TrialOutcome::Loss, saving: share(-0.05), ..TrialResult::example() };
        assert!(text(&loss).contains("a loss: 5.0% (4.0% to 6.0%) more power than schedutil"), "{}", text(&loss));
        let mut slowed = TrialResult { work_change: Some(share(-0.5)), ..TrialResult::example() };
        slowed.fluidfreq.late = Some(share(0.04));
        assert!(
            ["50% fewer cycles", "is then -80.0%", "4.0% (3.0% to 5.0%) of the requests"]
                .iter()
                .all(|it| text(&slowed).contains(it))
        );
    }
}
