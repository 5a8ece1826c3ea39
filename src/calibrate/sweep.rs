//! The order of the measurements: the idle machine, two CPUs apart and together, then each kind of CPU at each of its steps.

use super::error::CalibrateError;
use super::load::{Load, may_run_on};
use super::measure::{Instruments, Measurement};
use super::policies::{TakenPolicies, TakenPolicy};
use super::progress::{Progress, say};
use crate::config::Config;
use crate::linux::Note;
use crate::machine::Steps;
use crate::units::KiloHertz;

/// With other programs on this share of the machine, the idle power would be mostly a guess.
const TOO_BUSY: f64 = 0.5;

/// All that was measured.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub meter: String,
    /// With every policy at its lowest step.
    pub idle: Measurement,
    /// The watts with one CPU loaded, with another, and with both, if there are two.
    pub overlap: Option<[f64; 3]>,
    /// At least one.
    pub groups: Vec<Group>,
    /// The policies and the steps that were not measured.
    pub left_out: Vec<Note>,
    pub covers_every_policy: bool,
}

impl Sweep {
    pub fn measure(
        taken: &mut TakenPolicies,
        instruments: &mut Instruments,
        config: &Config,
        each_policy: bool,
        force: bool,
    ) -> Result<Self, CalibrateError> {
        let batches = plan(taken, config, each_policy)?;
        if batches.is_empty() {
            return Err(nothing_measured(taken));
        }
        let pair = two_cores(&batches);
        let count = 1 + 3 * usize::from(pair.is_some()) + batches.iter().map(|batch| batch.steps.len()).sum::<usize>();
        let seconds = instruments.time_per_step().as_secs_f64() * count as f64;
        say(&format!(
            "Measuring with {} for about {seconds:.0} s. Keep the machine quiet; Ctrl-C stops.",
            instruments.metering.meter
        ));
        let progress = Progress::new(count);

        batches.iter().try_for_each(Batch::rest)?;
        let idle = instruments.measure(&Load::default())?;
        progress.advance(&format!("idle: {:.3} W", idle.watts));
        if idle.foreign_share() > TOO_BUSY && !force {
            return Err(CalibrateError::Busy { percent: 100.0 * idle.foreign_share() });
        }
        let overlap = pair.map(|pair| measure_overlap(pair, instruments, &progress)).transpose()?;
        let mut groups = Vec::new();
        for batch in &batches {
            groups.extend(batch.measure(taken, instruments, &progress)?);
            batch.rest()?;
        }
        if groups.is_empty() {
            return Err(nothing_measured(taken));
        }
        let measured: usize = groups.iter().map(|group| group.policies.len()).sum();
        Ok(Self {
            meter: instruments.metering.meter.to_string(),
            idle,
            overlap,
            groups,
            left_out: Note::merged(taken.left_out.clone()),
            covers_every_policy: measured == taken.policy_count,
        })
    }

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
    pub points: Vec<Point>,
}

#[derive(Clone, Debug)]
pub struct Point {
    pub asked: KiloHertz,
    /// What the kernel said that the CPU ran at.
    pub reported: Option<KiloHertz>,
    pub measured: Measurement,
}

/// A group that is yet to be measured.
struct Batch {
    members: Vec<TakenPolicy>,
    steps: Vec<KiloHertz>,
}

fn nothing_measured(taken: &TakenPolicies) -> CalibrateError {
    CalibrateError::NothingMeasured(Note::merged(taken.left_out.clone()))
}

/// Sorts the policies by the steps that the daemon could use on them, and by their speed.
fn plan(taken: &mut TakenPolicies, config: &Config, each_policy: bool) -> Result<Vec<Batch>, CalibrateError> {
    let mut batches: Vec<Batch> = Vec::new();
    for member in taken.members.clone() {
        let allowed = member.policy.allowed(taken.limits(&member)?, &config.limits);
        let (policy, steps) = (&member.policy, member.policy.steps.within(allowed, &[]));
        let is_alike = |batch: &&mut Batch| {
            let other = &batch.members[0].policy;
            !each_policy && batch.steps == steps && (&other.steps, other.capacity) == (&policy.steps, policy.capacity)
        };
        if let [only] = steps[..] {
            member.set(only)?;
            let problem = format!("not measured: its limits allow only {only}; widen them");
            taken.left_out.push(Note::warning(&policy.name, problem));
        } else if let Some(batch) = batches.iter_mut().find(is_alike) {
            batch.members.push(member);
        } else {
            batches.push(Batch { members: vec![member], steps });
        }
    }
    Ok(batches)
}

