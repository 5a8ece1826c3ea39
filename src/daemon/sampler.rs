//! The sampling thread: read, decide, write.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::link::Link;
use super::log::Entry;
use super::mailbox::Returned;
use super::pacing;
use super::seating::Seat;
use super::status::{Cost, DomainStatus};
use crate::control::{Decision, Governor, PlanRequest};
use crate::linux::{Continuity, FileError, Note, ProcReader};
use crate::units::KiloHertz;

/// A sample this much later than it was due follows a pause, and says nothing of the load.
const PAUSE: Duration = Duration::from_secs(1);
/// The two clocks are read a moment apart, so only a larger difference means a suspend.
const SUSPEND: Duration = Duration::from_millis(100);
/// After this many failed reads in a row the load is unknown, and the CPUs run fast.
const FAILED_READS: u32 = 3;
const PUBLISHING_PERIOD: Duration = Duration::from_secs(1);
/// The same while a client is watching.
const QUICK_PERIOD: Duration = Duration::from_millis(200);

/// The state of the sampling loop.
#[derive(Debug)]
pub struct Sampler {
    reader: ProcReader,
    governor: Governor,
    seats: Vec<Seat>,
    /// The frequency last logged for each seat, if changes are logged.
    logged: Vec<Option<KiloHertz>>,
    logs_changes: bool,
    /// Each seat's two energy totals when their unit last changed, as in a reload that brings a power table.
    energy_origins: Vec<(f64, f64)>,
    /// Whether the published reports are of other seats, or a second old.
    owes_reports: bool,
    /// What a busy mailbox would not take at the last sample.
    unsent_request: Option<PlanRequest>,
    unsent_entry: Option<Entry>,
    /// The last sample's time, and the time spent suspended before it.
    last: Option<(Duration, Duration)>,
    failed_reads: u32,
    is_known_blind: bool,
    has_asked_for_priority: bool,
}

impl Sampler {
    pub fn new(reader: ProcReader, logs_changes: bool) -> Self {
        Self {
            reader,
            governor: Governor::default(),
            seats: Vec::new(),
            logged: Vec::new(),
            logs_changes,
            energy_origins: Vec::new(),
            owes_reports: false,
            unsent_request: None,
            unsent_entry: None,
            last: None,
            failed_reads: 0,
            is_known_blind: false,
            has_asked_for_priority: false,
        }
    }

    /// Samples until the service stops.
    pub fn run(mut self, link: &Link) -> io::Result<()> {
        let mut armed = Duration::ZERO;
        let (mut costed_at, mut cpu_time, mut samples) = (pacing::monotonic(), Duration::ZERO, 0);
        let (mut published_at, mut per_sample) = (costed_at, Duration::ZERO);
        loop {
            if let Some(seats) = link.seating.try_lock().ok().and_then(|mut seats| seats.take()) {
                self.reseat(seats, link);
            }
            let now = pacing::monotonic();
            self.sample(now, pacing::since_boot().saturating_sub(now), link);
            samples += 1;
            if now - costed_at >= PUBLISHING_PERIOD {
                per_sample = pacing::thread_cpu_time().saturating_sub(cpu_time) / samples;
                self.governor.set_sample_cost(per_sample);
                self.reader.look_for_new_cpus();
                (costed_at, cpu_time, samples, self.owes_reports) = (now, pacing::thread_cpu_time(), 0, true);
            }
            let is_watched = || link.quick_reports.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok();
            if self.owes_reports || (now - published_at >= QUICK_PERIOD && is_watched()) {
                let before = pacing::thread_cpu_time();
                self.owes_reports &= !self.publish(now, per_sample, link);
                // Left out of a sample's cost, so that being watched cannot stretch the period.
                (published_at, cpu_time) = (now, cpu_time + pacing::thread_cpu_time().saturating_sub(before));
            }
            // A sample that took long is followed by a whole pause, so that the thread never spins.
            let taken = pacing::monotonic() - now;
            let period = self.governor.period().max(taken.min(PAUSE));
            if period != armed || taken > period / 2 {
                link.timer.repeat(period)?;
                armed = period;
            }
            if link.is_stopping() {
                return Ok(());
            }
            link.timer.wait()?;
        }
    }

    /// One whole sample. It waits for no other thread, and allocates only to report a change of state.
    pub fn sample(&mut self, now: Duration, suspended: Duration, link: &Link) {
        link.heartbeat.fetch_add(1, Relaxed);
        while let Some(reply) = link.replies.try_take() {
            self.governor.install(reply);
        }
        let continuity = match self.reader.read(now, self.governor.wants_ticks()) {
            Ok(continuity) => continuity,
            Err(error) => return self.go_blind(&error, link),
        };
        let is_after_gap = self.last.replace((now, suspended)).is_some_and(|(then, slept)| {
            now.saturating_sub(then) > self.governor.period() + PAUSE || suspended > slept + SUSPEND
        });
        if is_after_gap || continuity != Continuity::Unbroken || self.failed_reads >= FAILED_READS {
            self.start_afresh();
        }
        self.failed_reads = 0;
        if self.is_known_blind
            && let Ok(mut blindness) = link.blindness.try_lock()
        {
            (*blindness, self.is_known_blind) = (None, false);
        }
        let mut has_news = is_after_gap || continuity == Continuity::CpusChanged;
        let decisions = self.governor.step(self.reader.sample());
        for ((seat, &decision), logged) in self.seats.iter().zip(decisions).zip(&mut self.logged) {
            has_news |= apply(seat, decision.frequency);
            if self.logs_changes && seat.is_active && *logged != Some(decision.frequency) {
                *logged = log_change(seat, decision, link).or(*logged);
            }
        }
        if has_news && !link.wants_survey.swap(true, SeqCst) {
            link.bell.ring();
        }
        self.send(link);
    }

