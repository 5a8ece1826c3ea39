//! One domain's loop: observe its CPUs, decide, and keep the plan up to date.

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::announcer::Announcer;
use super::demand::{Demand, LEAST_LOAD};
use super::estimator::Estimate;
use super::guard::Guard;
use super::ledger::Ledger;
use super::menu::Menu;
use super::observe::{Observer, Spell};
use super::pace::DOZE_SECS;
use super::planning::Planning;
use super::policy::{Problem, View};
use super::watch::{Conditions, Watch};
use super::{Decision, Domain, Notice, PlanSummary, Reason, Report, Verdict, duration};
use crate::queueing::Error;
use crate::units::KiloHertz;

/// Seconds between looks at the estimate.
const ESTIMATE_SECS: f64 = 0.2;
/// The weight of the past in the queue's length. A queue that was long a moment ago is a sign of a
/// burst, and a steadier speed costs less.
const QUEUE_SMOOTHING: f64 = 0.45;
/// The share of the target that a request may lose while the sampler dozes.
const DOZE_LOSS: f64 = 0.75;
/// A busy period this many times as long as any recent one is taken for a long computation.
const UNUSUAL: f64 = 1.3;

/// What the whole machine tells each domain before it decides.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// Seconds between samples while awake, or `None` if they are too far apart for this target.
    pub period: Option<f64>,
    pub is_dozing: bool,
    /// The busy period of a task that hops between CPUs.
    pub roaming: Option<Spell>,
}

/// Governs one domain.
#[derive(Debug)]
pub struct Controller {
    index: usize,
    domain: Domain,
    menu: Menu,
    pub watches: Vec<Watch>,
    pub planning: Planning,
    pub actual_frequency: Option<KiloHertz>,
    guard: Guard,
    ledger: Ledger,
    announcer: Announcer,
    dice: SmallRng,
    demand: Demand,
    since_estimate: f64,
    view: View,
    step: usize,
    reason: Reason,
}

impl Controller {
    pub fn new(index: usize, domain: Domain) -> Self {
        let menu = Menu::of(&domain);
        let mut ledger = Ledger::default();
        ledger.allow(domain.steps.iter().map(|step| step.frequency));
        Self {
            index,
            watches: domain.cpus.iter().copied().map(Watch::new).collect(),
            planning: Planning::new(domain.policy),
            actual_frequency: None,
            guard: Guard::new(domain.target.latency.as_secs_f64(), domain.target.allowed_late()),
            ledger,
            announcer: Announcer::default(),
            dice: SmallRng::seed_from_u64(index as u64),
            demand: Demand::default(),
            since_estimate: ESTIMATE_SECS,
            view: View::default(),
            step: menu.top(),
            reason: Reason::NoPlan,
            menu,
            domain,
        }
    }

    pub fn reconfigure(&mut self, domain: Domain) {
        if domain == self.domain {
            return;
        }
        let mut fresh = Self::new(self.index, domain);
        for watch in &mut fresh.watches {
            if let Some(old) = self.watches.iter_mut().find(|old| old.cpu == watch.cpu) {
                std::mem::swap(watch, old);
            }
        }
        std::mem::swap(&mut fresh.ledger, &mut self.ledger);
        fresh.ledger.allow(fresh.domain.steps.iter().map(|step| step.frequency));
        std::mem::swap(&mut fresh.planning, &mut self.planning);
        fresh.planning.restart(fresh.domain.policy);
        std::mem::swap(&mut fresh.announcer, &mut self.announcer);
        *self = Self { actual_frequency: self.actual_frequency, demand: self.demand, ..fresh };
    }

    pub fn latency(&self) -> f64 {
        self.domain.target.latency.as_secs_f64()
    }

    /// The decided step's share of the top step's speed.
    pub fn speed(&self) -> f64 {
        self.menu.speeds()[self.step]
    }

    pub fn decision(&self) -> Decision {
        Decision { frequency: self.menu.frequencies()[self.step], reason: self.reason }
    }

    /// Takes in the last `wall` seconds, which ran under the last decision.
    pub fn observe(&mut self, observer: &Observer, wall: f64) {
        let conditions = self.conditions();
        let plan = self.planning.plan().copied().filter(|_| self.guard.verdict() != Verdict::OutOfReach);
        let (mut view, mut busy, mut online) = (View::default(), 0.0, 0);
        for watch in &mut self.watches {
            let tasks_before = watch.last.map_or(0.0, |last| last.tasks);
            if let Some(tally) = watch.observe(observer.interval(watch.cpu), &conditions) {
                self.guard.add(&tally, plan.as_ref());
            }
            let Some(interval) = watch.last else { continue };
            view.age = view.age.max(watch.spell.age);
            view.lost = view.lost.max(watch.spell.lost());
            view.tasks = view.tasks.max(interval.tasks);
            view.growth += interval.tasks - tasks_before + f64::from(interval.unbroken && !self.demand.is_visible);
            busy += interval.busy;
            online += 1;
        }
        view.served = busy * conditions.speed;
        view.tasks += QUEUE_SMOOTHING * (self.view.tasks - view.tasks);
        self.view = view;
        self.ledger.add(&self.menu, self.step, wall, online, busy);
        self.guard.advance(wall, plan.map(|plan| plan.policy()));
        let judged = plan.filter(|plan| plan.joules_per_work > 0.0 && !self.is_overlong());
        let (work, cost) = judged
            .map_or((0.0, 1.0), |plan| (view.served, self.menu.joules_per_work(self.step) / plan.joules_per_work));
        self.planning.choice.advance(wall, work, cost);
        self.since_estimate += wall;
    }

