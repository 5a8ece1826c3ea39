//! What a class is told, of its domain and of the whole machine, before it decides.

use crate::control::cpu::Cpu;
use crate::control::estimate::{Awake, QuotaLoad, Quotas};
use crate::control::observe::{BusyPeriod, SCHEDULER_TICK_SECS, Sampling};
use crate::control::plan::EfficientSteps;
use crate::machine::{Domain, Quota};

#[derive(Clone, Copy, Debug)]
pub struct MachineState<'a> {
    pub sampling: &'a Sampling,
    /// The seconds between samples that the tightest target gets.
    pub period: Option<f64>,
    pub has_events: bool,
    /// With procfs, the busy period of a task that hops between CPUs.
    pub migration: Option<BusyPeriod>,
    pub quotas: (&'a Quotas, &'a [Quota]),
    /// As it is, and as it would be if every CPU ran at its top step.
    pub awake: [Awake; 2],
}

impl MachineState<'_> {
    /// The seconds that it may take to act, or `None` if that is too long for a target of `latency` seconds.
    pub fn delay_for(&self, latency: f64) -> Option<f64> {
        self.sampling.period_for(latency).and(self.period)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Surroundings<'a> {
    pub machine: &'a MachineState<'a>,
    pub index: usize,
    pub domain: &'a Domain,
    pub cpus: &'a [Cpu],
    pub own_steps: &'a EfficientSteps,
    /// The step in force, and the top step's share of the hardware's top speed.
    pub step: usize,
    pub top_speed: f64,
}

impl Surroundings<'_> {
    /// The steps, with what it costs the machine if the busiest CPU here takes longer.
    pub fn steps(&self) -> EfficientSteps {
        let busiest = self.online().map(|cpu| cpu.busy_share.per_sec()).fold(0.0, f64::max);
        self.own_steps.with_surcharge(self.domain.awake_watts * self.machine.awake[0].added_by(busiest))
    }

    pub fn top_step(&self) -> usize {
        self.own_steps.top()
    }

    pub fn quota(&self, class: usize) -> Option<QuotaLoad> {
        let (loads, quotas) = self.machine.quotas;
        loads.fullest(quotas, class, &self.domain.cpus)
    }

    /// The most that interrupts bring any CPU, at the top step.
    pub fn interrupt_load(&self) -> f64 {
        self.online().map(|cpu| cpu.interrupts.load()).fold(0.0, f64::max) / self.top_speed
    }

    /// The seconds that a write may take to come into force.
    pub fn write_delay(&self) -> f64 {
        if self.domain.backend.writes_ceiling() { SCHEDULER_TICK_SECS } else { 0.0 }
    }

    fn online(&self) -> impl Iterator<Item = &Cpu> {
        self.cpus.iter().filter(|cpu| cpu.busy.is_some())
    }
}
