//! At boot, udev may load the frequency driver after the service has started.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use signal_hook::consts::SIGHUP;

use super::options::Options;
use super::systemd::Systemd;
use crate::linux::{Cpufreq, is_booting, monotonic};

const PATIENCE: Duration = Duration::from_secs(60);
const PERIOD: Duration = Duration::from_millis(250);

/// Under a service manager on a machine that is booting, waits a while for the first policy. Returns whether it had
/// to. Nothing has been changed yet, so a signal may simply end the process.
pub fn await_driver(options: &Options) -> io::Result<bool> {
    let (cpufreq, systemd) = (Cpufreq::new(&options.sysfs), Systemd::from_environment());
    if options.is_dry_run || !cpufreq.names().is_empty() || !systemd.is_listening() || !is_booting(&options.procfs) {
        return Ok(false);
    }
    // The caller reads the configuration again, so a reload has nothing to do.
    signal_hook::flag::register(SIGHUP, Arc::default())?;
    let message = format!("there is no cpufreq policy yet; waiting up to {} s for a driver", PATIENCE.as_secs());
    tracing::info!("{message}");
    let end = monotonic() + options.duration.map_or(PATIENCE, |duration| duration.min(PATIENCE));
    while cpufreq.names().is_empty() && monotonic() < end {
        // Ready, so that nothing else waits too.
        systemd.tell(&[NotifyState::Ready, NotifyState::Status(&message), NotifyState::Watchdog]);
        std::thread::sleep(PERIOD);
    }
    // A driver makes its policies one by one.
    std::thread::sleep(PERIOD);
    Ok(true)
}
