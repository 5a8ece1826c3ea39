//! The service in one line, for systemd and for the end of the log.

use super::published::Published;
use crate::control::{Report, Verdict};
use crate::units::format_duration;

impl Published {
    /// For `systemctl status`. It tells of the domain that fares worst.
    pub fn summary(&self) -> String {
        let governed = || self.policies.iter().filter_map(|(_, membership)| membership.as_ref());
        let (count, all) = (governed().count(), self.policies.len());
        let verb = if self.is_dry_run { "Dry run for" } else { "Governing" };
        let noun = if all == 1 { "policy" } else { "policies" };
        let mut line = format!("{verb} {count} of {all} {noun}, profile {}{}", self.profile.active, self.results());
        if let stuck @ 1.. = governed().filter(|it| it.stuck_at.is_some()).count() {
            line += &format!("; requests have no effect on {stuck}");
        }
        line
    }

    /// The last line of the log.
    pub fn last_line(&self) -> String {
        let mut line = format!("stopped{}", self.results());
        if !self.sample_cost.is_zero() {
            let (micros, millis) = (self.sample_cost.as_micros(), self.sample_period.as_millis());
            line += &format!("; a sample cost {micros} us, every {millis} ms");
        }
        line
    }

    /// Clauses on the target and the energy, each after a semicolon.
    fn results(&self) -> String {
        let worst =
            self.active_reports().into_iter().map(|(_, report)| report).max_by_key(|report| self.verdict_on(report));
        let energy = self
            .energy_over(|it| it.joules_at_top)
            .map(|share| format!("modelled energy {:.0}% of the top frequency's", 100.0 * share));
        worst
            .map(|report| verdict(self.verdict_on(report), report))
            .into_iter()
            .chain(energy)
            .map(|clause| format!("; {clause}"))
            .collect()
    }
}

fn verdict(verdict: Verdict, report: &Report) -> String {
    let target = format_duration(report.target.latency);
    match verdict {
        Verdict::Learning => format!("too early to judge the {target} target"),
        Verdict::Held => format!("{target} target held"),
        Verdict::Missed => format!("{target} target missed"),
        Verdict::Saturated => format!("saturated, so the {target} target may be out of reach"),
        Verdict::OutOfReach => format!("{target} target out of reach"),
    }
}
