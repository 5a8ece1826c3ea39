//! Finding the cpufreq policies and what each offers. Everything here only reads.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;

use super::base::base_frequency;
use super::boost::Boost;
use super::energy_aware::is_energy_aware;
use crate::config::Limits;
use crate::linux::attribute::{self, FileError, parse_cpu_list};
use crate::machine::{Backend, FrequencyRange, Steps};
use crate::units::KiloHertz;

/// Why a policy cannot be governed just now.
#[derive(Debug, thiserror::Error)]
pub enum Unusable {
    #[error("all its CPUs are offline")]
    Offline,
    #[error("it offers only {0}")]
    OneStep(KiloHertz),
    #[error("it has no frequency table and no usable range: {0}")]
    NoSteps(FileError),
    #[error("its settings could not be saved: {0}")]
    Unreadable(FileError),
}

/// The cpufreq subsystem under one sysfs root.
#[derive(Clone, Debug)]
pub struct Cpufreq {
    sysfs: PathBuf,
    /// Where to look for the scheduler's energy-aware placement, if that is to be spared.
    procfs: Option<PathBuf>,
}

/// One policy: CPUs that the kernel sets together.
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    /// As in sysfs: `policy4`.
    pub name: String,
    pub folder: PathBuf,
    /// Members, online or not.
    pub cpus: Vec<usize>,
    /// The CPUs on the same clock, which may belong to other policies too.
    pub clock_cpus: Vec<usize>,
    /// The processor package, within which the hardware may share a clock without saying so.
    pub package: Option<u32>,
    pub steps: Steps,
    pub boost: Option<Boost>,
    /// The highest frequency that is not turbo, if that is known.
    pub base: Option<KiloHertz>,
    /// Speed at the top frequency, where the machine's fastest CPU has 1024.
    pub capacity: Option<u32>,
    /// The governors listed. One that is an unloaded module is not.
    pub governors: Vec<String>,
    /// The backend to try first.
    pub backend: Backend,
    /// Whether it stays with schedutil, for the sake of the scheduler's energy-aware placement.
    pub keeps_schedutil: bool,
    /// Whether the governor that it was found with leaves niced work out of the load.
    pub ignores_nice: bool,
    /// The state in which it was found.
    pub reading: Reading,
}

/// What may change while a policy exists.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub governor: String,
    /// The effective limits: the tightest of everyone's requests.
    pub min: Option<KiloHertz>,
    pub max: Option<KiloHertz>,
    pub driver: Option<String>,
    /// The folder's inode, which changes when the driver is loaded anew.
    pub incarnation: u64,
    /// `cpuinfo_max_freq`, which moves with boost.
    pub hardware_max: Option<KiloHertz>,
    pub online_cpus: Option<Vec<usize>>,
}

impl Reading {
    /// Whether the hardware still looks as it did at `earlier`.
    pub fn has_shape_of(&self, earlier: &Self) -> bool {
        self.is_same_policy(earlier)
            && self.hardware_max == earlier.hardware_max
            && self.online_cpus == earlier.online_cpus
    }

    /// False once the kernel has destroyed the policy, and all its settings with it.
    pub fn is_same_policy(&self, earlier: &Self) -> bool {
        self.incarnation == earlier.incarnation && self.driver == earlier.driver
    }
}

impl Cpufreq {
    pub fn new(sysfs: &Path) -> Self {
        Self { sysfs: sysfs.to_owned(), procfs: None }
    }

    /// The same for governing, which must not switch off the scheduler's energy-aware placement.
    pub fn for_governing(sysfs: &Path, procfs: &Path) -> Self {
        Self { procfs: Some(procfs.to_owned()), ..Self::new(sysfs) }
    }

    pub fn sysfs(&self) -> &Path {
        &self.sysfs
    }

    /// The folder of the policies and of the global switches.
    pub fn folder(&self) -> PathBuf {
        self.sysfs.join("devices/system/cpu/cpufreq")
    }

    pub fn cpu_folder(&self, cpu: usize) -> PathBuf {
        self.sysfs.join(format!("devices/system/cpu/cpu{cpu}"))
    }

