//! Which changes of state reach the log, and in what words.

use super::guard::Verdict;
use super::plan::Planning;
use crate::config::{Rule, Target};
use crate::queueing::Error;
use crate::units::KiloHertz;

/// Seconds after a warning for which the same one is not given again. Every compiler run saturates
/// a CPU for a while.
const REPEAT_SECS: f64 = 600.0;
/// For this long, it may be the daemon's own start that saturates a CPU.
const START_UP_SECS: f64 = 1.0;

/// A change of state that deserves a line in the log. These are rare.
#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub domain: usize,
    news: News,
    pub message: String,
}

impl Notice {
    pub fn is_warning(&self) -> bool {
        matches!(self.news, News::Trouble(..))
    }
}

/// Lets only the first of a large machine's domains tell of each trouble, and of its end.
#[derive(Clone, Debug, Default)]
pub struct FirstToTell {
    /// For each kind of trouble, the domain that told of it and when, in seconds.
    told: [Option<(usize, f64)>; 5],
}

impl FirstToTell {
    pub fn allows(&mut self, notice: &Notice, now: f64) -> bool {
        match notice.news {
            News::Trouble(trouble, _) => {
                let told = &mut self.told[trouble as usize];
                let is_first = told.is_none_or(|(domain, at)| domain == notice.domain || now >= at + REPEAT_SECS);
                *told = if is_first { Some((notice.domain, now)) } else { *told };
                is_first
            }
            News::Recovered(trouble) => self.told[trouble as usize].is_some_and(|(domain, _)| domain == notice.domain),
            News::Rule(_) => true,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    TooTight,
    Saturated,
    OutOfReach,
    Missed,
    SolveFailed,
}

#[derive(Clone, Debug, PartialEq)]
enum News {
    Trouble(Trouble, Option<Error>),
    Recovered(Trouble),
    Rule(Rule),
}

/// Remembers what has been said about one domain.
#[derive(Clone, Debug, Default)]
pub struct Notices {
    now: f64,
    /// The trouble that the log last spoke of, unless it has spoken of its end.
    trouble: Option<Trouble>,
    quiet_until: [f64; 5],
    rule: Option<Rule>,
    news: Option<News>,
}

impl Notices {
    pub fn update(&mut self, elapsed: f64, verdict: Verdict, is_too_tight: bool, planning: &Planning) {
        self.now += elapsed;
        if self.news.is_some() {
            return;
        }
        let failure = planning.failure().filter(|error| !matches!(error, Error::Unstable { .. }));
        let trouble = match verdict {
            _ if is_too_tight => Some(Trouble::TooTight),
            _ if failure.is_some() => Some(Trouble::SolveFailed),
            Verdict::OutOfReach => Some(Trouble::OutOfReach),
            Verdict::Saturated if self.now < START_UP_SECS => None,
            Verdict::Saturated => Some(Trouble::Saturated),
            Verdict::Missed => Some(Trouble::Missed),
            Verdict::Held | Verdict::Learning => None,
        };
        let rule = planning.plan().map(|plan| plan.rule());
        match (trouble, rule) {
            (Some(new), _) if trouble != self.trouble && self.now >= self.quiet_until[new as usize] => {
                self.quiet_until[new as usize] = self.now + REPEAT_SECS;
                self.trouble = trouble;
                self.news = Some(News::Trouble(new, failure.cloned()));
            }
            (None, _) if self.trouble.is_some() => self.news = self.trouble.take().map(News::Recovered),
            (_, Some(new)) if rule != self.rule => {
                self.rule = rule;
                self.news = Some(News::Rule(new));
            }
            _ => {}
        }
    }

    pub fn take(&mut self, domain: usize, target: &Target, held_back_to: Option<KiloHertz>) -> Option<Notice> {
        let news = self.news.take()?;
        let latency = target.latency;
        let is_slow = matches!(news, News::Trouble(Trouble::OutOfReach | Trouble::Saturated | Trouble::Missed, _));
        if let Some(frequency) = held_back_to.filter(|_| is_slow) {
            let message = format!(
                "the {latency:?} target may be missed, as the firmware chooses {frequency} even with the ceiling lifted; \
                 look at energy_performance_preference, max_perf_pct and the cooling"
            );
            return Some(Notice { domain, news, message });
        }
        let message = match &news {
            News::Rule(rule) => format!("following the {} rule", rule.name()),
            News::Recovered(_) => format!("the {latency:?} target is being planned for again"),
            News::Trouble(Trouble::TooTight, _) => format!(
                "the {latency:?} target is too tight for the sampling period, so the CPU runs fast; \
                 raise [target] latency to save energy"
            ),
            News::Trouble(Trouble::OutOfReach, _) => format!(
                "the {latency:?} target is out of reach: work outlasts it even at the highest allowed frequency"
            ),
            News::Trouble(Trouble::Saturated, _) => format!(
                "the CPU is saturated at the highest allowed frequency, so the {latency:?} target may be out of reach"
            ),
            News::Trouble(Trouble::Missed, _) => {
                format!("more requests outlast the {latency:?} target than it allows; plans now leave them more room")
            }
            News::Trouble(Trouble::SolveFailed, error) => {
                let cause = error.as_ref().map(Error::to_string).unwrap_or_default();
                format!("no plan could be solved, so the CPU runs fast until one can: {cause}")
            }
        };
        Some(Notice { domain, news, message })
    }
}