/// Two CPUs that can be loaded, and are not threads of one core.
fn two_cores(batches: &[Batch]) -> Option<[usize; 2]> {
    let members = batches.iter().flat_map(|batch| &batch.members);
    let mut cpus = members.flat_map(|it| it.online_cpus().iter().map(move |&cpu| (cpu, &it.policy)));
    let (first, policy) = cpus.find(|&(cpu, _)| may_run_on(cpu))?;
    let (second, _) = cpus.find(|&(cpu, _)| may_run_on(cpu) && !policy.are_siblings(first, cpu))?;
    Some([first, second])
}

fn measure_overlap(
    [first, second]: [usize; 2],
    instruments: &mut Instruments,
    progress: &Progress,
) -> Result<[f64; 3], CalibrateError> {
    let mut measure = |cpus: &[usize], name: String| {
        let watts = instruments.measure(&Load::start(cpus).map_err(CalibrateError::Load)?)?.watts;
        progress.advance(&format!("{name}: {watts:.3} W"));
        Ok::<_, CalibrateError>(watts)
    };
    Ok([
        measure(&[first], format!("CPU {first} alone"))?,
        measure(&[second], format!("CPU {second} alone"))?,
        measure(&[first, second], "both together".into())?,
    ])
}

impl Batch {
    fn set(&self, frequency: KiloHertz) -> Result<(), CalibrateError> {
        self.members.iter().try_for_each(|member| member.set(frequency))
    }

    /// At the lowest step, so that it holds up no clock or voltage that it shares with another batch.
    fn rest(&self) -> Result<(), CalibrateError> {
        self.set(self.steps[0])
    }

    /// Goes upwards, so that the heat of the top steps does not spoil the others.
    fn measure(
        &self,
        taken: &mut TakenPolicies,
        instruments: &mut Instruments,
        progress: &Progress,
    ) -> Result<Option<Group>, CalibrateError> {
        let policies: Vec<_> = self.members.iter().map(|member| member.policy.name.clone()).collect();
        let subject = Note::subject_of(&policies);
        let online = self.members.iter().flat_map(TakenPolicy::online_cpus);
        let load = Load::start(&online.copied().collect::<Vec<_>>());
        let load = load.map_err(CalibrateError::Load)?;
        let is_loaded = |member: &&TakenPolicy| member.policy.cpus.iter().any(|cpu| load.cpus.contains(cpu));
        let Some(TakenPolicy { policy: witness, .. }) = self.members.iter().find(is_loaded) else {
            let problem = "not measured: this process may not run on its CPUs; start it outside any cpuset";
            taken.left_out.push(Note::warning(&subject, problem));
            return Ok(None);
        };
        let (mut points, mut barred) = (Vec::new(), Vec::new());
        for &asked in &self.steps {
            self.set(asked)?;
            let measured = instruments.measure(&load)?;
            let reported = witness.current_frequency();
            let work = measured.work_per_sec / 1e6;
            progress.advance(&format!("{subject} at {asked}: {:.3} W, {work:.1} million rounds/s", measured.watts));
            let limits = self.members.iter().map(|member| taken.limits(member)).collect::<Result<Vec<_>, _>>()?;
            taken.save()?;
            if limits.iter().all(|limits| limits.clamp(asked) == asked) {
                points.push(Point { asked, reported, measured });
            } else {
                barred.push(format!("{:.0}", asked.mhz()));
            }
        }
        if !barred.is_empty() {
            let problem = format!("not measured at {} MHz: heat or a program moved the limits", barred.join(", "));
            taken.left_out.push(Note::warning(&subject, problem));
        }
        let group = Group { policies, cpus: load.cpus.clone(), hardware: witness.steps.clone(), points };
        Ok(Some(group).filter(|group| group.points.len() > 1))
    }
}
