//! One domain's loop: observe its CPUs, decide, and keep the plan up to date.

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::announcer::Announcer;
use super::choice::Choice;
use super::estimator::Estimate;
use super::guard::Guard;
use super::lateness::Requests;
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
/// The visibility above which the run queue comes to count as the backlog, and below which it ceases to.
const VISIBLE_FROM: f64 = 0.5;
const VISIBLE_UNTIL: f64 = 0.3;
/// The seconds for which it must stay below that. Following a queue that is not there is the safer error.
const HIDDEN_SECS: f64 = 10.0;
/// Below this load too few tasks meet to tell whether they queue in sight.
const TELLING_LOAD: f64 = 0.05;
/// The weight of the past in the queue's length. A queue that was long a moment ago is a sign of a
/// burst, and a steadier speed costs less.
const QUEUE_SMOOTHING: f64 = 0.45;
/// Small jobs make every interval's work alike, so only requests of this many periods count as paced.
const PACED_PERIODS: f64 = 1.3;
/// Plans are solved for at least this load, so that an idle CPU has one too.
const LEAST_LOAD: f64 = 0.01;
/// The share of the target that a request may lose while the sampler dozes.
const DOZE_LOSS: f64 = 0.75;
/// No CPU sees the whole of a busy period that moves between CPUs, so every estimate understates its
/// backlog. For some seconds after one, only this share of the usual time may be lost.
const ROAMING_BUDGET: f64 = 0.4;
const ROAMING_MEMORY_SECS: f64 = 20.0;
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
    /// The load on the busiest CPU, in units of the top step.
    estimate: Option<Estimate>,
    is_visible: bool,
    hidden_for: f64,
    /// Seconds since a busy period that outlasted the target came here from another CPU.
    since_roaming: f64,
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
            estimate: None,
            is_visible: false,
            hidden_for: 0.0,
            since_roaming: f64::INFINITY,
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
        fresh.planning.restart(Choice::new(fresh.domain.policy));
        std::mem::swap(&mut fresh.announcer, &mut self.announcer);
        *self = Self { actual_frequency: self.actual_frequency, is_visible: self.is_visible, ..fresh };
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
            view.growth += interval.tasks - tasks_before + f64::from(interval.unbroken && !self.is_visible);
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
        self.since_roaming += wall;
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
        let (Some(plan), Some(estimate)) = (self.planning.plan(), &self.estimate) else {
            let is_overloaded = matches!(self.planning.failure(), Some(Error::Unstable { .. }));
            return (top, if is_overloaded { Reason::OutOfReach } else { Reason::NoPlan });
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
                self.since_roaming = 0.0;
            }
            view.age = view.age.max(roaming.age);
            view.lost = view.lost.max(roaming.lost());
        }
        let longest = self.watches.iter().map(|watch| watch.longest).fold(0.0, f64::max);
        if view.lost >= self.lost_budget(period) || view.age + period > latency.max(UNUSUAL * longest) {
            return (top, Reason::LongBusyPeriod(duration(view.age)));
        }
        plan.step(&view, self.step, &mut self.dice)
    }

    /// The time that a busy period may lose before it gets the top step. That is noticed up to a
    /// period late. Where each busy period is one request, the request itself needs its share.
    fn lost_budget(&self, period: f64) -> f64 {
        let share = if self.since_roaming < ROAMING_MEMORY_SECS { ROAMING_BUDGET } else { 1.0 };
        let budget = share * (self.latency() - period);
        let paced = self.estimate.and_then(|estimate| estimate.paced_size).filter(|&size| size < self.latency());
        (budget - paced.unwrap_or(0.0)).max(period / 100.0)
    }

    /// Refreshes the estimate, asks for a plan if it has moved, and notes what is worth saying.
    fn reconsider(&mut self, period: Option<f64>) {
        let elapsed = std::mem::take(&mut self.since_estimate);
        let online = || self.watches.iter().filter(|watch| watch.last.is_some());
        let busiest = online().max_by(|a, b| a.estimator.load().total_cmp(&b.estimator.load()));
        if let Some(estimate) = busiest.and_then(|watch| watch.estimator.estimate()) {
            let total: f64 = online().map(|watch| watch.estimator.load()).sum();
            let busy_cpus = (total / estimate.load.max(LEAST_LOAD)).round() as usize;
            let mut estimate = estimate.relative_to(self.top_speed());
            estimate.paced_size = estimate.paced_size.filter(|&size| size > PACED_PERIODS * period.unwrap_or(0.0));
            if estimate.load > TELLING_LOAD {
                self.hidden_for = if estimate.visibility < VISIBLE_UNTIL { self.hidden_for + elapsed } else { 0.0 };
                self.is_visible =
                    if self.is_visible { self.hidden_for < HIDDEN_SECS } else { estimate.visibility > VISIBLE_FROM };
            }
            self.estimate = Some(estimate);
            if let Some(period) = period {
                let problem = Problem {
                    menu: self.menu,
                    estimate: Estimate { load: estimate.load.max(LEAST_LOAD), ..estimate },
                    is_visible: self.is_visible,
                    busy_cpus: busy_cpus.max(1),
                    latency: self.latency(),
                    period,
                    lost_budget: self.lost_budget(period),
                    allowance: self.guard.allowance(self.planning.choice.policy(), self.is_visible),
                };
                self.planning.consider(self.index, problem, &self.guard, elapsed);
            }
        }
        self.announcer.update(elapsed, self.verdict(), period.is_none(), &self.planning);
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.announcer.take(self.index, &self.domain.target)
    }

    fn verdict(&self) -> Verdict {
        let is_overloaded = self.is_overlong() && self.view.age > 10.0 * self.latency();
        if is_overloaded { Verdict::OutOfReach } else { self.guard.verdict() }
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
        let unknown = self.latency() / 50.0;
        Conditions {
            speed: self.speed(),
            actual_speed: self.actual_frequency.map(|actual| actual.mhz() / top.mhz()),
            top_speed: self.top_speed(),
            latency: self.latency(),
            requests: Requests {
                job_size: self.estimate.map_or(unknown, |estimate| estimate.job_size),
                is_visible: self.is_visible,
                is_paced: self.estimate.is_some_and(|estimate| estimate.paced_size.is_some()),
            },
        }
    }

    pub fn report(&self) -> Report {
        let (top_speed, job_size) = (self.top_speed(), self.conditions().requests.job_size);
        let load = self.estimate.map_or(0.0, |estimate| estimate.load);
        let backlog = match self.reason {
            Reason::Backlog(backlog) => backlog.as_secs_f64(),
            _ => (self.view.tasks * job_size).max(self.view.lost),
        };
        Report {
            decision: self.decision(),
            verdict: self.verdict(),
            backlog: duration(backlog * top_speed),
            load: load * top_speed,
            job_size: duration(self.estimate.map_or(0.0, |estimate| estimate.job_size) * top_speed),
            burstiness: self.estimate.map_or(1.0, |estimate| estimate.burstiness()),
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
