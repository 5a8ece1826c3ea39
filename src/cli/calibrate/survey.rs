//! The order of the measurements: the idle machine, then each kind of CPU at each of its steps.

use super::gauge::{Gauge, Window};
use super::load::Load;
use super::progress::{Progress, say};
use super::rig::{Held, Rig};
use super::{Args, Failure};
use crate::config::Config;
use crate::input::printable;
use crate::linux::{Note, Steps};
use crate::units::KiloHertz;

/// With other programs on this share of the machine, the idle power would be mostly a guess.
const TOO_BUSY: f64 = 0.5;

/// All that was measured.
#[derive(Clone, Debug)]
pub struct Survey {
    pub meter: String,
    /// With every policy at its lowest step.
    pub idle: Window,
    /// At least one.
    pub groups: Vec<Group>,
    /// The policies and the steps that were not measured.
    pub left_out: Vec<Note>,
    pub covers_every_policy: bool,
}

impl Survey {
    /// Whether one table serves the whole machine.
    pub fn is_uniform(&self) -> bool {
        self.covers_every_policy && self.groups.len() == 1
    }
}

/// Policies that are alike, and were loaded together.
#[derive(Clone, Debug)]
pub struct Group {
    pub policies: Vec<String>,
    /// The CPUs that were loaded: at least one.
    pub cpus: Vec<usize>,
    pub hardware: Steps,
    /// Ascending, and at least two.
    pub trials: Vec<Trial>,
}

#[derive(Clone, Debug)]
pub struct Trial {
    pub asked: KiloHertz,
    /// What the kernel said that the CPU ran at.
    pub reported: Option<KiloHertz>,
    pub window: Window,
}

/// A group that is yet to be measured.
struct Batch {
    members: Vec<Held>,
    steps: Vec<KiloHertz>,
}

pub fn take(rig: &mut Rig, gauge: &mut Gauge, config: &Config, args: &Args) -> Result<Survey, Failure> {
    let batches = plan(rig, config, args.each_policy)?;
    if batches.is_empty() {
        return Err(nothing_measured(rig));
    }
    let count = 1 + batches.iter().map(|batch| batch.steps.len()).sum::<usize>();
    let seconds = gauge.time_per_step().as_secs_f64() * count as f64;
    say(&format!("Measuring with {} for about {seconds:.0} s. Keep the machine quiet; Ctrl-C stops.", gauge.meter));
    let progress = Progress::new(count);

    batches.iter().try_for_each(Batch::rest)?;
    let idle = gauge.measure(&Load::default())?;
    progress.advance(&format!("idle: {:.3} W", idle.watts));
    if idle.foreign_share() > TOO_BUSY && !args.force {
        let percent = 100.0 * idle.foreign_share();
        return Err(Failure::Other(format!("the machine is {percent:.0}% busy; stop the other work, or use --force")));
    }
    let mut groups = Vec::new();
    for batch in &batches {
        groups.extend(batch.measure(rig, gauge, &progress)?);
        batch.rest()?;
    }
    if groups.is_empty() {
        return Err(nothing_measured(rig));
    }
    let measured: usize = groups.iter().map(|group| group.policies.len()).sum();
    Ok(Survey {
        meter: gauge.meter.to_string(),
        idle,
        groups,
        left_out: Note::merged(rig.left_out.clone()),
        covers_every_policy: measured == rig.policy_count,
    })
}

fn nothing_measured(rig: &Rig) -> Failure {
    let reasons: Vec<_> = Note::merged(rig.left_out.clone()).iter().map(Note::to_string).collect();
    Failure::Machine(printable(&reasons.join("; ")))
}

/// Sorts the policies by the steps that the daemon could use on them, and by their speed.
fn plan(rig: &mut Rig, config: &Config, each_policy: bool) -> Result<Vec<Batch>, Failure> {
    let mut batches: Vec<Batch> = Vec::new();
    for held in rig.held.clone() {
        let allowed = rig.limits(&held)?.narrowed(config.limits.min_frequency, config.limits.max_frequency);
        let (policy, steps) = (&held.policy, held.policy.steps.within(allowed, &[]));
        let is_alike = |batch: &&mut Batch| {
            let other = &batch.members[0].policy;
            !each_policy && batch.steps == steps && (&other.steps, other.capacity) == (&policy.steps, policy.capacity)
        };
        if let [only] = steps[..] {
            held.set(only)?;
            let problem = format!("not measured: its limits allow only {only}; widen them");
            rig.left_out.push(Note::warning(&policy.name, problem));
        } else if let Some(batch) = batches.iter_mut().find(is_alike) {
            batch.members.push(held);
        } else {
            batches.push(Batch { members: vec![held], steps });
        }
    }
    Ok(batches)
}

impl Batch {
    fn set(&self, frequency: KiloHertz) -> Result<(), Failure> {
        self.members.iter().try_for_each(|held| held.set(frequency))
    }

    /// At the lowest step, so that it holds up no clock or voltage that it shares with another batch.
    fn rest(&self) -> Result<(), Failure> {
        self.set(self.steps[0])
    }

    /// Goes upwards, so that the heat of the top steps does not spoil the others.
    fn measure(&self, rig: &mut Rig, gauge: &mut Gauge, progress: &Progress) -> Result<Option<Group>, Failure> {
        let policies: Vec<_> = self.members.iter().map(|held| held.policy.name.clone()).collect();
        let subject = Note::subject_of(&policies);
        let online =
            self.members.iter().flat_map(|it| it.policy.reading.online_cpus.as_ref().unwrap_or(&it.policy.cpus));
        let load = Load::start(&online.copied().collect::<Vec<_>>());
        let load = load.map_err(|error| Failure::Other(format!("cannot start a thread on every CPU: {error}")))?;
        let is_loaded = |held: &&Held| held.policy.cpus.iter().any(|cpu| load.cpus.contains(cpu));
        let Some(Held { policy: witness, .. }) = self.members.iter().find(is_loaded) else {
            let problem = "not measured: this process may not run on its CPUs; start it outside any cpuset";
            rig.left_out.push(Note::warning(&subject, problem));
            return Ok(None);
        };
        let (mut trials, mut barred) = (Vec::new(), Vec::new());
        for &asked in &self.steps {
            self.set(asked)?;
            let window = gauge.measure(&load)?;
            let reported = witness.current_frequency();
            let work = window.work_per_sec / 1e6;
            progress.advance(&format!("{subject} at {asked}: {:.3} W, {work:.1} million rounds/s", window.watts));
            let limits = self.members.iter().map(|held| rig.limits(held)).collect::<Result<Vec<_>, _>>()?;
            rig.save()?;
            if limits.iter().all(|limits| limits.clamp(asked) == asked) {
                trials.push(Trial { asked, reported, window });
            } else {
                barred.push(format!("{:.0}", asked.mhz()));
            }
        }
        if !barred.is_empty() {
            let problem = format!("not measured at {} MHz: heat or a program moved the limits", barred.join(", "));
            rig.left_out.push(Note::warning(&subject, problem));
        }
        let group = Group { policies, cpus: load.cpus.clone(), hardware: witness.steps.clone(), trials };
        Ok(Some(group).filter(|group| group.trials.len() > 1))
    }
}
