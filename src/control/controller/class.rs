//! One class of work in one domain: its queues, what is known of its requests, its plan, and the step that it asks for.

use std::sync::Arc;

use rand::rngs::SmallRng;

use super::surroundings::Surroundings;
use crate::config::Target;
use crate::control::decide::Situation;
use crate::control::decision::Reason;
use crate::control::estimate::{Bursts, Demand, SizeEstimator};
use crate::control::guard::{Counts, Guard, Verdict, fading};
use crate::control::observe::{Activity, ProcfsObserver, Stretch};
use crate::control::plan::{Planning, Problem, View};
use crate::control::run_queue::{Conditions, RunQueue};
use crate::control::share::PROMISE;
use crate::control::tuning::Tuning;
use crate::machine::{BACKGROUND, ORDINARY, Sample};

/// Seconds between looks at the estimates.
const ESTIMATE_SECS: f64 = 0.1;
/// A class that has run within so many seconds is expected back.
const RECENT_SECS: f64 = 1.0;
/// Plans are solved for at least this load, so that an idle CPU has one too.
const LEAST_LOAD: f64 = 0.01;

#[derive(Debug)]
pub struct ClassController {
    pub class: usize,
    pub service: Option<Arc<str>>,
    /// Background work is not held to it.
    pub target: Target,
    tuning: Tuning,
    pub queues: Vec<RunQueue>,
    pub planning: Planning,
    /// The share of its budget that feedback leaves it.
    pub room: f64,
    pub demand: Demand,
    pub sizes: SizeEstimator,
    pub guard: Guard,
    /// Requests since the start, and how many there had been at the last look at the estimates.
    seen: f64,
    seen_before: f64,
    since_estimate: f64,
    since_work: f64,
    /// Whether requests may have been held up out of sight since that look.
    pub was_blind: bool,
    /// Whether the last plan was for a target at least as strict as the one that is being planned for.
    has_eased: bool,
    pub view: View,
    pub wanted: (usize, Reason),
}

impl ClassController {
    pub fn new(class: usize, service: Option<Arc<str>>, target: Target, cpus: &[usize], tuning: Tuning) -> Self {
        Self {
            class,
            service,
            target,
            tuning: tuning.for_target(target),
            queues: cpus.iter().copied().map(RunQueue::new).collect(),
            planning: Planning::default(),
            room: 1.0,
            demand: Demand::default(),
            sizes: SizeEstimator::default(),
            guard: guard_for(target),
            seen: 0.0,
            seen_before: 0.0,
            since_estimate: 0.0,
            since_work: f64::INFINITY,
            was_blind: false,
            has_eased: false,
            view: View::default(),
            wanted: (0, Reason::NoPlan),
        }
    }

    /// Keeps what has been learnt for a new `target`, new `cpus`, and a top step that is `slowing` times as slow.
    pub fn reconfigure(&mut self, target: Target, cpus: &[usize], slowing: f64, tuning: Tuning) {
        let mut known = std::mem::take(&mut self.queues);
        let mut queue =
            |&cpu: &usize| known.iter_mut().find(|it| it.cpu == cpu).map_or(RunQueue::new(cpu), std::mem::take);
        self.queues = cpus.iter().map(&mut queue).collect();
        let old = std::mem::replace(&mut self.target, target);
        if (old, slowing) != (target, 1.0) {
            // A request's waits do not shrink with a faster top step, so its demand is left as it was.
            self.demand.retarget(target.latency.div_duration_f64(old.latency) / slowing.max(1.0));
            self.sizes.stretch(slowing);
            self.guard = guard_for(target);
        }
        self.has_eased = (self.has_eased || self.planning.plan().is_some()) && old.stricter(target) == old;
        self.planning.restart();
        (self.tuning, self.since_estimate) = (tuning.for_target(target), ESTIMATE_SECS);
    }

    /// Forgets the requests that another observer saw, since it told them apart differently.
    pub fn forget_requests(&mut self) {
        (self.demand, self.sizes, self.guard) = (Demand::default(), SizeEstimator::default(), guard_for(self.target));
        self.queues.iter_mut().for_each(|queue| *queue = RunQueue::new(queue.cpu));
    }

    pub fn latency_secs(&self) -> f64 {
        self.target.latency.as_secs_f64()
    }

    pub fn has_deadline(&self) -> bool {
        self.class != BACKGROUND
    }

    pub fn is_recent(&self) -> bool {
        self.since_work < RECENT_SECS || self.class == ORDINARY
    }

