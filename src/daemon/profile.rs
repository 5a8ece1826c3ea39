//! Which profile is in force: the one chosen by hand, else the desktop's, else that of the power supply.

use std::time::Duration;

use super::status::{Cause, NamedTarget, Profile};
use crate::config::{BALANCED, Config, UnknownProfile};

/// Between looks at the supply. Each may run firmware code, or wait for a slow bus.
const SUPPLY_PERIOD: Duration = Duration::from_secs(3);
/// A battery that is low stays so until its charge is this many percent above the limit. The reading moves with the load.
const HYSTERESIS_PERCENT: f64 = 5.0;

#[derive(Debug, Default)]
pub struct ProfileSelector {
    manual: Option<String>,
    /// The position of the desktop's switch, if it has one.
    pub desktop: Option<String>,
    /// What the last look at the supply found, and its time. None while the supply makes no difference.
    supply: Option<(Cause, Duration)>,
}

impl ProfileSelector {
    /// The profile in force, and why.
    pub fn active<'a>(&'a self, config: &'a Config) -> (&'a str, Cause) {
        // The switch always has some position, so its middle one stands for no wish at all.
        let is_wish = |name: &&String| *name != BALANCED && config.check_profile(name).is_ok();
        let desktop = self.desktop.as_ref().filter(is_wish).filter(|_| config.supply.follows_desktop);
        let supply = &config.supply;
        match (&self.manual, desktop, self.supply.map_or(Cause::Configuration, |(cause, _)| cause)) {
            (Some(name), ..) => (name, Cause::Hand),
            (_, Some(name), _) => (name, Cause::Desktop),
            (.., Cause::LowBattery) => (supply.low_battery.as_ref().unwrap_or(&supply.battery), Cause::LowBattery),
            (.., Cause::Battery) => (&supply.battery, Cause::Battery),
            (.., cause) => (&supply.mains, cause),
        }
    }

    /// Holds to the profile `name` or, given none, follows the desktop and the supply again.
    pub fn choose(&mut self, name: Option<String>, config: &Config) -> Result<(), UnknownProfile> {
        name.iter().try_for_each(|name| config.check_profile(name))?;
        self.manual = name;
        Ok(())
    }

    /// Follows a new configuration. Returns the profile chosen by hand, if it has vanished.
    pub fn reconfigure(&mut self, config: &Config) -> Option<String> {
        self.supply = None;
        self.manual.take_if(|name| config.check_profile(name).is_err())
    }

    /// Looks at the supply if that is due, and then at the battery's `charge` in percent if that matters.
    pub fn follow_supply(
        &mut self,
        config: &Config,
        now: Duration,
        is_on_battery: impl FnOnce() -> bool,
        charge: impl FnOnce() -> Option<f64>,
    ) {
        let (supply, is_due) = (&config.supply, self.supply.is_none_or(|(_, seen_at)| now >= seen_at + SUPPLY_PERIOD));
        if !is_due || (supply.mains == supply.battery && supply.low_battery.is_none()) {
            return;
        }
        let was_low = matches!(self.supply, Some((Cause::LowBattery, _)));
        let limit = f64::from(supply.low_battery_percent) + if was_low { HYSTERESIS_PERCENT } else { 0.0 };
        let cause = if !is_on_battery() {
            Cause::Mains
        } else if supply.low_battery.is_some() && charge().map_or(was_low, |percent| percent <= limit) {
            Cause::LowBattery
        } else {
            Cause::Battery
        };
        self.supply = Some((cause, now));
    }

    pub fn describe(&self, config: &Config) -> Profile {
        let named = |name: &str| NamedTarget { name: name.into(), target: config.target_for("", name).into() };
        let (active, cause) = self.active(config);
        Profile {
            active: active.into(),
            cause: Some(cause),
            manual: self.manual.is_some(),
            on_battery: self.supply.map(|(cause, _)| cause != Cause::Mains),
            mains: config.supply.mains.clone(),
            battery: config.supply.battery.clone(),
            low_battery: config.supply.low_battery.clone(),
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

    const SUPPLY: &str = "supply = { mains = 'performance', battery = 'power-saver' }\n";

    #[test]
    fn a_choice_by_hand_outlasts_the_supply_but_not_its_own_removal() {
        let config = Config::from_toml(&format!("{SUPPLY}profiles.night.latency = '2s'")).unwrap();
        let (mut selector, at) = (ProfileSelector::default(), Duration::from_secs);
        selector.follow_supply(&config, at(0), || true, || unreachable!("no need"));
        selector.follow_supply(&config, at(1), || unreachable!("too soon"), || None);
        assert!(
            selector.choose(Some("nihgt".into()), &config).unwrap_err().to_string().contains("did you mean \"night\"")
        );
        assert_eq!(selector.active(&config), ("power-saver", Cause::Battery));
        selector.choose(Some("night".into()), &config).unwrap();
        selector.follow_supply(&config, at(3), || false, || None);
        assert_eq!((selector.reconfigure(&config), selector.active(&config).0), (None, "night"));

        let config = Config::from_toml(SUPPLY).unwrap();
        assert_eq!((selector.reconfigure(&config), selector.active(&config).0), (Some("night".into()), "performance"));
    }

    #[test]
    fn the_desktop_comes_between_the_hand_and_the_supply_unless_it_is_balanced() {
        let (mut config, mut selector) = (Config::from_toml(SUPPLY).unwrap(), ProfileSelector::default());
        selector.follow_supply(&config, Duration::ZERO, || true, || None);
        for (switch, active) in
            [("balanced", "power-saver"), ("unheard-of", "power-saver"), ("performance", "performance")]
        {
            selector.desktop = Some(switch.into());
            assert_eq!(selector.active(&config).0, active);
        }
        config.supply.follows_desktop = false;
        assert_eq!(selector.active(&config), ("power-saver", Cause::Battery));
        config.supply.follows_desktop = true;
        selector.choose(Some(BALANCED.into()), &config).unwrap();
        assert_eq!(selector.active(&config), (BALANCED, Cause::Hand));
    }

    #[test]
    fn a_low_battery_stays_low_until_it_is_well_above_the_limit_or_plugged_in() {
        let (config, mut selector) =
            (Config::from_toml("supply.low_battery = 'power-saver'").unwrap(), ProfileSelector::default());
        let looks = [
            (true, 21.0, false),
            (true, 20.0, true),
            (true, 24.0, true),
            (true, 26.0, false),
            (true, 22.0, false),
            (true, 5.0, true),
            (false, 5.0, false),
        ];
        for (look, (is_on_battery, percent, is_low)) in (0..).zip(looks) {
            selector.follow_supply(&config, look * SUPPLY_PERIOD, || is_on_battery, || Some(percent));
            assert_eq!(selector.active(&config).0 == "power-saver", is_low, "look {look}");
        }
    }

    #[test]
    fn the_supply_is_not_read_while_it_makes_no_difference() {
        let (mut selector, config) = (ProfileSelector::default(), Config::default());
        selector.follow_supply(&config, Duration::ZERO, || unreachable!("no need"), || None);
        assert_eq!(selector.describe(&config).on_battery, None);
    }
}
