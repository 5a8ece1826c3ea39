//! A whole trial: find the meter and the daemon, alternate, and put everything back.

use std::time::{Duration, SystemTime};

use super::block::{Block, Pair};
use super::daemon::Daemon;
use super::error::TrialError;
use super::estimate;
use super::schedule::{FEWEST_PAIRS, Schedule};
use crate::calibrate::{Metering, MeteringError, Progress, say};
use crate::config::{Config, Target};
use crate::control::{Counts, Share};
use crate::daemon::{Options, Status, TRIAL_VERSION, TargetStatus, Totals, TrialFile, TrialResult};
use crate::linux::{Cpufreq, MeterKind, require_cpufreq};
use crate::scrape::HistogramReader;
use crate::units::{Precision, duration_from_secs, format_time};

/// Between readings of the meter. Each wakes a CPU, under either governor alike.
const POLL: Duration = Duration::from_millis(250);
/// A block should last this many targets, and long enough for feedback to act.
const TARGETS_PER_BLOCK: f64 = 20.0;
const FEEDBACK_BLOCK: Duration = Duration::from_secs(10);

/// What to measure, and how.
#[derive(Clone, Debug)]
pub struct Trial {
    /// Those of the daemon.
    pub options: Options,
    pub duration: Duration,
    /// None for the first that the machine has.
    pub meter: Option<MeterKind>,
}

#[derive(Debug)]
pub struct Finished {
    pub result: TrialResult,
    /// In order of time.
    pub blocks: Vec<Block>,
    /// Each is one line, safe to print.
    pub warnings: Vec<String>,
}

impl Trial {
    pub fn run(&self, config: &Config) -> Result<Finished, TrialError> {
        let cpufreq = Cpufreq::new(&self.options.sysfs);
        require_cpufreq(&cpufreq, &self.options.procfs).map_err(TrialError::NoCpufreq)?;
        let mut metering = Metering::start(&self.options.sysfs, self.meter, POLL)?;
        self.schedule(&metering, Duration::ZERO)?;
        let (daemon, first) = Daemon::find_or_start(&self.options, &mut metering)?;
        let feedback = if first.feedback.is_some() { FEEDBACK_BLOCK } else { Duration::ZERO };
        let response = duration_from_secs(TARGETS_PER_BLOCK * target_of(&first).latency_seconds).max(feedback);
        let schedule = self.schedule(&metering, response)?;
        let histogram = config.feedback.clone().map(HistogramReader::new);
        let mut alternation =
            Alternation { start: metering.now(), metering, daemon, cpufreq, first, histogram, schedule };
        let (mut pairs, mut warnings) = (Vec::new(), Vec::new());
        if let Err(error) = alternation.alternate(&mut pairs) {
            // What was measured until then still stands.
            match error {
                _ if pairs.len() < FEWEST_PAIRS => return alternation.daemon.release().and(Err(error)),
                TrialError::Metering(MeteringError::Interrupted) => warnings.push("the trial was stopped early".into()),
                error => warnings.push(format!("the trial ended early: {error}")),
            }
        }
        let result = alternation.result(&pairs);
        let saved = result.as_ref().map(|result| TrialFile::beside(&self.options.state_dir).save(result));
        if let Ok(Err(error)) = saved {
            warnings.push(format!("`fluidfreq status` will not show this result: {error}"));
        }
        alternation.daemon.release()?;
        let mut blocks = pairs.concat();
        blocks.sort_by(|a, b| a.at_seconds.total_cmp(&b.at_seconds));
        Ok(Finished { result: result?, blocks, warnings })
    }

    fn schedule(&self, metering: &Metering, response: Duration) -> Result<Schedule, TrialError> {
        let too_short = |least| TrialError::TooShort { meter: metering.meter.to_string(), least };
        Schedule::new(self.duration, &metering.meter, response).map_err(too_short)
    }
}

struct Alternation<'a> {
    metering: Metering,
    daemon: Daemon<'a>,
    cpufreq: Cpufreq,
    /// The daemon's status at the start.
    first: Status,
    histogram: Option<HistogramReader>,
    schedule: Schedule,
    start: Duration,
}