    /// Takes in the `wall` seconds before `sample`, or only a baseline. Returns its busy time, and the requests of the
    /// busy periods that procfs shows to have ended.
    pub fn observe(
        &mut self,
        sample: &Sample,
        procfs: &ProcfsObserver,
        wall: Option<f64>,
        conditions: &Conditions,
    ) -> (f64, Counts) {
        let conditions = &Conditions { latency: self.latency_secs(), tuning: self.tuning, ..*conditions };
        let &Conditions { speed, actual_speed, latency, .. } = conditions;
        let (mut view, mut busy, mut counts) = (View::default(), 0.0, Counts::default());
        for place in 0..self.queues.len() {
            let queue = &mut self.queues[place];
            let (tasks_before, was_saturated) =
                (queue.activity.map_or(0.0, |it| it.tasks), queue.is_saturated(latency));
            let ended = if sample.events.is_none() && self.class == ORDINARY {
                queue.poll(procfs.interval(queue.cpu), conditions)
            } else {
                let activity = match &sample.events {
                    Some(events) => events.of(self.class, queue.cpu).and_then(|now| queue.events.read(now, wall)),
                    None => wall
                        .map(|wall| niced_activity(wall, procfs.niced(queue.cpu).filter(|_| self.class == BACKGROUND))),
                };
                queue.take_in(activity, actual_speed.unwrap_or(speed), conditions);
                None
            };
            let Some(activity) = queue.activity else { continue };
            if activity.lost >= view.lost {
                (view.lost, view.age) = (activity.lost, activity.age);
            }
            view.tasks = view.tasks.max(activity.tasks);
            // A queue inside a task is taken to grow by one in each interval without idleness.
            let hidden = if activity.busy_for >= activity.wall { self.sizes.hidden_share() } else { 0.0 };
            view.growth += activity.tasks - tasks_before + hidden;
            busy += activity.busy;
            if let Some(ended) = ended {
                counts += self.add_stretch(&ended, place, was_saturated, conditions);
            }
        }
        let Some(wall) = wall else { return (0.0, counts) };
        // Only the busy periods are imagined at the decided step in a dry run. The rest is what really ran.
        let is_as_run = sample.events.is_some() || self.class != ORDINARY;
        let busy = actual_speed.filter(|_| is_as_run).map_or(busy, |actual| busy * actual / speed);
        self.view = View { served: busy * speed, ..view };
        self.since_estimate += wall;
        self.since_work = if busy > 0.0 { 0.0 } else { self.since_work + wall };
        (busy, counts)
    }

    /// Takes in a stretch that ended in the queue with this `place`.
    pub fn add_stretch(
        &mut self,
        stretch: &Stretch,
        place: usize,
        was_saturated: bool,
        conditions: &Conditions,
    ) -> Counts {
        let latency = self.latency_secs();
        let counts = Counts::of(stretch, latency);
        self.guard.add(counts);
        if !was_saturated {
            self.seen += stretch.requests();
            // What was lost beyond the budget, by acting late, must be left room for like any other delay.
            let plan = self.planning.plan().filter(|_| conditions.actual_speed.is_none());
            self.demand.add(stretch, latency, plan.map_or(f64::INFINITY, |plan| plan.budget.lost));
            self.sizes.add(stretch, self.queues[place].load.per_sec() / conditions.top_speed, latency);
        }
        counts
    }

    /// Works out the step that it wants. Returns the seconds since the last look at the estimates, if it took one.
    pub fn decide(&mut self, around: &Surroundings, rng: &mut SmallRng) -> Option<f64> {
        if !self.has_deadline() {
            self.wanted = (around.steps().cheapest(), Reason::Background);
            return None;
        }
        let (machine, latency) = (around.machine, self.latency_secs());
        let throttled_for = around.quota(self.class).map_or(0.0, |quota| quota.throttled_for);
        // A request that hops between CPUs is in no one CPU's busy period.
        let has_long_hop = machine.migration.is_some_and(|it| it.age > latency);
        self.was_blind |= has_long_hop || (throttled_for > 0.0 && !machine.has_events);
        let elapsed = (self.since_estimate >= ESTIMATE_SECS).then(|| self.reconsider(around));
        let mut view = self.view;
        let is_visited = || self.queues.iter().any(|queue| queue.since_visit < 2.0 * latency);
        if let Some(migration) = machine.migration.filter(|it| it.lost() > view.lost && is_visited()) {
            (view.lost, view.age) = (migration.lost(), migration.age);
        }
        let situation = Situation {
            planning: &self.planning,
            view,
            step: around.step,
            top: around.top_step(),
            is_too_tight: machine.delay_for(latency).is_none(),
            is_unwatched: machine.sampling.is_idle() && !machine.has_events,
            is_throttled: throttled_for > latency,
            has_no_room: self.room == 0.0,
            may_stay: self.has_eased && view.lost < self.tuning.patience * latency,
        };
        self.wanted = situation.wanted_step(rng);
        elapsed
    }