    /// The policies' names by number, which may have gaps. Empty on a machine without cpufreq.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.folder()).into_iter().flatten().flatten();
        let mut names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        names.retain(|name| number_of(name).is_some());
        names.sort_by_key(|name| number_of(name));
        names
    }

    /// The policies that could be governed.
    pub fn usable_policies(&self) -> Vec<Policy> {
        self.names().iter().filter_map(|name| self.describe(name).ok()).collect()
    }

    /// A policy's members, as far as they can be told. It is named after the first.
    pub fn cpus_of(&self, name: &str) -> Vec<usize> {
        let folder = self.folder().join(name);
        ["related_cpus", "affected_cpus"]
            .into_iter()
            .find_map(|file| read_cpus(&folder.join(file)).filter(|cpus| !cpus.is_empty()))
            .unwrap_or_else(|| number_of(name).into_iter().collect())
    }

    /// The few attributes that are worth watching.
    pub fn read(&self, name: &str) -> Result<Reading, Unusable> {
        let frequency = |file| attribute::read_frequency(&self.folder().join(name).join(file)).ok();
        let reading = self.read_without_limits(name)?;
        Ok(Reading {
            min: frequency("scaling_min_freq"),
            max: frequency("scaling_max_freq").filter(|max| max.0 > 0),
            ..reading
        })
    }

    /// For a policy whose ceiling is ours: opening that file would pass for another program's reading it.
    pub fn read_without_limits(&self, name: &str) -> Result<Reading, Unusable> {
        let folder = self.folder().join(name);
        let governor = attribute::read_name(&folder.join("scaling_governor"))
            .map_err(|error| if error.is(Errno::EBUSY) { Unusable::Offline } else { Unusable::Unreadable(error) })?;
        let online_cpus = read_cpus(&folder.join("affected_cpus"));
        if online_cpus.as_ref().is_some_and(Vec::is_empty) {
            return Err(Unusable::Offline);
        }
        Ok(Reading {
            governor,
            min: None,
            max: None,
            driver: attribute::read_name(&folder.join("scaling_driver")).ok(),
            incarnation: fs::metadata(&folder).map_or(0, |found| found.ino()),
            hardware_max: attribute::read_frequency(&folder.join("cpuinfo_max_freq")).ok(),
            online_cpus,
        })
    }

    /// Everything about one policy.
    pub fn describe(&self, name: &str) -> Result<Policy, Unusable> {
        let folder = self.folder().join(name);
        let reading = self.read(name)?;
        let steps = self.steps_of(&folder, &reading)?;
        if let [only] = steps.all() {
            return Err(Unusable::OneStep(*only));
        }
        let cpus = self.cpus_of(name);
        let first_cpu = self.cpu_folder(cpus.first().copied().unwrap_or_default());
        let mut clock_cpus = cpus.clone();
        // Intel's small cores have one clock for each cluster, which its driver does not tell.
        let is_intel = matches!(reading.driver.as_deref(), Some("intel_pstate" | "intel_cpufreq"));
        let cluster = is_intel.then(|| first_cpu.join("topology/cluster_cpus_list"));
        for list in
            [folder.join("freqdomain_cpus"), first_cpu.join("topology/thread_siblings_list")].into_iter().chain(cluster)
        {
            clock_cpus.extend(read_cpus(&list).unwrap_or_default());
        }
        clock_cpus.sort_unstable();
        clock_cpus.dedup();
        let listed = attribute::read(&folder.join("scaling_available_governors")).unwrap_or_default();
        let number = |file| attribute::read(&first_cpu.join(file)).ok().and_then(|text| text.parse().ok());
        let capacity = number("cpu_capacity");
        let boost = Boost::of(&folder, &steps);
        // A driver keeps a governor's tunables either in each policy or once, beside the policies.
        let ignores_nice = |place: &Path| attribute::read(&place.join(&reading.governor).join("ignore_nice_load")).ok();
        let mut policy = Policy {
            name: name.to_owned(),
            capacity,
            package: number("topology/physical_package_id"),
            boost,
            base: base_frequency(&folder, &first_cpu, &steps, boost.is_some()),
            ignores_nice: ignores_nice(&folder).or_else(|| ignores_nice(&self.folder())).is_some_and(|it| it == "1"),
            keeps_schedutil: capacity.and(self.procfs.as_ref()).is_some_and(|it| is_energy_aware(&self.folder(), it)),
            governors: listed.split_whitespace().filter(|word| attribute::is_name(word)).map(str::to_owned).collect(),
            backend: Backend::Setspeed,
            folder,
            cpus,
            clock_cpus,
            steps,
            reading,
        };
        policy.backend = policy.first_backend();
        let limits: &[&str] = match policy.backend {
            Backend::Setspeed => &[],
            Backend::SetspeedAndCeiling => &["scaling_max_freq"],
            Backend::Limits => &["scaling_max_freq", "scaling_min_freq"],
        };
        for file in limits {
            attribute::read_frequency(&policy.folder.join(file)).map_err(Unusable::Unreadable)?;
        }
        Ok(policy)
    }

    fn steps_of(&self, folder: &Path, reading: &Reading) -> Result<Steps, Unusable> {
        let text = |file: &str| attribute::read(&folder.join(file)).unwrap_or_default();
        let mut table: Vec<_> = Steps::parse_list(&text("scaling_available_frequencies")).collect();
        if table.is_empty() {
            // Only drivers with a table keep these statistics, and not all of them list it.
            table.extend(text("stats/time_in_state").lines().filter_map(|row| Steps::parse_list(row).next()));
        } else {
            let switches = [attribute::read(&self.folder().join("boost")).unwrap_or_default(), text("boost")];
            let any_reads = |value: &str| switches.iter().any(|switch| switch == value);
            let is_reachable =
                |step: &KiloHertz| !any_reads("0") && (any_reads("1") || reading.hardware_max >= Some(*step));
            table.extend(Steps::parse_list(&text("scaling_boost_frequencies")).filter(is_reachable));
        }
        if let Some(steps) = Steps::from_table(table) {
            return Ok(steps);
        }
        let end = |file| attribute::read_frequency(&folder.join(file)).map_err(Unusable::NoSteps);
        let (min, max) = (end("cpuinfo_min_freq")?, end("cpuinfo_max_freq")?);
        Steps::from_range(min, max).filter(|_| min <= max).ok_or_else(|| {
            let problem = format!("{} to {} kHz is not a range of CPU frequencies", min.0, max.0);
            Unusable::NoSteps(FileError::malformed(&folder.join("cpuinfo_max_freq"), problem))
        })
    }
}