impl Alternation<'_> {
    fn alternate(&mut self, pairs: &mut Vec<Pair>) -> Result<(), TrialError> {
        let (Schedule { pairs: count, block, .. }, against) = (self.schedule, governors_of(&self.first));
        let time = |length: Duration| format_time(length.as_secs_f64(), Precision::Rough);
        let ours = if self.daemon.is_ours() { "fluidfreq" } else { "the running fluidfreq" };
        say(&format!(
            "Alternating {against} and {ours} in {count} pairs of {} blocks, for {}, and reading {}.\n\
             Use the machine as usual. Ctrl-C stops early.",
            time(block),
            time(block.mul_f64((2 * count + 1) as f64)),
            self.metering.meter
        ));
        let progress = Progress::new(count);
        self.metering.wait(block)?;
        for pair in 0..count {
            let first_is_ours: bool = rand::random();
            let first = self.measure(first_is_ours, 2 * pair + 1)?;
            let Some((first, second)) = first.zip(self.measure(!first_is_ours, 2 * pair + 2)?) else {
                progress.advance("left out, as the machine was suspended or held up");
                continue;
            };
            let [theirs, ours] = if first_is_ours { [second, first] } else { [first, second] };
            pairs.push([theirs, ours]);
            let so_far = |it: Share| format!("; saving so far {:.0}% to {:.0}%", 100.0 * it.low, 100.0 * it.high);
            let so_far = estimate::saving(pairs).map(so_far).unwrap_or_default();
            progress.advance(&format!("{against} {:.3} W, fluidfreq {:.3} W{so_far}", theirs.watts, ours.watts));
        }
        Ok(())
    }

    /// The block with this `number`, unless it was disturbed. The asking is left outside the time that is metered.
    fn measure(&mut self, is_fluidfreq: bool, number: usize) -> Result<Option<Block>, TrialError> {
        let Schedule { block, settling, .. } = self.schedule;
        self.metering.has_stalled = false;
        self.put_in_force(is_fluidfreq)?;
        self.metering.wait(settling)?;
        let has_baseline = self.read_histogram().is_some();
        let before = self.put_in_force(is_fluidfreq)?;
        let (from, joules_before) = self.metering.mark()?;
        let due = self.start + block.mul_f64((number + 1) as f64);
        self.metering.wait(due.saturating_sub(from).max((block - settling) / 2))?;
        let (to, joules) = self.metering.mark()?;
        let after = self.put_in_force(is_fluidfreq)?;
        let reported = self.read_histogram().flatten().filter(|_| has_baseline);

        let seconds = (to - from).as_secs_f64();
        let reported_at = |status: &Status| status.daemon.uptime_seconds - status.daemon.report_age_seconds;
        let rate = |figure: fn(Totals) -> f64| {
            let growth = figure(after.totals.unwrap_or_default()) - figure(before.totals.unwrap_or_default());
            growth.max(0.0) / (reported_at(&after) - reported_at(&before)).max(seconds)
        };
        let [requests, surely, possibly] =
            [rate(|it| it.requests), rate(|it| it.surely_late), rate(|it| it.possibly_late)].map(|rate| rate * seconds);
        let block = Block {
            is_fluidfreq,
            at_seconds: (from - self.start).as_secs_f64() + seconds / 2.0,
            watts: (joules - joules_before) / seconds,
            busy_cpus: rate(|it| it.busy_seconds),
            cycles_per_second: rate(|it| it.cycles),
            seconds,
            observed: Counts { requests, surely, possibly, at_top: 0.0 },
            reported,
        };
        Ok((!self.metering.has_stalled).then_some(block))
    }

    /// Also checks that it is the same two governors that are being compared.
    fn put_in_force(&self, is_fluidfreq: bool) -> Result<Status, TrialError> {
        let status = self.daemon.hand_back((!is_fluidfreq).then_some(self.schedule.block))?;
        let governors = |status: &Status| status.policies.iter().map(|it| it.own_governor.clone()).collect::<Vec<_>>();
        let is_back = |(name, own): (&String, &String)| {
            self.cpufreq.read_without_limits(name).is_ok_and(|it| it.governor == *own)
        };
        let mut governed = status.policies.iter().filter_map(|it| Some((&it.name, it.own_governor.as_ref()?)));
        let change = if status.daemon.pid != self.first.daemon.pid {
            "the daemon was restarted"
        } else if target_of(&status) != target_of(&self.first) {
            "the target changed"
        } else if governors(&status) != governors(&self.first) || !(is_fluidfreq || governed.all(is_back)) {
            "a policy or its governor changed"
        } else {
            return Ok(status);
        };
        Err(TrialError::Disturbed(change))
    }

    /// If it can be read, the requests since the last time that it could.
    fn read_histogram(&mut self) -> Option<Option<Counts>> {
        let latency = duration_from_secs(target_of(&self.first).latency_seconds);
        Some(self.histogram.as_mut()?.read(latency).ok()?.counts)
    }

    fn result(&self, pairs: &[Pair]) -> Result<TrialResult, TrialError> {
        if pairs.len() < FEWEST_PAIRS {
            return Err(TrialError::Stalled);
        }
        let meter = self.metering.meter.to_string();
        let saving = estimate::saving(pairs).ok_or_else(|| TrialError::StillMeter(meter.clone()))?;
        Ok(TrialResult {
            version: TRIAL_VERSION,
            finished_at: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs(),
            seconds: (self.metering.now() - self.start).as_secs_f64(),
            pairs: pairs.len(),
            meter,
            against: governors_of(&self.first),
            target: target_of(&self.first),
            outcome: estimate::outcome(saving),
            saving,
            work_change: estimate::change(pairs, |block| block.cycles_per_second),
            has_feedback: estimate::has_feedback(pairs),
            governor: estimate::arm(pairs, 0),
            fluidfreq: estimate::arm(pairs, 1),
        })
    }
}

fn target_of(status: &Status) -> TargetStatus {
    status.profile.target().unwrap_or(Target::default().into())
}

fn governors_of(status: &Status) -> String {
    status.own_governors().unwrap_or("its own governor".into())
}
