//! Whether the machine runs on mains or on its battery.

use std::path::{Path, PathBuf};

use crate::linux::attribute;

/// What feeds the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerSupply {
    Mains,
    Battery,
}

impl PowerSupply {
    /// Looks now. On mains this reads a few small files and asks no battery for its state, which is slow.
    pub fn of(sysfs: &Path) -> Self {
        let supplies = supplies(sysfs);
        let adapters: Vec<_> = supplies.iter().filter(|supply| supply.is_adapter()).collect();
        // 2 is online too, at a programmable voltage.
        if adapters.iter().any(|adapter| matches!(adapter.text("online").as_str(), "1" | "2")) {
            return Self::Mains;
        }
        let states: Vec<_> = supplies.iter().filter(|supply| supply.is_battery()).map(|it| it.text("status")).collect();
        let any_is = |state: &str| states.iter().any(|found| found == state);
        // Just after unplugging, a battery may still say `Full`.
        let is_unplugged = !adapters.is_empty() && !states.is_empty() && !any_is("Charging");
        if any_is("Discharging") || is_unplugged { Self::Battery } else { Self::Mains }
    }

    /// The charge of the machine's batteries together, in percent.
    pub fn charge(sysfs: &Path) -> Option<f64> {
        let (mut charge, mut size) = (0.0, 0.0);
        for battery in supplies(sysfs).iter().filter(|supply| supply.is_battery()) {
            let number = |file: &str| battery.text(file).parse::<u64>().ok().map(|number| number as f64);
            let amounts =
                |kind| number(&format!("{kind}_now")).zip(number(&format!("{kind}_full")).filter(|&it| it > 0.0));
            let by_capacity = || Some((number("capacity")? / 100.0, 1.0));
            let (now, full) = amounts("energy").or_else(|| amounts("charge")).or_else(by_capacity).unwrap_or_default();
            (charge, size) = (charge + now, size + full);
        }
        (size > 0.0).then(|| 100.0 * charge / size)
    }

    /// The name in the configuration and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mains => "mains",
            Self::Battery => "battery",
        }
    }
}

/// An entry of `class/power_supply`.
pub(super) struct Supply {
    pub folder: PathBuf,
    kind: String,
}

pub(super) fn supplies(sysfs: &Path) -> Vec<Supply> {
    let supply = |folder: PathBuf| Supply { kind: attribute::read(&folder.join("type")).unwrap_or_default(), folder };
    attribute::entries(&sysfs.join("class/power_supply")).into_iter().map(supply).collect()
}

impl Supply {
    pub fn text(&self, file: &str) -> String {
        attribute::read(&self.folder.join(file)).unwrap_or_default()
    }

    fn feeds_a_peripheral(&self) -> bool {
        self.text("scope") == "Device"
    }

    /// Whether it is the machine's own battery, and in its bay.
    pub fn is_battery(&self) -> bool {
        matches!(self.kind.as_str(), "Battery" | "UPS") && !self.feeds_a_peripheral() && self.text("present") != "0"
    }

    /// A USB-C port may claim a peripheral's scope, but unlike a tablet's pen it holds no charge.
    fn is_adapter(&self) -> bool {
        let is_port = || self.kind.starts_with("USB") && !self.folder.join("capacity").exists();
        self.kind != "Battery" && (!self.feeds_a_peripheral() || is_port())
    }
}

#[cfg(test)]
mod tests {
    use super::PowerSupply::{Battery, Mains};
    use super::*;
    use crate::linux::attribute::fake_class;

    #[test]
    fn only_the_machines_own_battery_without_any_adapter_counts() {
        let battery = ("BAT0", "type=Battery status=Discharging");
        let mouse = ("hidpp_battery_0", "type=Battery scope=Device status=Discharging online=1");
        let unplugged = ("AC", "type=Mains online=0");
        for (supplies, expected) in [
            (&[][..], Mains),
            (&[mouse], Mains),
            (&[mouse, ("ucsi0", "type=USB online=0")], Mains),
            (&[battery, ("AC", "type=Mains online=1")], Mains),
            (&[battery, unplugged, ("ucsi0", "type=USB scope=Device online=1")], Mains),
            (&[battery, unplugged, ("tcpm0", "type=USB online=2")], Mains),
            (&[("BAT0", "type=Battery status=Charging"), unplugged], Mains),
            (&[("BAT0", "type=Battery status=Full")], Mains),
            (&[("BAT0", "type=Battery present=0"), unplugged], Mains),
            (&[battery], Battery),
            (&[battery, unplugged, mouse], Battery),
            (&[battery, ("pen", "type=USB scope=Device online=1 capacity=50")], Battery),
            (&[("BAT0", "type=Battery status=Full"), unplugged], Battery),
        ] {
            let sysfs = tempfile::tempdir().unwrap();
            fake_class(sysfs.path(), "power_supply", supplies);
            assert_eq!(PowerSupply::of(sysfs.path()), expected, "{supplies:?}");
        }
    }
}