impl Policy {
    pub fn current_frequency(&self) -> Option<KiloHertz> {
        current_frequency(&self.folder)
    }

    /// Narrows a `range` to the configuration's `limits`.
    pub fn allowed(&self, range: FrequencyRange, limits: &Limits) -> FrequencyRange {
        range.under(limits).narrowed(None, self.base.filter(|_| limits.forbids_turbo))
    }

    /// The frequency that the driver last said it had set, under the `userspace` governor.
    pub fn accepted_frequency(&self) -> Option<KiloHertz> {
        attribute::read_frequency(&self.folder.join("scaling_setspeed")).ok().filter(|frequency| frequency.0 > 0)
    }

    /// The effective limits when it was read, inside the hardware's range.
    pub fn limits(&self) -> FrequencyRange {
        self.steps.range().narrowed(self.reading.min, self.reading.max)
    }

    /// Whether two CPUs are threads of one core.
    pub fn are_siblings(&self, cpu: usize, other: usize) -> bool {
        let cpus = self.folder.ancestors().nth(2).unwrap_or(&self.folder);
        read_cpus(&cpus.join(format!("cpu{cpu}/topology/thread_siblings_list"))).is_some_and(|it| it.contains(&other))
    }

    pub fn lists(&self, governor: &str) -> bool {
        self.governors.iter().any(|listed| listed == governor)
    }

    /// Whether the driver chooses frequencies itself, and so can have no `userspace` governor.
    pub fn has_own_governor(&self) -> bool {
        let lists_only_its_own = self.governors.len() == 2 && self.lists("performance") && self.lists("powersave");
        !self.lists("userspace")
            && (lists_only_its_own || matches!(self.reading.driver.as_deref(), Some("intel_pstate" | "amd-pstate-epp")))
    }

    fn first_backend(&self) -> Backend {
        let has = |file| self.folder.join(file).exists();
        // Both of these attributes exist only with hardware-managed P-states.
        let has_hwp = || has("energy_performance_preference") || has("base_frequency");
        if self.has_own_governor() || self.keeps_schedutil || !has("scaling_setspeed") {
            Backend::Limits
        } else if self.reading.driver.as_deref() == Some("intel_cpufreq") && has_hwp() {
            Backend::SetspeedAndCeiling
        } else {
            Backend::Setspeed
        }
    }
}

/// What the kernel says that the CPUs of the policy in `folder` run at. On x86 this is a recent average.
pub fn current_frequency(folder: &Path) -> Option<KiloHertz> {
    attribute::read_frequency(&folder.join("scaling_cur_freq")).ok().filter(|frequency| frequency.0 > 0)
}

/// The N of `policyN`.
pub fn number_of(name: &str) -> Option<usize> {
    let digits = name.strip_prefix("policy").filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    digits.parse().ok().filter(|&number| number < attribute::MAX_CPUS)
}

fn read_cpus(path: &Path) -> Option<Vec<usize>> {
    parse_cpu_list(&attribute::read(path).ok()?)
}
