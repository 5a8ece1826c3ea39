//! The sampling thread: read, decide, write.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::apply::{apply, chosen_frequency};
use super::logger::Entry;
use super::mailbox::Returned;
use super::pacing::{LONGEST_SLEEP, Pace};
use super::quotas::QuotaFeed;
use super::shared::{ObserverChange, Shared};
use crate::control::{Decision, Governor, PlanRequest, Reason, Tuning};
use crate::daemon::policies::GovernedDomain;
use crate::linux::{
    Continuity, EventReader, FileError, Note, ProcReader, Urgency, confine, monotonic, set_urgency, thread_cpu_time,
    time_suspended,
};
use crate::machine::{Backend, Classes};
use crate::units::{KiloHertz, duration_from_secs};

/// A sample this much later than it was due follows a pause, and says nothing of the load.
const PAUSE: Duration = Duration::from_secs(1);
/// The two clocks are read a moment apart, so only a larger difference means a suspend.
const SUSPEND: Duration = Duration::from_millis(100);
/// After this many failed reads in a row the load is unknown, and the CPUs run fast.
const FAILED_READS: u32 = 3;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
const PUBLISHING_PERIOD: Duration = Duration::from_secs(1);
/// The same while a client is watching.
const QUICK_PERIOD: Duration = Duration::from_millis(200);

/// The state of the sampling loop.
#[derive(Debug)]
pub struct Sampler {
    reader: ProcReader,
    /// While events are the observer.
    events: Option<Box<EventReader>>,
    governor: Governor,
    quotas: QuotaFeed,
    domains: Vec<GovernedDomain>,
    classes: Classes,
    /// The frequency last logged for each domain, the least time between such lines if there are any, and the next one's.
    logged: Vec<Option<KiloHertz>>,
    change_gap: Option<Duration>,
    next_change_at: Duration,
    /// Whether the published reports are of other domains, or a second old.
    owes_reports: bool,
    /// What a busy mailbox would not take at the last sample.
    unsent_request: Option<PlanRequest>,
    unsent_entry: Option<Entry>,
    /// The last sample's time, and the time spent suspended before it.
    last: Option<(Duration, Duration)>,
    /// The sleep before this sample, and the longest that the watchdog allows.
    pace: Pace,
    longest_sleep: Duration,
    /// Whether the last sample left something to be done or looked at again.
    is_unfinished: bool,
    failed_reads: u32,
    has_told_of_error: bool,
    has_asked_for_priority: bool,
    urgency: Urgency,
}

impl Sampler {
    pub fn new(reader: ProcReader, change_gap: Option<Duration>, watchdog: Option<Duration>) -> Self {
        Self {
            reader,
            events: None,
            governor: Governor::new(Vec::new(), Tuning::default()),
            quotas: QuotaFeed::default(),
            domains: Vec::new(),
            logged: Vec::new(),
            classes: Classes::default(),
            change_gap,
            next_change_at: Duration::ZERO,
            owes_reports: false,
            unsent_request: None,
            unsent_entry: None,
            last: None,
            pace: Pace::default(),
            longest_sleep: watchdog.map_or(LONGEST_SLEEP, |limit| (limit / 4).min(LONGEST_SLEEP)),
            is_unfinished: false,
            failed_reads: 0,
            has_told_of_error: false,
            has_asked_for_priority: false,
            urgency: Urgency::Ordinary,
        }
    }

