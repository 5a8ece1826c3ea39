//! The made-up CPU that a dry run plans for on a machine without cpufreq.

use super::domains::GovernedDomain;
use super::governed::governed_detail;
use crate::config::Config;
use crate::daemon::status::{Membership, PolicyStatus, State};
use crate::machine::{Backend, Clock, Domain, Steps};
use crate::units::KiloHertz;

const NAME: &str = "example";
/// The steps of the RK3399's Cortex-A72.
const STEPS_MHZ: [u32; 8] = [408, 600, 816, 1008, 1200, 1416, 1608, 1800];

/// One clock for all the real CPUs, which are taken to run at its top frequency.
#[derive(Debug)]
pub struct ExamplePolicy {
    cpus: Vec<usize>,
    steps: Steps,
}

impl ExamplePolicy {
    pub fn new(cpu_count: usize) -> Option<Self> {
        let steps = Steps::from_table(STEPS_MHZ.map(|mhz| KiloHertz(mhz * 1000)).to_vec())?;
        Some(Self { cpus: (0..cpu_count).collect(), steps })
    }

    /// The line that announces it.
    pub fn introduction(&self, config: &Config) -> String {
        let (range, power) = (self.steps.range(), self.clock(config).power_source);
        format!("planning for a built-in example CPU, {range}, against the real load, with power from {power}")
    }

    /// Makes its domain the only one in `domains`, and describes it.
    pub fn arrange(
        &self,
        domains: &mut Vec<GovernedDomain>,
        config: &Config,
        profile: &str,
    ) -> Vec<(PolicyStatus, Option<Membership>)> {
        let (clock, range) = (self.clock(config), self.steps.range());
        let domain = Domain::new(self.cpus.clone(), &clock, range, config.target_for(NAME, profile), config);
        *domains = vec![GovernedDomain::new(NAME, domain, Some(range.max))];
        let status = PolicyStatus::new(NAME, &self.cpus, State::Governed, &governed_detail(Backend::Setspeed, range));
        vec![(status, Some(Membership { domain: 0, power: clock.power_source, stuck_at: None }))]
    }

    fn clock(&self, config: &Config) -> Clock {
        Clock::new(self.steps.clone(), &config.power)
    }
}
