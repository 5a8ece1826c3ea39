//! The controller and its planner under any domain and any counters: it must always choose an allowed step.

#![no_main]

use std::time::Duration;

use fluidfreq::internals::config::{Rule, Target};
use fluidfreq::internals::control::{Governor, Tuning};
use fluidfreq::internals::machine::{CpuCounters, Domain, Sample, Step};
use fluidfreq::internals::units::KiloHertz;

const CPUS: usize = 3;
const MAX_SAMPLES: usize = 3000;

/// The input, and zeroes after it.
struct Bytes<'a>(std::slice::Iter<'a, u8>);

impl Bytes<'_> {
    fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    fn among<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// From 0 to 1.
    fn share(&mut self) -> f64 {
        f64::from(self.byte()) / 255.0
    }

    /// Anything that the configuration and sysfs can give, the ends of their ranges included.
    fn domain(&mut self, cpus: Vec<usize>) -> Domain {
        let idle_watts = self.among(&[0.0, 0.01, 5.0]);
        let mut khz = 0;
        let steps: Vec<_> = (0..=self.byte() % 16)
            .map(|_| {
                khz += self.among(&[200_000, 400_000, 1000, 5_000_000]);
                let watts = self.among(&[1.0, 1.0, 1e-6, 900.0]) * (self.share() + 0.01) * f64::from(khz) / 1e6;
                Step { frequency: KiloHertz(khz), watts: (idle_watts + watts).min(1000.0) }
            })
            .collect();
        let target = Target {
            latency: Duration::from_micros(self.among(&[100_000, 30_000, 300_000, 5000, 1, 10_000_000, 3_600_000_000])),
            percentile: self.among(&[99.0, 50.0, 90.0, 99.9999]),
        };
        let rule = self.among(&[Rule::Auto, Rule::Thresholds, Rule::Switching, Rule::Ramp]);
        let full_speed = KiloHertz(khz + self.among(&[0, 0, 600_000]));
        let (boosted, backend) = Default::default();
        let awake_watts = 10.0 * idle_watts;
        Domain { cpus, steps, full_speed, boosted, idle_watts, awake_watts, is_in_watts: true, target, rule, backend }
    }

    fn any_counter(&mut self) -> u64 {
        u64::from(self.byte()).wrapping_neg().rotate_left(self.byte().into()) >> (self.byte() % 64)
    }
}

/// Moves one CPU's counters on as a kernel would, for a CPU that was `busy` for that share of the time.
fn advance(cpu: &mut CpuCounters, nanos: f64, busy: f64, waiting: f64, switches: u8) {
    let add = |counter: &mut u64, amount: f64| *counter = counter.wrapping_add(amount.round() as u64);
    if let Some(sched) = &mut cpu.sched {
        add(&mut sched.run_ns, busy * nanos);
        add(&mut sched.wait_ns, waiting * nanos);
        add(&mut sched.switches, switches.into());
    }
    if let Some(ticks) = &mut cpu.ticks {
        add(&mut ticks.busy, busy * nanos / 1e7);
        add(&mut ticks.idle, (1.0 - busy) * nanos / 1e7);
    }
}

/// Something other than the passing of time.
fn disturb(bytes: &mut Bytes, sample: &mut Sample, governor: &mut Governor, domains: &mut [Domain]) {
    let (index, cpu) = (bytes.among(&[0, 1]), &mut sample.cpus[usize::from(bytes.byte()) % CPUS]);
    match bytes.byte() % 10 {
        0 => cpu.sched = cpu.sched.xor(Some(Default::default())),
        1 => cpu.ticks = cpu.ticks.xor(Some(Default::default())),
        2 => cpu.sched.iter_mut().for_each(|it| (it.run_ns, it.switches) = (bytes.any_counter(), bytes.any_counter())),
        3 => cpu.sched.iter_mut().for_each(|it| it.wait_ns = bytes.any_counter()),
        4 => cpu.ticks.iter_mut().for_each(|it| [it.idle, it.busy, it.steal] = [(); 3].map(|()| bytes.any_counter())),
        5 => governor.reset_baseline(),
        6 => governor.set_sample_cost(Duration::from_micros(bytes.among(&[0, 30, 2000, 1_000_000]))),
        7 => governor.set_actual_frequency(index, bytes.among(&[None, Some(1), Some(1_000_000)]).map(KiloHertz)),
        8 => sample.reader_cpu = bytes.among(&[None, Some(0), Some(2), Some(99)]),
        _ => {
            domains[index] = bytes.domain(domains[index].cpus.clone());
            governor.reconfigure(index, domains[index].clone());
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut bytes = Bytes(input.iter());
    let mut domains = [bytes.domain(vec![0]), bytes.domain(vec![1, 2])];
    let mut governor = Governor::new(domains.to_vec(), Tuning::default());
    let online = CpuCounters { sched: Some(Default::default()), ticks: Some(Default::default()) };
    let mut sample = Sample { cpus: vec![online; CPUS], ..Sample::default() };
    let mut samples = 0;
    while bytes.0.len() > 0 && samples < MAX_SAMPLES {
        if bytes.byte() >= 192 {
            disturb(&mut bytes, &mut sample, &mut governor, &mut domains);
        }
        let loads = [(); CPUS].map(|()| (bytes.share(), bytes.among(&[0.0, 0.0, 0.3, 2.0, 500.0]), bytes.byte() % 16));
        let gap = bytes.among(&[None, None, None, None, Some(0), Some(1), Some(3_600_000_000_000)]);
        sample.runnable = bytes.among(&[0, 1, 2, 9, u32::MAX]);
        for _ in 0..bytes.among(&[1, 1, 2, 10, 100]) {
            let gap = gap.map_or(governor.period(), Duration::from_nanos);
            sample.at += gap;
            for (cpu, (busy, waiting, switches)) in sample.cpus.iter_mut().zip(loads) {
                advance(cpu, gap.as_nanos() as f64, busy, waiting, switches);
            }
            for (decision, domain) in governor.step(&sample).iter().zip(&domains) {
                assert!(domain.steps.iter().any(|step| step.frequency == decision.frequency), "{decision:?}");
            }
            while let Some(request) = governor.take_request() {
                governor.install(request.solve());
            }
            while governor.take_notice().is_some() {}
            assert!(!governor.period().is_zero());
            samples += 1;
        }
    }
    for report in [0, 1].map(|index| governor.report(index)) {
        let figures = [report.late, report.saving].into_iter().flatten().flat_map(|it| [it.low, it.value, it.high]);
        let mut numbers = figures.chain([report.load, report.burstiness, report.joules, report.joules_at_top]);
        assert!(numbers.all(|number| number.is_finite() && number >= 0.0), "{report:?}");
    }
});