    /// Samples until the service stops.
    pub fn run(mut self, shared: &Shared) {
        let (mut costed_at, mut cpu_time, mut samples) = (monotonic(), Duration::ZERO, 0);
        let (mut published_at, mut per_sample, mut mean_period) = (costed_at, Duration::ZERO, Duration::ZERO);
        while !shared.is_stopping() {
            if let Some((domains, classes)) = shared.new_domains.try_lock().ok().and_then(|mut new| new.take()) {
                self.set_classes(classes);
                self.set_domains(domains, shared);
            }
            if let Some(change) = shared.new_observer.try_lock().ok().and_then(|mut change| change.take()) {
                self.set_observer(change, shared);
                // What the start and the other observer cost says nothing of this one's samples.
                (costed_at, cpu_time, samples, self.owes_reports) = (monotonic(), thread_cpu_time(), 0, true);
            }
            self.owes_reports |= shared.wants_report.swap(false, SeqCst);
            let now = monotonic();
            self.sample(now, time_suspended(), shared);
            if let Some(events) = &self.events {
                events.tell(monotonic(), self.governor.watches());
                if events.has_stopped() {
                    self.set_observer(ObserverChange::ToProcfs, shared);
                    shared.have_events_stopped.store(true, SeqCst);
                    shared.wakeup.notify();
                }
            }
            samples += 1;
            if now - costed_at >= PUBLISHING_PERIOD {
                per_sample = thread_cpu_time().saturating_sub(cpu_time) / samples;
                mean_period = (now - costed_at) / samples;
                self.governor.set_sample_cost(per_sample);
                self.reader.look_for_new_cpus();
                (costed_at, cpu_time, samples, self.owes_reports) = (now, thread_cpu_time(), 0, true);
            }
            let is_watched = || shared.quick_reports.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok();
            if self.owes_reports || (now - published_at >= QUICK_PERIOD && is_watched()) {
                let before = thread_cpu_time();
                let period = if self.events.is_some() { mean_period } else { self.governor.period() };
                self.owes_reports &= !self.publish(now, per_sample, period, shared);
                // Left out of a sample's cost, so that being watched cannot stretch the period.
                (published_at, cpu_time) = (now, cpu_time + thread_cpu_time().saturating_sub(before));
            }
            // A sample that took long is followed by as long a pause, so that the thread never spins.
            let taken = (monotonic() - now).min(PAUSE);
            self.pace = self.next_pace(shared).beyond((2 * taken).max(SHORTEST_PERIOD));
            let kernel = self.events.as_mut().map(|events| events.listen(now + self.pace.least));
            self.pace.sleep(now, &shared.sampler_wakeup, kernel);
        }
    }

    /// One whole sample. It waits for no other thread, and allocates only to report a change of state.
    pub fn sample(&mut self, now: Duration, suspended: Duration, shared: &Shared) {
        shared.heartbeat.fetch_add(1, Relaxed);
        while let Some(reply) = shared.replies.try_take() {
            self.governor.install(reply);
        }
        let continuity = match self.read(now) {
            Ok(continuity) => continuity,
            Err(error) => return self.on_failed_read(&error, shared),
        };
        let is_after_gap = self.last.replace((now, suspended)).is_some_and(|(then, slept)| {
            now.saturating_sub(then) > self.pace.most + PAUSE || suspended > slept + SUSPEND
        });
        if is_after_gap || continuity != Continuity::Unbroken || self.failed_reads >= FAILED_READS {
            self.start_afresh();
        }
        self.failed_reads = 0;
        // A hotplug or a resume takes many steps, and the last may come too soon to wake the sampler.
        self.is_unfinished = continuity == Continuity::CpusChanged;
        if self.has_told_of_error
            && let Ok(mut procfs_error) = shared.procfs_error.try_lock()
        {
            (*procfs_error, self.has_told_of_error) = (None, false);
        }
        let mut has_news = is_after_gap || continuity == Continuity::CpusChanged;
        self.quotas.fill(self.reader.sample_mut(), &shared.quotas);
        self.governor.step(self.reader.sample());
        for (index, (governed, logged)) in self.domains.iter().zip(&mut self.logged).enumerate() {
            if governed.domain.backend == Backend::Limits || !governed.handed_back.is_empty() {
                self.governor.measure_speed(index, || chosen_frequency(governed));
            }
            let decision = self.governor.decision(index);
            let applied = apply(governed, decision, self.governor.is_busy(index));
            has_news |= applied.has_news;
            self.is_unfinished |= applied.was_busy;
            let gap = self.change_gap.filter(|_| now >= self.next_change_at && governed.is_active);
            if let Some(gap) = gap.filter(|_| *logged != Some(decision.frequency)) {
                self.next_change_at = now + gap;
                *logged = log_change(governed, decision, shared).or(*logged);
            }
        }
        if has_news {
            shared.ask_for_scan();
        }
        self.yield_to_real_time();
        self.send(shared);
    }

