//! The service from the inside, on the shared fake machine.

#[path = "../../../tests/support/tree.rs"]
mod tree;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use tree::Machine;

use super::allocations;
use super::mailbox::lock;
use super::sampler::Sampler;
use super::shared::{Command, Shared};
use super::supervisor::Service;
use crate::config::Config;
use crate::daemon::options::Options;
use crate::daemon::policies::{GovernedDomain, PolicySet};
use crate::linux::{Cpufreq, ProcReader, StateDir, Takeover};

fn start(machine: &Machine) -> Service {
    let options = Options {
        config: None,
        sysfs: machine.path("sys"),
        procfs: machine.path("proc"),
        state_dir: machine.path("state"),
        is_dry_run: false,
        change_gap: None,
        duration: None,
    };
    let service = Service::start(options, Config::default()).unwrap();
    assert_eq!(machine.get(0, "scaling_governor"), "userspace");
    service
}

fn domains(machine: &Machine, config: &str, profile: &str) -> (PolicySet, Vec<GovernedDomain>) {
    let (cpufreq, config) = (Cpufreq::new(&machine.path("sys")), Config::from_toml(config).unwrap());
    let state = StateDir::create(&machine.path("state"), &machine.path("proc")).unwrap();
    let (mut policies, mut domains) =
        (PolicySet::new(cpufreq.clone(), Some(Takeover::new(cpufreq, state))), Vec::new());
    policies.scan(&config, Duration::ZERO);
    policies.arrange(&mut domains, &config, profile);
    (policies, domains)
}

#[test]
fn a_thread_that_panics_or_ends_brings_the_settings_back() {
    for panics in [true, false] {
        let machine = Machine::with_cpus(1);
        let service = start(&machine);
        service.handle().0.spawn_vital("planner", move |_| if panics { panic!("planted") } else { Ok(()) }).unwrap();
        let error = service.run().unwrap_err().to_string();
        assert!(error.starts_with(if panics { "the planner thread panicked" } else { "the planner thread ended" }));
        assert_eq!(machine.get(0, "scaling_governor"), "schedutil");
    }
}

#[test]
fn a_panic_in_the_supervisor_brings_them_back_too() {
    let machine = Machine::with_cpus(1);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let _service = start(&machine);
        std::panic::panic_any(7);
    }));
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&7));
    assert_eq!(machine.get(0, "scaling_governor"), "schedutil");
}

#[test]
fn a_handle_switches_the_profile_and_sees_the_result() {
    let machine = Machine::with_cpus(1);
    let service = start(&machine);
    let (handle, running) = (service.handle(), std::thread::spawn(|| service.run()));
    let (reply, outcome) = tokio::sync::oneshot::channel();
    handle.send(Command::SetProfile(Some("performance".into()), reply));
    assert_eq!(outcome.blocking_recv(), Ok(Ok(())));
    let has_switched = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        let published = lock(&handle.0.published);
        published.summary().contains("30ms target") && !published.sample_cost.is_zero()
    });
    let status = handle.status();
    assert!(has_switched && status.profile.active == "performance", "{status:?}");
    handle.send(Command::Stop);
    running.join().unwrap().unwrap();
}

#[test]
fn a_shared_clock_serves_its_strictest_target_and_each_policy_has_its_own_power() {
    let machine = Machine::with_cpus(3);
    (0..2).for_each(|policy| machine.set(policy, "freqdomain_cpus", "0 1"));
    let config = "policies.policy1.target.latency = '20ms'\n\
                  policies.policy2.power = { idle_watts = 0.05, table = [{ mhz = 1800, watts = 7 }] }";
    let (_policies, domains) = domains(&machine, config, "power-saver");
    let brief = |GovernedDomain { domain, actuators, .. }: &GovernedDomain| {
        (
            domain.cpus.clone(),
            actuators.len(),
            domain.target.latency.as_millis(),
            domain.idle_watts,
            domain.steps[7].watts,
        )
    };
    assert_eq!(
        domains.iter().map(brief).collect::<Vec<_>>(),
        [(vec![0, 1], 2, 20, 0.0, 1.0), (vec![2], 1, 300, 0.05, 7.0)]
    );
}

#[test]
fn a_turbo_entry_costs_much_more_than_the_base_and_the_kernels_model_is_in_watts() {
    let machine = Machine::with_cpus(2);
    machine.set(0, "scaling_available_frequencies", "1601000 1600000 800000");
    let model = [("cpus", "1"), ("flags", "0x1"), ("ps:408000/frequency", "408000"), ("ps:408000/power", "125000")];
    for (file, line) in model.into_iter().chain([("ps:600000/frequency", "600000"), ("ps:600000/power", "250000")]) {
        machine.write(&format!("sys/kernel/debug/energy_model/cpu1/{file}"), line);
    }
    let (_policies, domains) = domains(&machine, "", "balanced");
    let watts = |index: usize, step: usize| domains[index].domain.steps[step].watts;
    assert!(watts(0, 2) > 1.2 * watts(0, 1));
    assert_eq!([watts(1, 0), watts(1, 1)], [0.125, 0.25]);
}

