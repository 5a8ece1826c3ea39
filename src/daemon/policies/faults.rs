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
    /// When it was last seen at each policy, or at "" for the whole machine.
    subjects: BTreeMap<String, Duration>,
    loses_control: bool,
    since: Duration,
    seen_at: Duration,
    remind_at: Duration,
    /// Until it has been logged.
    detail: Option<String>,
}

/// The faults that are going on, by a phrase that names the kind. However many policies have one, it is logged once.
#[derive(Debug, Default)]
pub struct Faults(BTreeMap<&'static str, Fault>);

impl Faults {
    /// To be called each time that a fault is seen which takes a policy out of our control.
    pub fn seen(&mut self, subject: &str, kind: &'static str, detail: impl ToString, now: Duration) {
        let fault = self.0.entry(kind).or_insert_with(|| Fault {
            subjects: BTreeMap::new(),
            loses_control: true,
            since: now,
            seen_at: now,
            remind_at: now + FIRST_REMINDER,
            detail: Some(detail.to_string()),
        });
        fault.seen_at = now;
        fault.subjects.insert(subject.to_owned(), now);
    }

    /// The same for one that leaves it in our control.
    pub fn seen_mild(&mut self, subject: &str, kind: &'static str, detail: impl ToString, now: Duration) {
        self.seen(subject, kind, detail, now);
        self.0.entry(kind).and_modify(|fault| fault.loses_control = false);
    }

    /// The faults that are not yet over, for each subject. Those that lose control of it are warnings.
    pub fn current(&self) -> Vec<Note> {
        let notes = |(kind, fault): (&&str, &Fault)| -> Vec<Note> {
            let note = |subject| Note { is_warning: fault.loses_control, ..Note::info(subject, kind) };
            fault.subjects().into_iter().map(note).collect()
        };
        self.0.iter().flat_map(notes).collect()
    }

    /// The lines that are due: of each fault that is new, has lasted long, or is over.
    pub fn sweep(&mut self, now: Duration) -> Vec<Note> {
        let mut notes = Vec::new();
        self.0.retain(|kind, fault| {
            let (subject, age) = (Note::subject_of(&fault.subjects()), fault.seen_at - fault.since);
            fault.subjects.retain(|_, seen_at| now.saturating_sub(*seen_at) < QUIET);
            if let Some(detail) = fault.detail.take() {
                notes.push(Note::warning(&subject, format!("{kind}: {detail}")));
            } else if fault.subjects.is_empty() {
                notes.push(Note::info(&subject, format!("over, after {}: {kind}", rounded(age))));
            } else if fault.seen_at >= fault.remind_at {
                fault.remind_at = fault.seen_at + (4 * age).min(LAST_REMINDER);
                notes.push(Note::warning(&subject, format!("still, after {}: {kind}", rounded(age))));
            }
            !fault.subjects.is_empty()
        });
        notes
    }
}

impl Fault {
    /// In numerical order.
    fn subjects(&self) -> Vec<&str> {
        let mut subjects: Vec<_> = self.subjects.keys().map(String::as_str).collect();
        subjects.sort_by_key(|name| name.len());
        subjects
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
                faults.seen(&format!("policy{}", second % 256), "writes fail", "I/O error", now);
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