    /// After a suspend, a pause or a hotplug, the counters mislead and the speed may be lost.
    fn start_afresh(&mut self) {
        self.governor.reset_baseline();
        let actuators = self.seats.iter().flat_map(|seat| &seat.actuators);
        actuators.filter_map(|actuator| actuator.try_lock()).for_each(|mut actuator| actuator.forget());
    }

    fn go_blind(&mut self, error: &FileError, link: &Link) {
        self.failed_reads = self.failed_reads.saturating_add(1);
        if self.failed_reads < FAILED_READS {
            return;
        }
        for seat in &self.seats {
            apply(seat, seat.top());
        }
        if !self.is_known_blind
            && let Ok(mut blindness) = link.blindness.try_lock()
        {
            (*blindness, self.is_known_blind) = (Some(error.to_string()), true);
        }
    }

    fn send(&mut self, link: &Link) {
        while let Some(request) = self.unsent_request.take().or_else(|| self.governor.take_request()) {
            if let Err(Returned::Busy(request) | Returned::Full(request)) = link.requests.try_post(request) {
                self.unsent_request = Some(request);
                break;
            }
        }
        self.unsent_entry = self.unsent_entry.take().and_then(|entry| link.log.offer(entry));
        while self.unsent_entry.is_none()
            && let Some(notice) = self.governor.take_notice()
        {
            if let Some(seat) = self.seats.get(notice.domain).filter(|seat| seat.is_active) {
                let (subject, is_warning) = (seat.label.to_string(), notice.is_warning);
                self.unsent_entry = link.log.offer(Entry::Note(Note { subject, is_warning, message: notice.message }));
            }
        }
    }

    /// Takes up the supervisor's latest view of the machine. Seats are only ever added.
    pub fn reseat(&mut self, seats: Vec<Seat>, link: &Link) {
        self.energy_origins.resize(seats.len(), (0.0, 0.0));
        self.owes_reports = true;
        for (index, seat) in seats.iter().enumerate() {
            if let Some(old) = self.seats.get(index) {
                if old.is_in_watts != seat.is_in_watts {
                    let report = self.governor.report(index);
                    self.energy_origins[index] = (report.joules, report.joules_at_top);
                }
                if old.domain != seat.domain {
                    self.governor.reconfigure(index, seat.domain.clone());
                }
            } else {
                self.governor.add(seat.domain.clone());
            }
            self.governor.set_actual_frequency(index, seat.actual);
        }
        self.logged.resize(seats.len(), None);
        self.seats = seats;
        self.choose_priority(link);
    }

    /// Real-time priority only where we set the frequency: elsewhere it would raise it.
    fn choose_priority(&mut self, link: &Link) {
        let governed = || self.seats.iter().filter(|seat| !seat.actuators.is_empty());
        let is_this_machine = self.reader.sample().reader_cpu.is_some();
        let is_wanted =
            is_this_machine && pacing::confine(governed().flat_map(|seat| seat.domain.cpus.iter().copied()));
        if !pacing::set_real_time(is_wanted) && is_wanted && !self.has_asked_for_priority {
            let message = "real-time priority was refused, so samples may be late under load; \
                           grant CAP_SYS_NICE or a real-time priority limit of 1";
            self.unsent_entry = link.log.offer(Entry::Note(Note::info("", message)));
        }
        self.has_asked_for_priority |= is_wanted;
    }

    /// Reports on every domain, after a sample's writes are done. Returns false if the status was in use.
    fn publish(&self, now: Duration, per_sample: Duration, link: &Link) -> bool {
        let Ok(mut status) = link.status.try_lock() else { return false };
        let describe = |(index, (seat, origin)): (usize, (&Seat, &(f64, f64)))| {
            let mut report = self.governor.report(index);
            (report.joules, report.joules_at_top) = (report.joules - origin.0, report.joules_at_top - origin.1);
            DomainStatus { target: seat.domain.target, report, is_in_watts: seat.is_in_watts }
        };
        status.domains = self.seats.iter().zip(&self.energy_origins).enumerate().map(describe).collect();
        (status.cost, status.reported_at) = (Cost { per_sample, period: self.governor.period() }, now);
        true
    }
}

/// Returns whether the supervisor should have a look. A write that fails, or finds the supervisor
/// at the actuator, is made again at the next sample.
fn apply(seat: &Seat, frequency: KiloHertz) -> bool {
    let mut has_news = false;
    for mut actuator in seat.actuators.iter().filter_map(|actuator| actuator.try_lock()) {
        let _ = actuator.set(frequency);
        has_news |= actuator.take_news();
    }
    has_news
}

/// Returns the frequency if its line was taken.
fn log_change(seat: &Seat, decision: Decision, link: &Link) -> Option<KiloHertz> {
    let entry = Entry::Change { subject: seat.label.clone(), decision, is_real: !seat.actuators.is_empty() };
    link.log.offer(entry).is_none().then_some(decision.frequency)
}
