//! Whether the scheduler places tasks on big and little cores by their energy, which it does only under schedutil.

use std::path::Path;

use crate::linux::attribute::{entries, read};

/// `policies` is their folder. On Linux 6.1 the switch reads 1 even where the placement cannot work, so its other
/// conditions are checked too, as far as they can be read.
pub fn is_energy_aware(policies: &Path, procfs: &Path) -> bool {
    let values = |folder: &Path, file: &str| -> Vec<String> {
        entries(folder).iter().filter_map(|entry| read(&entry.join(file)).ok()).collect()
    };
    let are_unequal = |cpus| values(cpus, "cpu_capacity").windows(2).any(|pair| pair[0] != pair[1]);
    read(&procfs.join("sys/kernel/sched_energy_aware")).is_ok_and(|switch| switch == "1")
        && policies.parent().is_some_and(are_unequal)
        && values(policies, "scaling_governor").iter().all(|governor| governor == "schedutil")
}