    /// Lets the past fade, and asks for a plan if the problem has moved.
    fn reconsider(&mut self, around: &Surroundings) -> f64 {
        let elapsed = std::mem::take(&mut self.since_estimate);
        let requests = self.seen - std::mem::replace(&mut self.seen_before, self.seen);
        let keep = fading(requests, self.target.allowed_late(), elapsed / self.tuning.memory_secs);
        self.demand.fade(keep);
        self.sizes.fade(keep);
        if self.guard.advance(elapsed, keep, std::mem::take(&mut self.was_blind)) {
            self.demand.end_cycle();
        }
        if let Some(delay) = around.machine.delay_for(self.latency_secs()) {
            let problem = self.problem(delay, around);
            self.planning.consider((around.index, self.class), around.domain.rule, &problem, self.seen, elapsed);
        }
        elapsed
    }

    fn problem(&self, delay: f64, around: &Surroundings) -> Problem {
        let (top_speed, has_events) = (around.top_speed, around.machine.has_events);
        let load = (self.load() / top_speed).max(LEAST_LOAD);
        let by_procfs = || self.busiest().map_or(0.0, |queue| queue.busy_periods.waiting_share());
        Problem {
            steps: around.steps(),
            latency: self.latency_secs(),
            allowed: self.target.allowed_late(),
            room: self.room,
            load,
            interrupt_load: around.interrupt_load(),
            busy_cpus: (self.total_load() / top_speed / load).max(1.0),
            sizes: self.sizes.sizes(),
            sleep: self.sizes.sleep(),
            bursts: self.bursts().filter(|_| has_events),
            demand: self.demand,
            hidden_share: self.sizes.hidden_share(),
            waiting_share: if has_events { self.sizes.waiting_share() } else { by_procfs() },
            quota: around.quota(self.class),
            delay: delay + around.write_delay(),
            tuning: self.tuning,
        }
    }

    /// "Held" also needs the plan not to expect otherwise.
    pub fn verdict(&self) -> Verdict {
        let is_doubted =
            self.planning.plan().is_some_and(|plan| plan.budget.late > PROMISE * self.target.allowed_late());
        match self.guard.verdict() {
            Verdict::Held | Verdict::Learning if self.is_saturated() => Verdict::Saturated,
            Verdict::Held if is_doubted => Verdict::Learning,
            verdict => verdict,
        }
    }

    /// Whether a computation or an overload holds the domain at its top step.
    pub fn is_saturated(&self) -> bool {
        self.has_deadline() && self.queues.iter().any(|queue| queue.is_saturated(self.latency_secs()))
    }

    fn online(&self) -> impl Iterator<Item = &RunQueue> {
        self.queues.iter().filter(|queue| queue.activity.is_some())
    }

    fn busiest(&self) -> Option<&RunQueue> {
        self.online().max_by(|a, b| a.load.per_sec().total_cmp(&b.load.per_sec()))
    }

    /// The busiest CPU's work in a second, at the hardware's top speed.
    pub fn load(&self) -> f64 {
        self.busiest().map_or(0.0, |queue| queue.load.per_sec())
    }

    /// That of all the CPUs.
    pub fn total_load(&self) -> f64 {
        self.online().map(|queue| queue.load.per_sec()).sum()
    }

    /// Arrivals at a task that is running cannot be counted, so only the rest of the load shows its bursts.
    pub fn bursts(&self) -> Option<Bursts> {
        let visible = 1.0 - self.sizes.hidden_share();
        Some(self.busiest()?.bursts.bursts()?.scaled(visible)).filter(|bursts| bursts.height > 1.01)
    }
}

fn guard_for(target: Target) -> Guard {
    Guard::new(target.latency.as_secs_f64(), target.allowed_late())
}

/// All that procfs shows of any class but the ordinary one.
fn niced_activity(wall: f64, niced: Option<f64>) -> Activity {
    Activity { wall, busy: niced.unwrap_or(0.0), tasks: f64::from(niced.is_some()), ..Activity::default() }
}
