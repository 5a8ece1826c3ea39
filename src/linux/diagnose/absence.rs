//! Why a machine has no cpufreq, and what its owner can try.

use std::path::Path;

use crate::input::printable;
use crate::linux::attribute;
use crate::linux::cpufreq::Cpufreq;

/// For this many seconds after a boot, udev may still be loading drivers.
const BOOT_SECS: f64 = 300.0;

pub fn is_booting(procfs: &Path) -> bool {
    let uptime = attribute::read(&procfs.join("uptime")).unwrap_or_default();
    uptime.split_whitespace().next().and_then(|secs| secs.parse::<f64>().ok()).is_some_and(|secs| secs < BOOT_SECS)
}

/// The machine has no cpufreq policy.
#[derive(Debug, thiserror::Error)]
#[error("{}; {fix}", printable(.cause))]
pub struct NoCpufreq {
    pub cause: String,
    pub fix: &'static str,
}

pub fn require_cpufreq(cpufreq: &Cpufreq, procfs: &Path) -> Result<(), NoCpufreq> {
    if cpufreq.names().is_empty() {
        let (cause, fix) = explain_absence(cpufreq, procfs);
        return Err(NoCpufreq { cause, fix });
    }
    Ok(())
}

/// The likeliest cause of finding no policy, and the fix.
fn explain_absence(cpufreq: &Cpufreq, procfs: &Path) -> (String, &'static str) {
    let folder = cpufreq.folder();
    let cause = |why: &str| format!("this machine has no cpufreq policy in {}: {why}", folder.display());
    let text = |path: &Path| attribute::read_start(path).unwrap_or_default();
    let has_word = |file: &str, word: &str| text(&procfs.join(file)).split_whitespace().any(|found| found == word);
    if !folder.parent().is_some_and(Path::is_dir) {
        (cause("sysfs is not mounted there"), "mount sysfs, or name it with --sysfs")
    } else if has_word("cmdline", "cpufreq.off=1") {
        (cause("frequency scaling was turned off at boot"), "remove cpufreq.off=1 from the kernel's command line")
    } else if has_word("cpuinfo", "hypervisor") || !text(&cpufreq.sysfs().join("hypervisor/type")).is_empty() {
        (cause("it is a virtual machine, whose host sets the frequency"), "run fluidfreq on the host")
    } else if cpufreq.sysfs().join("bus/scmi_protocol").is_dir() {
        (
            cause("the firmware offers SCMI, but its frequency driver is not loaded"),
            "modprobe scmi-cpufreq, and name it in a file in /etc/modules-load.d",
        )
    } else {
        (
            cause("no frequency driver is loaded"),
            "enable SpeedStep, CPPC or Cool'n'Quiet in the firmware and load the driver (acpi-cpufreq or \
             cpufreq-dt, say); in a virtual machine, run fluidfreq on the host",
        )
    }
}
