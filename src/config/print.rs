//! The configuration as TOML that reads back to the same values.
//!
//! Written by hand to keep a power table one step to a line. Names other than services' were checked to need no quoting.

use std::fmt::{self, Display, Formatter};

use super::values::{NO_LIMIT, OFF};
use super::{Config, FeedbackSource, PartialTarget, PolicySettings, PowerPoint, ProfileSettings, Supply};
use crate::units::{format_duration, format_frequency};

impl Display for Config {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let target = PartialTarget { latency: Some(self.target.latency), percentile: Some(self.target.percentile) };
        write!(f, "[target]\n{target}")?;
        writeln!(f, "\n[control]\npolicy = \"{}\"", self.control.rule.name())?;
        writeln!(f, "observer = \"{}\"", self.control.observer.name())?;
        match self.control.background {
            Some(background) => writeln!(f, "background = \"{}\"", background.name())?,
            None => writeln!(f, "# background = \"normal\", unless the replaced governor had ignore_nice_load set")?,
        }

        writeln!(f, "\n[limits]")?;
        for (key, limit) in [("min_frequency", self.limits.min_frequency), ("max_frequency", self.limits.max_frequency)]
        {
            writeln!(f, "{key} = \"{}\"", limit.map_or(NO_LIMIT.into(), format_frequency))?;
        }
        writeln!(f, "turbo = {}", !self.limits.forbids_turbo)?;

        writeln!(f, "\n[power]\nawake_watts = {:?}", self.power.awake_watts)?;
        write_power(f, Some(self.power.idle_watts), Some(&self.power.table))?;

        // What a profile inherits is shown as a comment, so that a saved copy goes on following [target].
        for (name, settings @ ProfileSettings { target: profile, .. }) in &self.profiles.0 {
            write!(f, "\n[profiles.{name}]\n{profile}")?;
            if profile.latency.is_none() {
                writeln!(f, "# latency = \"{}\", from [target]", format_duration(self.target.latency))?;
            }
            if profile.percentile.is_none() {
                writeln!(f, "# percentile = {}, from [target]", self.target.percentile)?;
            }
            write_profile(f, settings)?;
        }
        let Supply { mains, battery, low_battery, low_battery_percent, follows_desktop } = &self.supply;
        writeln!(f, "\n[supply]\nmains = \"{mains}\"\nbattery = \"{battery}\"")?;
        low_battery.iter().try_for_each(|name| writeln!(f, "low_battery = \"{name}\""))?;
        writeln!(f, "low_battery_percent = {low_battery_percent}\ndesktop = {follows_desktop}")?;

        let address = self.metrics.address.map_or(OFF.into(), |address| address.to_string());
        writeln!(f, "\n[metrics]\naddress = \"{address}\"")?;
        write_feedback(f, "feedback", self.feedback.as_ref())?;
        for (name, service) in &self.services {
            let section = format!("services.{}", string(name));
            writeln!(f, "\n[{section}]\n{}background = {}", service.target, service.is_background)?;
            write_feedback(f, &format!("{section}.feedback"), service.feedback.as_ref())?;
        }
        self.policies.iter().try_for_each(|(name, own)| write_policy(f, name, own))
    }
}

impl Display for PartialTarget {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(latency) = self.latency {
            writeln!(f, "latency = \"{}\"", format_duration(latency))?;
        }
        if let Some(percentile) = self.percentile {
            writeln!(f, "percentile = {percentile}")?;
        }
        Ok(())
    }
}

/// On one line and in quotes, so that it can be a key too. JSON's escapes are TOML's, but it leaves out one.
fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

fn write_profile(f: &mut Formatter<'_>, profile: &ProfileSettings) -> fmt::Result {
    profile.background.iter().try_for_each(|it| writeln!(f, "background = \"{}\"", it.name()))?;
    profile.max_frequency.iter().try_for_each(|&it| writeln!(f, "max_frequency = \"{}\"", format_frequency(it)))?;
    if profile.forbids_turbo { writeln!(f, "turbo = false") } else { Ok(()) }
}

