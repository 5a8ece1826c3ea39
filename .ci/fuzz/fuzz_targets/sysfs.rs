//! A policy, an energy model, meters and supplies in a temporary tree. Line N of the input is file N.

#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use fluidfreq::internals::config::Config;
use fluidfreq::internals::linux::{Cpufreq, EnergyMeter, MeterKind, PowerSupply, clock_of};
use tempfile::TempDir;

const FILES: [(&str, &str); 8] = [
    (
        "devices/system/cpu/cpufreq/policy0",
        "scaling_governor scaling_driver related_cpus affected_cpus freqdomain_cpus scaling_available_frequencies \
         scaling_boost_frequencies boost cpuinfo_min_freq cpuinfo_max_freq scaling_min_freq scaling_max_freq",
    ),
    ("kernel/debug/energy_model/cpu0", "cpus flags"),
    ("kernel/debug/energy_model/cpu0/ps:1", "frequency power"),
    ("kernel/debug/energy_model/cpu0/ps:2", "frequency power"),
    ("class/powercap/intel-rapl:0", "name max_energy_range_uj energy_uj"),
    ("class/hwmon/hwmon0", "name power1_label power1_input"),
    ("class/power_supply/BAT0", "type status current_now voltage_now"),
    // Written after the first reading.
    ("class/powercap/intel-rapl:0", "energy_uj"),
];

static ROOT: LazyLock<TempDir> = LazyLock::new(|| TempDir::with_prefix("fluidfreq-fuzz-").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sysfs = ROOT.path();
    let paths =
        FILES.iter().flat_map(|(folder, files)| files.split(' ').map(move |file| sysfs.join(folder).join(file)));
    let lines = bytes.split(|&byte| byte == b'\n').chain(std::iter::repeat(&b"?"[..]));
    let files: Vec<_> = paths.zip(lines).collect();
    let write = |(path, line): &(PathBuf, &[u8])| {
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, line)).unwrap();
    };
    let (later, first) = files.split_last().unwrap();
    first.iter().for_each(write);

    let cpufreq = Cpufreq::new(sysfs);
    if let Ok(policy) = cpufreq.describe("policy0") {
        let steps = policy.steps.within(policy.limits(), &[]);
        let clock = clock_of(&cpufreq, &policy, &Config::default());
        assert!(!policy.cpus.is_empty() && (1..=16).contains(&steps.len()) && steps.is_sorted_by(|a, b| a < b));
        assert!(steps.iter().map(|&step| clock.step(step).watts).all(|watts| watts.is_finite() && watts > 0.0));
    }
    PowerSupply::of(sysfs);
    let mut meters: Vec<_> = MeterKind::ALL.iter().flat_map(|&kind| EnergyMeter::find(sysfs, &[kind])).collect();
    meters.iter_mut().for_each(|meter| assert_eq!(meter.read(Duration::ZERO).ok(), Some(0.0)));
    write(later);
    for joules in meters.iter_mut().flat_map(|meter| meter.read(Duration::from_secs(1))) {
        assert!(joules.is_finite() && joules >= 0.0);
    }
});
