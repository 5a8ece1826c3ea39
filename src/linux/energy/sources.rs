//! Finding the channels of each kind of meter, so that no energy is counted twice.

use std::path::{Path, PathBuf};

use super::channel::{Channel, magnitude};
use super::supply::supplies;
use crate::linux::attribute;

/// The drivers of chips that meter something other than the CPUs.
const OTHER_DEVICES: [&str; 7] = ["amdgpu", "radeon", "nouveau", "i915", "xe", "nvme", "sfp"];
/// Words in a hwmon label, best first: whole packages, the CPUs' rails, the whole board.
const LABELS: [&[&str]; 3] = [&["socket", "package"], &["cpu", "core"], &["total", "system", "vdd_in"]];

/// Channels that add up to one meter, and what they are called.
pub type Source = (String, Vec<Channel>);

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The packages, and failing those the platform. Other zones lie inside these or repeat them.
pub fn rapl(sysfs: &Path) -> Vec<Source> {
    let is_outermost = |zone: &PathBuf| file_name(zone).strip_prefix("intel-rapl:").is_some_and(|it| !it.contains(':'));
    let zones: Vec<_> = attribute::entries(&sysfs.join("class/powercap")).into_iter().filter(is_outermost).collect();
    let source = |kind: &str| {
        let named = zones.iter().filter_map(|zone| Some((attribute::read_name(&zone.join("name")).ok()?, zone)));
        let (names, channels): (Vec<_>, Vec<_>) = named
            .filter(|(name, _)| name.starts_with(kind))
            .map(|(name, zone)| {
                let range = magnitude(&zone.join("max_energy_range_uj")).ok();
                (name, Channel::Counter { file: zone.join("energy_uj"), range })
            })
            .unzip();
        (names.join(", "), channels)
    };
    ["package", "psys"].map(source).into()
}

/// One source for each chip and way of reading it: the best labelled first, then counters before gauges.
pub fn hwmon(sysfs: &Path) -> Vec<Source> {
    // Each power supply has a chip of its own name.
    let supplies: Vec<_> = supplies(sysfs).iter().map(|supply| file_name(&supply.folder).replace('-', "_")).collect();
    let mut found = Vec::new();
    for chip in attribute::entries(&sysfs.join("class/hwmon")) {
        let Ok(name) = attribute::read_name(&chip.join("name")) else { continue };
        if OTHER_DEVICES.contains(&name.as_str()) || supplies.contains(&name) {
            continue;
        }
        // The ACPI power meter keeps its files one level down.
        let files = [attribute::entries(&chip), attribute::entries(&chip.join("device"))].concat();
        for (order, (kind, suffix)) in
            [("energy", "_input"), ("power", "_input"), ("power", "_average")].iter().enumerate()
        {
            let Some((rank, files)) = best_labelled(&files, kind, suffix) else { continue };
            let channel = |file| if order == 0 { Channel::Counter { file, range: None } } else { Channel::Gauge(file) };
            found.push(((rank, order), (name.clone(), files.into_iter().map(channel).collect())));
        }
    }
    found.sort_by_key(|(rank, _)| *rank);
    found.into_iter().map(|(_, source)| source).collect()
}

/// The rank in [`LABELS`] and the files that have it. Unknown rails may overlap, so only the first is taken.
fn best_labelled(files: &[PathBuf], kind: &str, suffix: &str) -> Option<(usize, Vec<PathBuf>)> {
    let ranked = |file: &PathBuf| {
        let number: u32 = file_name(file).strip_prefix(kind)?.strip_suffix(suffix)?.parse().ok()?;
        let label = attribute::read(&file.with_file_name(format!("{kind}{number}_label"))).unwrap_or_default();
        let rank = LABELS.iter().position(|words| words.iter().any(|word| label.to_lowercase().contains(word)));
        Some((rank.unwrap_or(LABELS.len()), number, file.clone()))
    };
    let mut files: Vec<_> = files.iter().filter_map(ranked).collect();
    files.sort();
    let best = files.first()?.0;
    let count = if best < 2 { files.partition_point(|(rank, ..)| *rank == best) } else { 1 };
    Some((best, files.into_iter().take(count).map(|(.., file)| file).collect()))
}

/// All the machine's batteries, since the load may pass from one to the next.
pub fn batteries(sysfs: &Path) -> Vec<Source> {
    let batteries = supplies(sysfs).into_iter().filter(|supply| supply.is_battery());
    let (names, channels): (Vec<_>, _) = batteries
        .map(|battery| (crate::input::printable(&file_name(&battery.folder)), Channel::Battery(battery.folder)))
        .unzip();
    vec![(names.join(", "), channels)]
}