fn write_feedback(f: &mut Formatter<'_>, section: &str, source: Option<&FeedbackSource>) -> fmt::Result {
    let Some(FeedbackSource { url, histogram, labels, unit }) = source else { return Ok(()) };
    writeln!(f, "\n[{section}]\nurl = {}\nhistogram = \"{histogram}\"", string(url))?;
    unit.iter().try_for_each(|&unit| writeln!(f, "unit = \"{}\"", format_duration(unit)))?;
    labels.iter().try_for_each(|(name, glob)| writeln!(f, "labels.{} = {}", string(name), string(glob)))
}

fn write_policy(f: &mut Formatter<'_>, name: &str, own: &PolicySettings) -> fmt::Result {
    writeln!(f, "\n[policies.{name}]\nexclude = {}", own.exclude)?;
    if own.target != PartialTarget::default() {
        write!(f, "\n[policies.{name}.target]\n{}", own.target)?;
    }
    for (profile, target) in &own.profiles {
        write!(f, "\n[policies.{name}.profiles.{profile}]\n{target}")?;
    }
    if own.idle_watts.is_some() || own.table.is_some() {
        writeln!(f, "\n[policies.{name}.power]")?;
        write_power(f, own.idle_watts, own.table.as_deref())?;
    }
    Ok(())
}

fn write_power(f: &mut Formatter<'_>, idle_watts: Option<f64>, table: Option<&[PowerPoint]>) -> fmt::Result {
    if let Some(watts) = idle_watts {
        writeln!(f, "idle_watts = {watts:?}")?;
    }
    match table {
        None => Ok(()),
        Some([]) => writeln!(f, "table = []"),
        Some(points) => {
            writeln!(f, "table = [")?;
            for point in points {
                writeln!(f, "    {{ mhz = {}, watts = {:?} }},", point.frequency.mhz(), point.watts)?;
            }
            writeln!(f, "]")
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::subsequence;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Any selection of keys, with values that do not print in a few digits.
    fn any_file() -> impl Strategy<Value = String> {
        (1e-3..3e6, 50.0..99.99, 10.0..9000.0, 1e-9..1.0).prop_flat_map(
            |(ms, percentile, mhz, watts): (f64, f64, f64, f64)| {
                let table = format!("[{{ mhz = 9500, watts = 2 }}, {{ mhz = {mhz}, watts = {watts} }}]");
                let mut lines = vec![
                    "control.policy = 'ramp'".to_owned(),
                    "control.observer = 'procfs'".into(),
                    format!("limits.min_frequency = '{mhz} mhz'"),
                    "limits.max_frequency = '9.1GHz'".into(),
                    "supply.battery = 'power-saver'".into(),
                    "metrics.address = '[::1]:9847'".into(),
                    format!("power.awake_watts = {mhz}e-1"),
                    "control.background = 'efficient'".into(),
                    "limits.turbo = false".into(),
                    "supply.low_battery = 'power-saver'\nsupply.low_battery_percent = 7\nsupply.desktop = false".into(),
                    "profiles.power-saver = { background = 'normal', max_frequency = '2GHz', turbo = false }".into(),
                    r#"feedback = { url = "http://[::1]:80/m?a='", histogram = "h_bucket", labels.a = "\"\n\u007f*" }"#.into(),
                    r#"services.'a\x2d"b.scope' = { latency = "1s", feedback = { url = "http://h", histogram = "h", unit = "ms" } }"#.into(),
                    "services.'/a/b*'.background = true".into(),
                    "profiles.empty = {}".into(),
                    "policies.policy10.exclude = true".into(),
                    "policies.policy10.power.table = []".into(),
                ];
                for section in [
                    "target",
                    "profiles.performance",
                    "profiles.own",
                    "policies.policy4.target",
                    "policies.policy4.profiles.balanced",
                ] {
                    lines.extend([
                        format!("{section}.latency = '{ms}ms'"),
                        format!("{section}.percentile = {percentile}"),
                    ]);
                }
                for section in ["power", "policies.policy4.power"] {
                    lines.extend([
                        format!("{section}.idle_watts = {}", watts / 3.0),
                        format!("{section}.table = {table}"),
                    ]);
                }
                let count = lines.len();
                subsequence(lines, 0..=count).prop_map(|lines| lines.join("\n"))
            },
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn what_is_printed_reads_back_the_same(text in any_file()) {
            let config = Config::from_toml(&text).unwrap();
            prop_assert_eq!(Config::from_toml(&config.to_string()).unwrap(), config);
        }
    }
}
