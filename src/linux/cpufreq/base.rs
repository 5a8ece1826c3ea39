//! The highest frequency that is not turbo.

use std::path::Path;

use crate::linux::attribute;
use crate::machine::Steps;
use crate::units::KiloHertz;

/// That of the policy in `folder`, whose first CPU is in `cpu`, if the driver tells it. `top_boosts` is for a top entry
/// that runs faster than its label.
pub fn base_frequency(folder: &Path, cpu: &Path, steps: &Steps, top_boosts: bool) -> Option<KiloHertz> {
    if steps.top_is_turbo() || top_boosts {
        return steps.all().iter().rev().nth(1).copied();
    }
    let text = |path: &Path| attribute::read(path).unwrap_or_default();
    let by_table = || {
        let boosts: Vec<_> = Steps::parse_list(&text(&folder.join("scaling_boost_frequencies"))).collect();
        steps.all().iter().copied().rfind(|step| steps.is_table() && !boosts.contains(step))
    };
    let by_cppc = || text(&cpu.join("acpi_cppc/nominal_freq")).parse::<u32>().ok()?.checked_mul(1000).map(KiloHertz);
    let base = attribute::read_frequency(&folder.join("base_frequency")).ok().or_else(by_table).or_else(by_cppc);
    base.filter(|&base| base >= steps.range().min)
}