    /// Once real-time work has the top step everywhere, the sampler has nothing urgent to do and must not delay it.
    fn yield_to_real_time(&mut self) {
        let mut written = self.domains.iter().enumerate().filter(|(_, governed)| !governed.actuators.is_empty());
        let is_done = written.all(|(index, _)| self.governor.decision(index).reason == Reason::RealTime);
        let wanted = if is_done { Urgency::AheadOfOrdinary } else { Urgency::AheadOfRealTime };
        if self.urgency != Urgency::Ordinary && std::mem::replace(&mut self.urgency, wanted) != wanted {
            set_urgency(wanted);
        }
    }

    fn read(&mut self, now: Duration) -> Result<Continuity, FileError> {
        let wants_ticks = self.governor.wants_ticks();
        let sample = self.reader.sample_mut();
        let Some((reader, events)) = self.events.as_mut().zip(sample.events.as_mut()) else {
            return self.reader.read(now, wants_ticks);
        };
        sample.at = now;
        let of_events = reader.read(now, events);
        let of_procfs = if wants_ticks { self.reader.read(now, true)? } else { Continuity::Unbroken };
        Ok(if of_events == Continuity::Unbroken { of_procfs } else { of_events })
    }

    fn set_observer(&mut self, change: ObserverChange, shared: &Shared) {
        (self.events, self.reader.sample_mut().events) = match change {
            ObserverChange::ToEvents(reader, blank) => (Some(reader), Some(blank)),
            ObserverChange::ToProcfs => (None, None),
        };
        self.events.iter().for_each(|reader| reader.set_classes(monotonic(), &self.classes));
        shared.sleeps_long.store(self.events.is_some(), SeqCst);
        self.governor.reset_baseline();
    }

    fn next_pace(&self, shared: &Shared) -> Pace {
        let Some((reader, events)) = self.events.as_ref().zip(self.reader.sample().events.as_ref()) else {
            return Pace::fixed(self.governor.period());
        };
        let mut pace = Pace { least: self.governor.least_period(), most: self.governor.period() };
        if events.queues.iter().all(|cpu| cpu.runnable == 0) {
            pace = pace.resting();
        }
        if !reader.has_ticks() {
            pace = self.governor.latencies().fold(pace, |pace, latency| pace.tickless(duration_from_secs(latency)));
        }
        let has_unsent = self.unsent_request.is_some() || self.unsent_entry.is_some() || self.owes_reports;
        let is_failing = (1..FAILED_READS).contains(&self.failed_reads);
        if self.is_unfinished || has_unsent || is_failing {
            pace = pace.within(Duration::ZERO);
        } else if shared.quick_reports.load(Relaxed) > 0 {
            pace = pace.within(QUICK_PERIOD);
        }
        pace.within(self.longest_sleep)
    }

    /// After a suspend, a pause or a hotplug, the counters mislead and the speed may be lost.
    fn start_afresh(&mut self) {
        self.governor.reset_baseline();
        let actuators = self.domains.iter().flat_map(|governed| &governed.actuators);
        actuators.filter_map(|actuator| actuator.try_lock()).for_each(|mut actuator| actuator.forget());
    }

    fn on_failed_read(&mut self, error: &FileError, shared: &Shared) {
        self.failed_reads = self.failed_reads.saturating_add(1);
        if self.failed_reads < FAILED_READS {
            return;
        }
        for governed in &self.domains {
            apply(governed, Decision { frequency: governed.domain.top(), reason: Reason::NoPlan }, false);
        }
        if !self.has_told_of_error
            && let Ok(mut procfs_error) = shared.procfs_error.try_lock()
        {
            (*procfs_error, self.has_told_of_error) = (Some(error.to_string()), true);
        }
    }

