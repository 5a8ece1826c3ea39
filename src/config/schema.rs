//! The configuration as it is written, and the checks that span several keys.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::feedback_section::FeedbackSection;
use super::services::ServiceName;
use super::values::{
    Address, AwakeWatts, ChargePercent, FrequencyLimit, IdleWatts, Latency, Percentile, PolicyName, PowerTable,
    ProfileName,
};
use super::{
    BALANCED, Background, Config, Control, FeedbackSource, Limits, MAX_SERVICES, Metrics, Observer, PartialTarget,
    PolicySettings, Power, ProfileSettings, Profiles, Rule, Service, Supply, Target,
};
use crate::input::{Document, InputError};
use crate::units::format_frequency;

/// The keys that are worth pointing to their section.
const SECTIONS: [(&str, &[&str]); 7] = [
    ("target", &["latency", "percentile"]),
    ("control", &["policy", "observer", "background"]),
    ("limits", &["min_frequency", "max_frequency", "turbo"]),
    ("power", &["idle_watts", "awake_watts", "table"]),
    ("supply", &["mains", "battery", "low_battery", "low_battery_percent", "desktop"]),
    ("feedback", &["url", "histogram"]),
    ("metrics", &["address"]),
];

/// One file, or all of them merged. Every key is optional.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    target: TargetSection,
    control: ControlSection,
    limits: LimitsSection,
    power: PowerSection,
    profiles: BTreeMap<ProfileName, ProfileSection>,
    supply: SupplySection,
    policies: BTreeMap<PolicyName, PolicySection>,
    metrics: MetricsSection,
    feedback: FeedbackSection,
    services: BTreeMap<ServiceName, ServiceSection>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ProfileSection {
    latency: Option<Latency>,
    percentile: Option<Percentile>,
    background: Option<Background>,
    max_frequency: FrequencyLimit,
    turbo: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ServiceSection {
    latency: Option<Latency>,
    percentile: Option<Percentile>,
    background: bool,
    feedback: FeedbackSection,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct TargetSection {
    latency: Option<Latency>,
    percentile: Option<Percentile>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ControlSection {
    policy: Rule,
    observer: Observer,
    background: Option<Background>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LimitsSection {
    min_frequency: FrequencyLimit,
    max_frequency: FrequencyLimit,
    turbo: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PowerSection {
    idle_watts: Option<IdleWatts>,
    awake_watts: Option<AwakeWatts>,
    table: Option<PowerTable>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PolicyPowerSection {
    idle_watts: Option<IdleWatts>,
    table: Option<PowerTable>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SupplySection {
    mains: Option<ProfileName>,
    battery: Option<ProfileName>,
    low_battery: Option<ProfileName>,
    low_battery_percent: Option<ChargePercent>,
    desktop: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PolicySection {
    exclude: bool,
    target: TargetSection,
    profiles: BTreeMap<ProfileName, TargetSection>,
    power: PolicyPowerSection,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct MetricsSection {
    address: Address,
}

impl From<TargetSection> for PartialTarget {
    fn from(section: TargetSection) -> Self {
        Self { latency: section.latency.map(|value| value.0), percentile: section.percentile.map(|value| value.0) }
    }
}

impl From<PolicySection> for PolicySettings {
    fn from(section: PolicySection) -> Self {
        Self {
            exclude: section.exclude,
            target: section.target.into(),
            profiles: section.profiles.into_iter().map(|(name, target)| (name.0, target.into())).collect(),
            idle_watts: section.power.idle_watts.map(|watts| watts.0),
            table: section.power.table.map(|table| table.0),
        }
    }
}

fn config_of(file: File, document: &Document) -> Result<Config, InputError> {
    let mut profiles = Profiles::default();
    for (name, ProfileSection { latency, percentile, background, max_frequency, turbo }) in file.profiles {
        let (own, built_in) =
            (PartialTarget::from(TargetSection { latency, percentile }), profiles.0.entry(name.0).or_default());
        *built_in = ProfileSettings {
            target: PartialTarget { latency: own.latency.or(built_in.target.latency), ..own },
            background: background.or(built_in.background),
            max_frequency: max_frequency.0,
            forbids_turbo: turbo == Some(false),
        };
    }
    if file.services.len() > MAX_SERVICES {
        let problem =
            format!("there are {}, and the limit is {MAX_SERVICES}; join some with a glob", file.services.len());
        return Err(document.error_at("services", problem));
    }
    let service = |(name, section): (ServiceName, _)| Ok((name.0.clone(), service_of(&name.0, section, document)?));
    let profile = |name: Option<ProfileName>| name.map_or(BALANCED.into(), |name| name.0);
    let (ControlSection { policy, observer, background }, limits, supply) = (file.control, file.limits, file.supply);
    Ok(Config {
        target: PartialTarget::from(file.target).over(Target::default()),
        control: Control { rule: policy, observer, background },
        limits: Limits {
            min_frequency: limits.min_frequency.0,
            max_frequency: limits.max_frequency.0,
            forbids_turbo: limits.turbo == Some(false),
        },
        power: Power {
            idle_watts: file.power.idle_watts.map_or(0.0, |watts| watts.0),
            awake_watts: file.power.awake_watts.map_or(0.0, |watts| watts.0),
            table: file.power.table.map(|table| table.0).unwrap_or_default(),
        },
        profiles,
        supply: Supply {
            mains: profile(supply.mains),
            battery: profile(supply.battery),
            low_battery: supply.low_battery.map(|name| name.0),
            low_battery_percent: supply.low_battery_percent.map_or(Supply::default().low_battery_percent, |it| it.0),
            follows_desktop: supply.desktop != Some(false),
        },
        policies: file.policies.into_iter().map(|(name, section)| (name.0, section.into())).collect(),
        metrics: Metrics { address: file.metrics.address.0 },
        feedback: source_of("feedback", file.feedback, document)?,
        services: file.services.into_iter().map(service).collect::<Result<_, InputError>>()?,
    })
}

fn source_of(key: &str, section: FeedbackSection, document: &Document) -> Result<Option<FeedbackSource>, InputError> {
    section.source().map_err(|missing| document.error_at(key, format!("has no {missing}; give both url and histogram")))
}

fn service_of(name: &str, section: ServiceSection, document: &Document) -> Result<Service, InputError> {
    let (ServiceSection { latency, percentile, background, feedback }, key) = (section, format!("services.{name}"));
    let feedback = source_of(&format!("{key}.feedback"), feedback, document)?;
    let service = Service { target: TargetSection { latency, percentile }.into(), is_background: background, feedback };
    if background && service != (Service { is_background: true, ..Service::default() }) {
        return Err(document.error_at(&key, "background work has no target and no feedback; remove one or the other"));
    }
    Ok(service)
}

/// Checks each key and value by itself, as can be done for one file of several.
pub fn check_values(document: &Document) -> Result<(), InputError> {
    check_sections(document)?;
    document.parse::<File>().map(drop)
}

/// A good key under the wrong heading, or under none, is the commonest slip. No spelling would mend it.
fn check_sections(document: &Document) -> Result<(), InputError> {
    for path in document.keys() {
        let Some((key, section)) = path.split_last() else { continue };
        let Some((home, _)) = SECTIONS.iter().find(|(_, keys)| keys.contains(key)) else { continue };
        let home = match section {
            // A unit's name has a dot, which TOML takes for one more level unless it is quoted.
            ["services", name, ending] if *ending != "feedback" => {
                let problem = format!("the name needs quotes; write [services.\"{name:.60}.{ending:.60}\"]");
                return Err(document.error_at(&section.join("."), problem));
            }
            ["services", name] if *home == "feedback" => format!("services.\"{name:.60}\".feedback"),
            [] => home.to_string(),
            [section] if section != home && SECTIONS.iter().any(|(name, _)| name == section) => home.to_string(),
            ["policies", ..] if *key == "awake_watts" => home.to_string(),
            ["policies", policy] if matches!(*home, "target" | "power") => format!("policies.{policy:.60}.{home}"),
            _ => continue,
        };
        return Err(document.error_at(&path.join("."), format!("belongs under [{home}]; move it there")));
    }
    Ok(())
}

/// The configuration in `document`, unless it contradicts itself.
pub fn check(document: &Document) -> Result<Config, InputError> {
    let config = config_of(document.parse()?, document)?;
    check_limits(&config.limits, document)?;
    check_profiles(&config, document)?;
    check_power(&config.power, "power.idle_watts", "power.table", document)?;
    for (name, own) in &config.policies {
        let key = |is_own, key| if is_own { format!("policies.{name}.power.{key}") } else { format!("power.{key}") };
        let (idle_key, table_key) = (key(own.idle_watts.is_some(), "idle_watts"), key(own.table.is_some(), "table"));
        check_power(&config.power_for(name), &idle_key, &table_key, document)?;
    }
    Ok(config)
}

fn check_limits(limits: &Limits, document: &Document) -> Result<(), InputError> {
    match (limits.min_frequency, limits.max_frequency) {
        (Some(min), Some(max)) if min > max => {
            let (min, max, place) =
                (format_frequency(min), format_frequency(max), document.place_of("limits.max_frequency"));
            let problem = format!("{min} is above limits.max_frequency, {max} at {place}; change one of them");
            Err(document.error_at("limits.min_frequency", problem))
        }
        _ => Ok(()),
    }
}

fn check_profiles(config: &Config, document: &Document) -> Result<(), InputError> {
    if config.profiles.0.contains_key(BALANCED) {
        return Err(document.error_at("profiles.balanced", "the balanced profile is [target]; move these keys there"));
    }
    let exists = |key: &str, name: &str| config.check_profile(name).map_err(|problem| document.error_at(key, problem));
    exists("supply.mains", &config.supply.mains)?;
    exists("supply.battery", &config.supply.battery)?;
    config.supply.low_battery.iter().try_for_each(|name| exists("supply.low_battery", name))?;
    for (policy, own) in &config.policies {
        own.profiles.keys().try_for_each(|name| exists(&format!("policies.{policy}.profiles.{name}"), name))?;
    }
    Ok(())
}

/// A table holds a busy CPU's whole power, so no entry can lie below an idle CPU's.
fn check_power(power: &Power, idle_key: &str, table_key: &str, document: &Document) -> Result<(), InputError> {
    let Some(point) = power.table.iter().find(|point| point.watts < power.idle_watts) else { return Ok(()) };
    let problem = format!(
        "{} W is more than a busy CPU draws, {} W at {} in {table_key} at {}; give both for one CPU, in watts",
        power.idle_watts,
        point.watts,
        format_frequency(point.frequency),
        document.place_of(table_key)
    );
    Err(document.error_at(idle_key, problem))
}
