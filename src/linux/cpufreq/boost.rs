//! A top entry that runs faster than its label, as under acpi-cpufreq on AMD.

use std::path::Path;

use crate::linux::attribute;
use crate::machine::Steps;
use crate::units::KiloHertz;

/// A measured frequency must differ by this factor to be news, and no CPU boosts by more than the second.
const NOISE: f64 = 1.03;
const MOST_GAIN: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Boost {
    pub label: KiloHertz,
    /// The highest frequency that the kernel has named or measured there, if that is above the label.
    pub reaches: Option<KiloHertz>,
}

impl Boost {
    /// The boost of the policy in `folder`, if its top entry has one.
    pub fn of(folder: &Path, steps: &Steps) -> Option<Self> {
        let reads = |path: &Path, value: &str| attribute::read(path).is_ok_and(|text| text == value);
        let switches = [folder.join("cpb"), folder.join("boost"), folder.with_file_name("boost")];
        let any_reads = |value| switches.iter().any(|switch| reads(switch, value));
        // On Intel the same switch governs an entry of its own.
        let is_amd = reads(&folder.join("scaling_driver"), "acpi-cpufreq") && !steps.top_is_turbo();
        let mut boost = Self { label: steps.top(), reaches: None };
        if !is_amd || any_reads("0") {
            return None;
        }
        for file in ["cpuinfo_max_freq", "scaling_cur_freq"] {
            attribute::read_frequency(&folder.join(file)).into_iter().for_each(|found| _ = boost.observe(found));
        }
        (any_reads("1") || boost.reaches.is_some()).then_some(boost)
    }

    /// Takes in a frequency at which the CPU was seen. Returns whether it is a new best.
    pub fn observe(&mut self, found: KiloHertz) -> bool {
        let is_new = found.mhz() > NOISE * self.reaches.unwrap_or(self.label).mhz();
        let is_new = is_new && found.mhz() < MOST_GAIN * self.label.mhz();
        self.reaches = if is_new { Some(found) } else { self.reaches };
        is_new
    }
}
