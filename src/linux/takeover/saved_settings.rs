//! What a policy looked like before it was taken over.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::linux::attribute;
use crate::linux::cpufreq::{Limit, Policy, number_of};

pub const USERSPACE: &str = "userspace";

/// Everything needed to put one policy back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedSettings {
    pub name: String,
    pub cpus: Vec<usize>,
    pub driver: Option<String>,
    pub governor: String,
    /// The governor put in its place. Any other found later is someone's own choice.
    pub replacement: String,
    /// `scaling_setspeed`, where it has to be put back.
    pub setspeed: Option<String>,
    /// The limits, if they are touched at all. Only the first release touched the minimum.
    pub min: Option<Limit>,
    pub max: Option<Limit>,
    /// The governor's own settings, which the kernel forgets when the governor is stopped.
    pub tunables: BTreeMap<String, String>,
}

impl SavedSettings {
    /// Notes the governor and all that is lost by changing it to `replacement`.
    pub fn of(policy: &Policy, replacement: &str) -> Self {
        let governor = policy.reading.governor.clone();
        let setspeed = attribute::read(&policy.folder.join("scaling_setspeed")).ok();
        let keeps_speed = replacement == USERSPACE && (governor == USERSPACE || attribute::is_ordinary(&policy.folder));
        Self {
            name: policy.name.clone(),
            cpus: policy.cpus.clone(),
            driver: policy.reading.driver.clone(),
            replacement: replacement.to_owned(),
            setspeed: setspeed.filter(|text| keeps_speed && text.len() <= 32),
            min: None,
            max: None,
            tunables: read_tunables(&tunables_folder(&policy.folder, &governor)),
            governor,
        }
    }

    /// Whether every name is fit to be part of a path.
    pub fn is_sound(&self) -> bool {
        number_of(&self.name).is_some()
            && [&self.governor, &self.replacement]
                .into_iter()
                .chain(self.tunables.keys())
                .all(|it| attribute::is_name(it))
    }
}

/// A driver keeps a governor's tunables either in each policy or once, beside the policies.
pub fn tunables_folder(policy_folder: &Path, governor: &str) -> PathBuf {
    let own = policy_folder.join(governor);
    if own.is_dir() { own } else { policy_folder.with_file_name(governor) }
}

fn read_tunables(folder: &Path) -> BTreeMap<String, String> {
    let tunable = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok().filter(|name| attribute::is_name(name))?;
        let is_writable = entry.metadata().ok()?.permissions().mode() & 0o200 != 0;
        Some((name, attribute::read(&entry.path()).ok().filter(|value| is_writable && value.len() <= 256)?))
    };
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(tunable).collect()
}