    fn send(&mut self, shared: &Shared) {
        while let Some(request) = self.unsent_request.take().or_else(|| self.governor.take_request()) {
            if let Err(Returned::Busy(request) | Returned::Full(request)) = shared.requests.try_post(request) {
                self.unsent_request = Some(request);
                break;
            }
        }
        self.unsent_entry = self.unsent_entry.take().and_then(|entry| shared.log.offer(entry));
        while self.unsent_entry.is_none()
            && let Some(notice) = self.governor.take_notice()
        {
            if let Some(governed) = self.domains.get(notice.domain).filter(|governed| governed.is_active) {
                let (subject, is_warning) = (governed.label.to_string(), notice.is_warning());
                self.unsent_entry =
                    shared.log.offer(Entry::Note(Note { subject, is_warning, message: notice.message }));
            }
        }
    }

    fn set_classes(&mut self, classes: Classes) {
        self.governor.set_classes(&classes);
        self.events.iter().for_each(|reader| reader.set_classes(monotonic(), &classes));
        self.classes = classes;
    }

    /// Takes up the supervisor's latest view of the machine. Domains are only ever added.
    pub fn set_domains(&mut self, domains: Vec<GovernedDomain>, shared: &Shared) {
        self.owes_reports = true;
        for (index, governed) in domains.iter().enumerate() {
            if let Some(old) = self.domains.get(index) {
                if old.domain != governed.domain {
                    self.governor.reconfigure(index, governed.domain.clone());
                }
            } else {
                self.governor.add(governed.domain.clone());
            }
            self.governor.set_actual_frequency(index, governed.actual);
            self.governor.set_real_time(index, governed.has_real_time);
            self.governor.set_rooms(index, &governed.rooms);
            self.governor.set_handed_back(index, !governed.handed_back.is_empty());
        }
        self.logged.resize(domains.len(), None);
        self.domains = domains;
        self.choose_priority(shared);
    }

    /// Real-time priority only where we set the frequency: elsewhere it would raise it.
    fn choose_priority(&mut self, shared: &Shared) {
        let written = || self.domains.iter().filter(|governed| !governed.actuators.is_empty());
        let is_this_machine = self.reader.sample().reader_cpu.is_some();
        let is_wanted = is_this_machine && confine(written().flat_map(|governed| governed.domain.cpus.iter().copied()));
        self.urgency = if is_wanted { Urgency::AheadOfRealTime } else { Urgency::Ordinary };
        if !set_urgency(self.urgency) && is_wanted && !self.has_asked_for_priority {
            let message = "real-time priority was refused, so samples may be late under load; \
                           grant CAP_SYS_NICE or a real-time priority limit of 98";
            self.unsent_entry = shared.log.offer(Entry::Note(Note::info("", message)));
        }
        self.has_asked_for_priority |= is_wanted;
    }

    /// Reports on every domain, after a sample's writes are done. Returns false if the status was in use.
    fn publish(&self, now: Duration, per_sample: Duration, period: Duration, shared: &Shared) -> bool {
        let Ok(mut published) = shared.published.try_lock() else { return false };
        published.reports = (0..self.domains.len()).map(|index| self.governor.report(index)).collect();
        published.service_reports = self.governor.service_reports();
        (published.sample_cost, published.sample_period) = (per_sample, period);
        published.reported_at = now;
        true
    }
}

/// Returns the frequency if its line was taken.
fn log_change(governed: &GovernedDomain, decision: Decision, shared: &Shared) -> Option<KiloHertz> {
    let entry = Entry::Change { subject: governed.label.clone(), decision, is_real: !governed.actuators.is_empty() };
    shared.log.offer(entry).is_none().then_some(decision.frequency)
}
