//! Which profile is in force: the one chosen by hand, else that of the power supply.

use std::time::Duration;

use super::status::{NamedTarget, Profile};
use crate::config::{Config, UnknownProfile};

/// Between looks at the supply. Each may run firmware code, or wait for a slow bus.
const SUPPLY_PERIOD: Duration = Duration::from_secs(3);

#[derive(Debug, Default)]
pub struct ProfileSelector {
    manual: Option<String>,
    /// The last look at the supply, and its time. None while the supply makes no difference.
    on_battery: Option<(bool, Duration)>,
}

impl ProfileSelector {
    pub fn active<'a>(&'a self, config: &'a Config) -> &'a str {
        let by_supply = if self.is_on_battery() == Some(true) { &config.supply.battery } else { &config.supply.mains };
        self.manual.as_ref().unwrap_or(by_supply)
    }

    fn is_on_battery(&self) -> Option<bool> {
        self.on_battery.map(|(is_on_battery, _)| is_on_battery)
    }

    /// Why that profile is in force, as a phrase.
    pub fn cause(&self) -> &'static str {
        match (&self.manual, self.is_on_battery()) {
            (Some(_), _) => "chosen by hand",
            (None, Some(true)) => "on battery",
            (None, Some(false)) => "on mains",
            (None, None) => "as configured",
        }
    }

    /// Holds to the profile `name` or, given none, follows the supply again.
    pub fn choose(&mut self, name: Option<String>, config: &Config) -> Result<(), UnknownProfile> {
        name.iter().try_for_each(|name| config.check_profile(name))?;
        self.manual = name;
        Ok(())
    }

    /// Follows a new configuration. Returns the profile chosen by hand, if it has vanished.
    pub fn reconfigure(&mut self, config: &Config) -> Option<String> {
        self.on_battery = None;
        self.manual.take_if(|name| config.check_profile(name).is_err())
    }

    /// Looks at the supply if that is due. Returns whether the profile has changed.
    pub fn follow_supply(&mut self, config: &Config, now: Duration, is_on_battery: impl FnOnce() -> bool) -> bool {
        let is_due = self.on_battery.is_none_or(|(_, seen_at)| now >= seen_at + SUPPLY_PERIOD);
        if config.supply.mains == config.supply.battery || !is_due {
            return false;
        }
        let before = self.active(config).to_owned();
        self.on_battery = Some((is_on_battery(), now));
        self.active(config) != before
    }

    pub fn describe(&self, config: &Config) -> Profile {
        let named = |name: &str| NamedTarget { name: name.into(), target: config.target_for("", name).into() };
        Profile {
            active: self.active(config).into(),
            manual: self.manual.is_some(),
            on_battery: self.is_on_battery(),
            mains: config.supply.mains.clone(),
            battery: config.supply.battery.clone(),
            available: config.profile_names().into_iter().map(named).collect(),
        }
    }
}

/// The profiles of a configuration that no daemon is running on.
pub fn configured_profiles(config: &Config) -> Profile {
    ProfileSelector::default().describe(config)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_choice_by_hand_outlasts_the_supply_but_not_its_own_removal() {
        let supply = "supply = { mains = 'performance', battery = 'power-saver' }\n";
        let config = Config::from_toml(&format!("{supply}profiles.night.latency = '2s'")).unwrap();
        let (mut selector, at) = (ProfileSelector::default(), Duration::from_secs);
        assert!(selector.follow_supply(&config, at(0), || true));
        assert!(!selector.follow_supply(&config, at(1), || unreachable!("too soon")));
        assert!(
            selector.choose(Some("nihgt".into()), &config).unwrap_err().to_string().contains("did you mean \"night\"")
        );
        assert_eq!(selector.active(&config), "power-saver");
        selector.choose(Some("night".into()), &config).unwrap();
        assert!(!selector.follow_supply(&config, at(3), || false));
        assert_eq!((selector.reconfigure(&config), selector.active(&config)), (None, "night"));

        let config = Config::from_toml(supply).unwrap();
        assert_eq!((selector.reconfigure(&config), selector.active(&config)), (Some("night".into()), "performance"));
    }

    #[test]
    fn the_supply_is_not_read_while_it_makes_no_difference() {
        let (mut selector, config) = (ProfileSelector::default(), Config::default());
        assert!(!selector.follow_supply(&config, Duration::ZERO, || unreachable!("no need")));
        assert_eq!(selector.describe(&config).on_battery, None);
    }
}
