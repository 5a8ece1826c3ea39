//! The load and the servers.

use super::policy::{MAX_SPEEDS, Policy};
use crate::queueing::{Error, Result, check};

const MAX_SERVERS: usize = 256;

/// The load and the servers, without a policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(super) arrival_rate: f64,
    pub(super) servers_needed: Vec<f64>,
    pub(super) service_rates: Vec<f64>,
}

impl Model {
    /// There are as many servers as `servers_needed` has entries, and entry `k` is the probability
    /// that a job needs `k + 1` of them. At speed `j` a job in service ends at `service_rates[j]`.
    ///
    /// # Errors
    ///
    /// A rate is not above 0, the probabilities do not add up to 1, or there are more than 256
    /// servers or 64 speeds.
    pub fn new(arrival_rate: f64, servers_needed: &[f64], service_rates: &[f64]) -> Result<Self> {
        check::at_most("servers", servers_needed.len(), MAX_SERVERS)?;
        check::at_most("speeds", service_rates.len(), MAX_SPEEDS)?;
        check::positive("arrival_rate", &[arrival_rate])?;
        check::positive("service_rates", service_rates)?;
        if service_rates.is_empty() {
            return Err(Error::malformed("service_rates", "is empty; give one rate for each speed"));
        }
        let servers_needed = check::distribution("servers_needed", servers_needed)?;
        Ok(Self { arrival_rate, servers_needed, service_rates: service_rates.to_vec() })
    }

    /// The mean number of servers that a job needs.
    pub(super) fn mean_width(&self) -> f64 {
        self.servers_needed.iter().zip(1..).map(|(chance, width)| chance * f64::from(width)).sum()
    }

    pub(super) fn require_fit(&self, policy: &Policy) -> Result<()> {
        let (given, speeds) = (policy.on_arrival.nrows(), self.service_rates.len());
        if given != speeds {
            let problem = format!("has {speeds} entries but the policy has {given} speeds; give one rate for each");
            return Err(Error::malformed("service_rates", problem));
        }
        Ok(())
    }
}