    /// Chooses the step for the next interval.
    pub fn decide(&mut self, outlook: &Outlook) -> Decision {
        if self.since_estimate >= ESTIMATE_SECS {
            self.reconsider(outlook.period);
        }
        (self.step, self.reason) = self.choose(outlook);
        self.decision()
    }

    fn choose(&mut self, outlook: &Outlook) -> (usize, Reason) {
        let (top, latency) = (self.menu.top(), self.latency());
        let Some(period) = outlook.period else { return (top, Reason::TargetTooTight) };
        let (Some(plan), Some(estimate)) = (self.planning.plan(), self.demand.estimate) else {
            let is_overloaded = matches!(self.planning.failure(), Some(Error::Unstable { .. }));
            return (top, if is_overloaded { Reason::Saturated } else { Reason::NoPlan });
        };
        if outlook.is_dozing {
            // Fast enough that work arriving just after this sample loses less than the target
            // before the next, and that the largest request to be expected needs no more.
            let largest = estimate.paced_size.unwrap_or(estimate.lump * -self.domain.target.allowed_late().ln());
            let needed = (1.0 - DOZE_LOSS * latency / DOZE_SECS).max(largest / latency);
            return (self.menu.at_least(needed), Reason::Idle);
        }
        if self.guard.verdict() == Verdict::OutOfReach {
            return (top, Reason::OutOfReach);
        }
        let mut view = self.view;
        if let Some(roaming) =
            outlook.roaming.filter(|_| self.watches.iter().any(|watch| watch.since_visit < 2.0 * latency))
        {
            if roaming.age > latency {
                self.demand.saw_roaming();
            }
            view.age = view.age.max(roaming.age);
            view.lost = view.lost.max(roaming.lost());
        }
        let longest = self.watches.iter().map(|watch| watch.longest).fold(0.0, f64::max);
        if view.lost >= self.demand.lost_budget(latency, period) || view.age + period > latency.max(UNUSUAL * longest) {
            return (top, Reason::LongBusyPeriod(duration(view.age)));
        }
        plan.step(&view, self.step, &mut self.dice)
    }

    /// Refreshes the estimate, asks for a plan if it has moved, and notes what is worth saying.
    fn reconsider(&mut self, period: Option<f64>) {
        let elapsed = std::mem::take(&mut self.since_estimate);
        self.demand.refresh(&self.watches, self.top_speed(), period.unwrap_or(0.0), elapsed);
        let Demand { estimate, is_visible, busy_cpus, .. } = self.demand;
        if let Some((estimate, period)) = estimate.zip(period) {
            let problem = Problem {
                menu: self.menu,
                estimate: Estimate { load: estimate.load.max(LEAST_LOAD), ..estimate },
                is_visible,
                busy_cpus,
                latency: self.latency(),
                period,
                lost_budget: self.demand.lost_budget(self.latency(), period),
                allowance: self.guard.allowance(self.planning.choice.policy(), is_visible),
            };
            self.planning.consider(self.index, problem, &self.guard, elapsed);
        }
        self.announcer.update(elapsed, self.verdict(), period.is_none(), &self.planning);
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.announcer.take(self.index, &self.domain.target)
    }

    fn verdict(&self) -> Verdict {
        let is_saturated = self.is_overlong() && self.view.age > 10.0 * self.latency();
        match self.guard.verdict() {
            Verdict::Held | Verdict::Learning if is_saturated => Verdict::Saturated,
            verdict => verdict,
        }
    }

    /// Whether a computation or an overload holds the domain at its top step.
    pub fn is_overlong(&self) -> bool {
        self.watches.iter().any(|watch| watch.is_overlong(self.latency()))
    }

    /// The top step's share of the hardware's top speed.
    fn top_speed(&self) -> f64 {
        let top = self.menu.frequencies()[self.menu.top()];
        top.mhz() / self.domain.full_speed.max(top).mhz()
    }

    fn conditions(&self) -> Conditions {
        let top = self.menu.frequencies()[self.menu.top()];
        Conditions {
            speed: self.speed(),
            actual_speed: self.actual_frequency.map(|actual| actual.mhz() / top.mhz()),
            top_speed: self.top_speed(),
            latency: self.latency(),
            requests: self.demand.requests(self.latency()),
        }
    }

    pub fn report(&self) -> Report {
        let (top_speed, job_size) = (self.top_speed(), self.conditions().requests.job_size);
        let load = self.demand.estimate.map_or(0.0, |estimate| estimate.load);
        let backlog = match self.reason {
            Reason::Backlog(backlog) => backlog.as_secs_f64(),
            _ => (self.view.tasks * job_size).max(self.view.lost),
        };
        Report {
            decision: self.decision(),
            verdict: self.verdict(),
            backlog: duration(backlog * top_speed),
            load: load * top_speed,
            job_size: duration(self.demand.estimate.map_or(0.0, |estimate| estimate.job_size) * top_speed),
            burstiness: self.demand.estimate.map_or(1.0, |estimate| estimate.burstiness()),
            plan: self.planning.plan().map(|plan| PlanSummary {
                policy: plan.policy(),
                why: self.planning.choice.why().to_string(),
                levels: plan.levels(&self.menu),
                predicted_watts: self.menu.idle_watts + load * plan.joules_per_work,
                predicted_late: plan.late,
            }),
            late: self.guard.late(),
            saving: self.ledger.saving(),
            joules: self.ledger.joules,
            joules_at_top: self.ledger.joules_at_top,
            time_at_step: self.ledger.time_at_step(),
            plans: self.planning.installed,
        }
    }
}
