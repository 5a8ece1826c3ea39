//! A lasting fault is logged once, then summarised.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::linux::Note;
use crate::units::{Precision, format_time};

/// A fault is over once it has not been seen for this long, so one that comes and goes is one fault.
const QUIET: Duration = Duration::from_secs(10);
/// Reminders come after a minute, then ever more rarely, down to one an hour.
const FIRST_REMINDER: Duration = Duration::from_secs(60);
const LAST_REMINDER: Duration = Duration::from_secs(3600);

#[derive(Debug)]
struct Fault {
    since: Duration,
    seen_at: Duration,
    remind_at: Duration,
}

/// The faults that are going on, by subject and by a phrase that names the kind.
#[derive(Debug, Default)]
pub struct Faults(BTreeMap<(String, &'static str), Fault>);

impl Faults {
    /// To be called each time that a fault is seen. Returns what to log, if anything.
    pub fn seen(&mut self, subject: &str, kind: &'static str, detail: impl ToString, now: Duration) -> Option<Note> {
        let Some(fault) = self.0.get_mut(&(subject.to_owned(), kind)) else {
            self.0.insert(
                (subject.to_owned(), kind),
                Fault { since: now, seen_at: now, remind_at: now + FIRST_REMINDER },
            );
            return Some(Note::warning(subject, format!("{kind}: {}", detail.to_string())));
        };
        fault.seen_at = now;
        let age = now - fault.since;
        (now >= fault.remind_at).then(|| {
            fault.remind_at = now + (4 * age).min(LAST_REMINDER);
            Note::warning(subject, format!("still, after {}: {kind}", rounded(age)))
        })
    }

    /// The faults that are not yet over.
    pub fn current(&self) -> Vec<Note> {
        self.0.keys().map(|(subject, kind)| Note::warning(subject, kind)).collect()
    }

    /// Announces the end of each fault that is over.
    pub fn sweep(&mut self, now: Duration) -> Vec<Note> {
        let mut notes = Vec::new();
        self.0.retain(|(subject, kind), fault| {
            let is_over = now.saturating_sub(fault.seen_at) >= QUIET;
            if is_over {
                notes
                    .push(Note::info(subject, format!("over, after {}: {kind}", rounded(fault.seen_at - fault.since))));
            }
            !is_over
        });
        notes
    }
}

fn rounded(age: Duration) -> String {
    format_time(age.as_secs_f64().max(1.0), Precision::Rough)
}

/// Lets a few lines through at once, then one a minute: for news that may recur every second.
#[derive(Debug, Default)]
pub struct RateLimit {
    spent_until: Duration,
}

impl RateLimit {
    const INTERVAL: Duration = Duration::from_secs(60);
    const BURST: u32 = 6;

    pub fn allows(&mut self, now: Duration) -> bool {
        let after = self.spent_until.max(now) + Self::INTERVAL;
        let is_allowed = after <= now + Self::BURST * Self::INTERVAL;
        if is_allowed {
            self.spent_until = after;
        }
        is_allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_hours_of_a_flickering_fault_take_a_few_lines() {
        let (mut faults, mut lines) = (Faults::default(), Vec::new());
        for second in 0..11_000 {
            let now = Duration::from_secs(second);
            if second <= 10_800 && second % 4 == 0 {
                lines.extend(faults.seen("policy0", "writes fail", "I/O error", now));
            }
            lines.extend(faults.sweep(now));
        }
        let messages: Vec<_> = lines.iter().map(|note| note.message.as_str()).collect();
        let reminders =
            ["60 s", "5 min", "25 min", "85 min", "2 h"].map(|age| format!("still, after {age}: writes fail"));
        assert_eq!(messages[0], "writes fail: I/O error");
        assert_eq!(messages[1..6], reminders);
        assert_eq!(messages[6..], ["over, after 3 h: writes fail"]);
    }

    #[test]
    fn a_rate_limit_lets_a_burst_through_and_then_one_a_minute() {
        let mut limit = RateLimit::default();
        let allowed: Vec<_> = (0..200).filter(|&second| limit.allows(Duration::from_secs(second))).collect();
        assert_eq!(allowed, [0, 1, 2, 3, 4, 5, 60, 120, 180]);
    }
}
