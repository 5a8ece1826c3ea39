//! Which settings apply to one cpufreq policy under one profile.

use super::{BALANCED, Config, Limits, PartialTarget, Power, Target};
use crate::input::unknown;

/// A name that is no profile's. The message suggests the near one.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}", unknown("profile", name, &known.iter().map(String::as_str).collect::<Vec<_>>()))]
pub struct UnknownProfile {
    name: String,
    known: Vec<String>,
}

impl PartialTarget {
    /// `general`, with the keys that are set here replaced.
    pub fn over(&self, general: Target) -> Target {
        Target {
            latency: self.latency.unwrap_or(general.latency),
            percentile: self.percentile.unwrap_or(general.percentile),
        }
    }
}

impl Config {
    /// The target of the cpufreq policy named `policy` while `profile` is active.
    ///
    /// Key by key, the most specific section wins: the policy's entry for the profile, the policy's
    /// target, the profile, `[target]`. A profile that a reload has removed counts as `balanced`.
    pub fn target_for(&self, policy: &str, profile: &str) -> Target {
        let profile = if self.profiles.0.contains_key(profile) { profile } else { BALANCED };
        let own = self.policies.get(policy);
        [
            self.profiles.0.get(profile).map(|it| &it.target),
            own.map(|own| &own.target),
            own.and_then(|own| own.profiles.get(profile)),
        ]
        .into_iter()
        .flatten()
        .fold(self.target, |general, specific| specific.over(general))
    }

    /// The configuration with a `profile`'s limits, and its choice for background work, in force.
    pub fn under(&self, profile: &str) -> Self {
        let (mut config, own) = (self.clone(), self.profiles.0.get(profile).copied().unwrap_or_default());
        let Limits { max_frequency, forbids_turbo, .. } = &mut config.limits;
        *max_frequency = max_frequency.iter().copied().chain(own.max_frequency).min();
        *forbids_turbo |= own.forbids_turbo;
        config.control.background = own.background.or(self.control.background);
        config
    }

    /// Whether the cpufreq policy named `policy` is to be left to the kernel.
    pub fn is_excluded(&self, policy: &str) -> bool {
        self.policies.get(policy).is_some_and(|own| own.exclude)
    }

    /// The power figures of the cpufreq policy named `policy`: its own, else those of `[power]`.
    pub fn power_for(&self, policy: &str) -> Power {
        let own = self.policies.get(policy);
        Power {
            idle_watts: own.and_then(|own| own.idle_watts).unwrap_or(self.power.idle_watts),
            awake_watts: self.power.awake_watts,
            table: own.and_then(|own| own.table.as_ref()).unwrap_or(&self.power.table).clone(),
        }
    }

    /// The name of every profile, `balanced` first.
    pub fn profile_names(&self) -> Vec<&str> {
        [BALANCED].into_iter().chain(self.profiles.0.keys().map(String::as_str)).collect()
    }

    /// Refuses a name that is no profile's, suggesting the near one.
    pub fn check_profile(&self, name: &str) -> Result<(), UnknownProfile> {
        if name == BALANCED || self.profiles.0.contains_key(name) {
            Ok(())
        } else {
            Err(UnknownProfile { name: name.into(), known: self.profile_names().into_iter().map(Into::into).collect() })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target(config: &Config, policy: &str, profile: &str) -> (u128, f64) {
        let target = config.target_for(policy, profile);
        (target.latency.as_millis(), target.percentile)
    }

    #[test]
    fn the_built_in_profiles_need_no_configuration() {
        let config = Config::default();
        let targets = ["performance", "balanced", "power-saver"].map(|profile| target(&config, "policy0", profile));
        assert_eq!(targets, [(30, 99.0), (100, 99.0), (300, 99.0)]);
        assert!(!config.is_excluded("policy0"));
    }

    #[test]
    fn the_most_specific_section_wins_key_by_key() {
        let config = Config::from_toml(
            r#"
            target = { latency = "80ms", percentile = 95 }
            profiles.night.latency = "2s"
            profiles.performance.percentile = 99.9
            [policies.policy4]
            target.latency = "20ms"
            profiles.night.latency = "500ms"
            profiles.balanced.percentile = 90
            "#,
        )
        .unwrap();
        assert_eq!(target(&config, "policy0", "balanced"), (80, 95.0));
        assert_eq!(target(&config, "policy0", "night"), (2000, 95.0));
        assert_eq!(target(&config, "policy0", "performance"), (30, 99.9));
        assert_eq!(target(&config, "policy4", "performance"), (20, 99.9));
        assert_eq!(target(&config, "policy4", "night"), (500, 95.0));
        assert_eq!(target(&config, "policy4", "balanced"), (20, 90.0));
        assert_eq!(target(&config, "policy4", "removed"), (20, 90.0));
    }

    #[test]
    fn exclusion_and_power_are_per_policy() {
        let config = Config::from_toml(
            r#"
            power = { idle_watts = 0.01, table = [{ mhz = 1400, watts = 0.3 }, { mhz = 400, watts = 0.1 }] }
            policies.policy2 = { exclude = true, power.idle_watts = 0.05 }
            policies.policy4.power.table = [{ mhz = 1800, watts = 1.1 }]
            policies.policy6.power.table = []
            "#,
        )
        .unwrap();
        assert_eq!(["policy0", "policy2", "policy4"].map(|policy| config.is_excluded(policy)), [false, true, false]);
        let figures = |policy| {
            let power = config.power_for(policy);
            (power.idle_watts, power.table.iter().map(|point| point.watts).collect::<Vec<_>>())
        };
        assert_eq!(figures("policy0"), (0.01, vec![0.1, 0.3]));
        assert_eq!(figures("policy2"), (0.05, vec![0.1, 0.3]));
        assert_eq!(figures("policy4"), (0.01, vec![1.1]));
        assert_eq!(figures("policy6"), (0.01, vec![]));
    }
}