#[test]
fn amds_boosting_top_has_its_true_speed_and_price_and_its_cheapest_step_is_known() {
    let machine = Machine::with_cpus(2);
    for (file, line) in [("scaling_driver", "acpi-cpufreq"), ("cpuinfo_max_freq", "2400000")] {
        machine.set(0, file, line);
    }
    machine.set(1, "amd_pstate_lowest_nonlinear_freq", "600000");
    let domain = |config: &str, index: usize| domains(&machine, config, "balanced").1.swap_remove(index).domain;
    let boosting = domain("power.table = [{ mhz = 1200, watts = 1 }, { mhz = 2400, watts = 5 }]", 0);
    assert_eq!((boosting.speed_of(boosting.top()).0, boosting.steps[7].watts), (2_400_000, 5.0));
    assert_eq!(domain("limits.max_frequency = '2GHz'", 0).top().0, 1_608_000);
    let per_cycle: Vec<_> = domain("", 1).steps.iter().map(|step| step.watts / step.frequency.mhz()).collect();
    assert!(per_cycle[1] < 1.001 * per_cycle[0] && per_cycle[2] > 1.1 * per_cycle[1], "{per_cycle:?}");
}

/// The sampler and the planner, driven by hand in virtual time on a policy of each backend.
struct Bench {
    machine: Machine,
    _policies: PolicySet,
    shared: Shared,
    sampler: Sampler,
    now_ms: u64,
    busy_ms: u64,
}

impl Bench {
    fn new() -> Self {
        let machine = Machine::with_cpus(2);
        machine.set(1, "scaling_driver", "intel_pstate");
        machine.set(1, "scaling_available_governors", "performance powersave");
        let (shared, (policies, domains)) = (Shared::new().unwrap(), domains(&machine, "", "balanced"));
        let mut sampler = Sampler::new(ProcReader::open(&machine.path("proc")).unwrap(), Some(Duration::ZERO), None);
        sampler.set_domains(domains, &shared);
        Self { machine, _policies: policies, shared, sampler, now_ms: 0, busy_ms: 0 }
    }

    /// Lets 10 ms pass, of which `busy_ms` are busy.
    fn advance(&mut self, busy_ms: u64) {
        (self.now_ms, self.busy_ms) = (self.now_ms + 10, self.busy_ms + busy_ms);
        self.machine.write_counters(2, self.busy_ms, self.now_ms - self.busy_ms);
        while let Some(request) = self.shared.requests.try_take() {
            self.shared.replies.post(request.solve()).unwrap();
        }
    }

    fn sample(&mut self, suspended_s: u64) {
        self.sampler.sample(Duration::from_millis(self.now_ms), Duration::from_secs(suspended_s), &self.shared);
    }

    fn speeds(&self) -> [String; 2] {
        [self.machine.get(0, "scaling_setspeed"), self.machine.get(1, "scaling_max_freq")]
    }

    /// Runs a light load until both policies have slowed down.
    fn slow_down(&mut self) {
        while self.speeds().contains(&"1800000".into()) {
            assert!(self.now_ms < 20_000, "a light load did not slow the CPUs");
            self.advance(self.now_ms / 10 % 2);
            self.sample(0);
        }
    }
}

#[test]
fn a_sample_does_not_allocate() {
    let mut bench = Bench::new();
    // The first sample sizes the observer's tables.
    bench.sample(0);
    let (mut checked, mut changes) = (0, 0);
    for step in 0..600 {
        // A light load, with a long computation now and then.
        bench.advance(if step % 200 < 170 { step % 2 } else { 10 });
        let before = bench.speeds();
        let allocations = allocations::count(|| bench.sample(0));
        // The words of a notice are the one exception.
        if !bench.shared.log.discard_notes() {
            assert_eq!(allocations, 0, "sample {step}");
            checked += 1;
            changes += usize::from(bench.speeds() != before);
        }
    }
    assert!(checked > 580 && changes >= 4, "{checked} samples, {changes} changes");
}

#[test]
fn the_cpus_run_fast_once_procfs_has_failed_three_times() {
    let mut bench = Bench::new();
    bench.slow_down();
    let slow = bench.speeds();
    bench.machine.write("proc/schedstat", "rubbish");
    (0..2).for_each(|_| bench.sample(0));
    assert_eq!(bench.speeds(), slow);
    bench.sample(0);
    assert_eq!(bench.speeds(), ["1800000"; 2]);
    bench.slow_down();
}

#[test]
fn the_first_sample_after_a_suspend_writes_the_speed_again() {
    let mut bench = Bench::new();
    bench.sample(0);
    bench.machine.set(0, "scaling_setspeed", "lost");
    for (suspended_s, speed) in [(0, "lost"), (60, "1800000")] {
        bench.advance(10);
        bench.sample(suspended_s);
        assert_eq!(bench.speeds()[0], speed);
    }
}
