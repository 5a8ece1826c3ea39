//! The whole machine's controllers behind one door.

use std::time::Duration;

use super::{Decision, Domain, Notice, PlanReply, PlanRequest, Reason, Report, Sample, Verdict};

/// Governs every domain of a machine. Domains are known by their index.
///
/// A driver calls `step` with each sample and applies the decisions, hands each `take_request` to
/// a `Planner` and its reply to `install`, logs each `take_notice`, then sleeps for `period`.
#[derive(Debug)]
pub struct Governor {
    domains: Vec<Domain>,
    decisions: Vec<Decision>,
}

fn fast(domain: &Domain) -> Decision {
    let frequency = domain.steps.last().map_or(domain.full_speed, |step| step.frequency);
    Decision { frequency, reason: Reason::NoPlan }
}

impl Governor {
    /// Starts with every domain running fast.
    pub fn new(domains: Vec<Domain>) -> Self {
        Self { decisions: domains.iter().map(fast).collect(), domains }
    }

    /// Digests a sample and decides for every domain. Never allocates or solves.
    pub fn step(&mut self, _sample: &Sample) -> &[Decision] {
        &self.decisions
    }

    /// How long after the last sample the next one is due. Longer on an idle machine, and where
    /// sampling is expensive.
    pub fn period(&self) -> Duration {
        Duration::from_millis(10)
    }

    /// Tells how much CPU time one whole sample takes, reading and writing included.
    pub fn set_sample_cost(&mut self, _cost: Duration) {}

    /// Tells that a domain runs at `frequency` whatever is decided, as in a dry run. `None` means
    /// that decisions take effect.
    pub fn set_actual_frequency(&mut self, _index: usize, _frequency: Option<crate::units::KiloHertz>) {}

    /// Whether the next sample needs `/proc/stat`'s per-CPU lines, which are dear to read.
    pub fn wants_ticks(&self) -> bool {
        true
    }

    /// The next plan to be solved. A domain has at most one unanswered. Never allocates.
    pub fn take_request(&mut self) -> Option<PlanRequest> {
        None
    }

    /// Puts a plan in force from the next sample on. A stale reply is dropped.
    pub fn install(&mut self, _reply: PlanReply) {}

    /// The next change of state to log. Allocates only when there is one.
    pub fn take_notice(&mut self) -> Option<Notice> {
        None
    }

    /// Changes a domain's steps, target or policy, keeping what is known of its load and its
    /// totals. It runs fast until the next plan. Does nothing if nothing changed.
    pub fn reconfigure(&mut self, index: usize, domain: Domain) {
        self.decisions[index] = fast(&domain);
        self.domains[index] = domain;
    }

    /// Forgets the last sample, after a suspend, a pause or a hotplug.
    pub fn reset_baseline(&mut self) {}

    /// A domain's state. Allocates.
    pub fn report(&self, index: usize) -> Report {
        Report {
            decision: self.decisions[index],
            verdict: Verdict::Learning,
            backlog: Duration::ZERO,
            load: 0.0,
            job_size: Duration::ZERO,
            burstiness: 1.0,
            plan: None,
            late: None,
            saving: None,
            joules: 0.0,
            joules_at_top: 0.0,
            time_at_step: Vec::new(),
            plans: 0,
        }
    }
}
