//! The whole machine's energy: the domains' modelled totals added up, beside what a meter shows.

use std::path::Path;
use std::time::Duration;

use super::published::Published;
use super::schema::{Energy, Measured};
use crate::control::Share;
use crate::input::printable;
use crate::linux::{EnergyMeter, MeterKind};

/// Seconds over which recent figures fade, as in the controller's own saving.
const MEMORY_SECS: f64 = 60.0;
/// Between readings. The kernel keeps RAPL from users because fine readings leak secrets, so those
/// that we pass on are coarse. A sensor on a slow bus also costs wake-ups.
const METER_PERIOD: Duration = Duration::from_secs(5);
/// Between searches for a meter, while none answers. Its driver may load after we start.
const SEARCH_PERIOD: Duration = Duration::from_secs(60);

/// The recent growth of a running total.
#[derive(Clone, Copy, Debug, Default)]
struct Growth {
    last: Option<(Duration, f64)>,
    joules: f64,
    seconds: f64,
}

impl Growth {
    /// A total that has fallen has been started afresh.
    fn follow(&mut self, at: Duration, total: f64) {
        match self.last.replace((at, total)) {
            Some((then, before)) if total >= before => {
                let seconds = at.saturating_sub(then).as_secs_f64();
                let kept = (-seconds / MEMORY_SECS).exp();
                (self.joules, self.seconds) = (kept * self.joules + total - before, kept * self.seconds + seconds);
            }
            _ => (self.joules, self.seconds) = (0.0, 0.0),
        }
    }

    fn watts(&self) -> Option<f64> {
        (self.seconds > 0.0).then(|| self.joules / self.seconds)
    }
}

/// Kept by the supervisor, and brought up to date at each scan.
#[derive(Debug, Default)]
pub struct EnergyTotals {
    /// For each domain, its energy and that of the same work at the top frequency.
    domains: Vec<[Growth; 2]>,
    meter: Option<EnergyMeter>,
    metered: Growth,
    measured: Option<Measured>,
    next_reading: Duration,
    next_search: Duration,
}

impl EnergyTotals {
    /// Reads the meter, if that is due.
    pub fn measure(&mut self, sysfs: &Path, now: Duration) {
        if now < self.next_reading {
            return;
        }
        self.next_reading = now + METER_PERIOD;
        if now >= self.next_search {
            self.meter = EnergyMeter::find(sysfs, &[MeterKind::Rapl, MeterKind::Hwmon]).ok();
            (self.metered, self.next_search) = (Growth::default(), now + SEARCH_PERIOD);
        }
        self.measured = self.meter.as_mut().and_then(|meter| {
            let joules = meter.read(now).ok()?;
            self.next_search = now + SEARCH_PERIOD;
            self.metered.follow(now, joules);
            let round = |figure: f64| (figure * 10.0).round() / 10.0;
            let (source, watts) = (printable(&meter.to_string()), round(self.metered.watts()?));
            Some(Measured { source, watts, joules: round(joules) })
        });
    }

    /// Adds up the domains in use. Each one's saving counts by the energy that it had to save from.
    /// Their loads may move together, so the intervals are averaged, not narrowed.
    pub fn total(&mut self, published: &Published) -> Energy {
        self.domains.resize(published.reports.len(), Default::default());
        for ([used, at_top], report) in self.domains.iter_mut().zip(&published.reports) {
            used.follow(published.reported_at, report.joules);
            at_top.follow(published.reported_at, report.joules_at_top);
        }
        let reports = published.active_reports();
        let active = || reports.iter().map(|&(index, report)| (report, self.domains[index]));
        let savings = || active().filter_map(|(report, [_, at_top])| Some((report.saving?, at_top.joules)));
        let weight: f64 = savings().map(|(_, joules)| joules).sum();
        let mean = |end: fn(Share) -> f64| savings().map(|(saving, joules)| end(saving) * joules / weight).sum();
        let watts = active().map(|(report, [used, _])| used.watts().filter(|_| report.is_in_watts));
        Energy {
            modelled_saving: (weight > 0.0).then(|| Share {
                value: mean(|it| it.value),
                low: mean(|it| it.low),
                high: mean(|it| it.high),
            }),
            modelled_watts: watts.reduce(|a, b| Some(a? + b?)).flatten(),
            measured: self.measured.clone(),
            ..Energy::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn recent_power_follows_a_step_and_survives_a_reset() {
        let (mut growth, at) = (Growth::default(), Duration::from_secs);
        (0..=600).for_each(|second| growth.follow(at(second), 3.0 * second as f64));
        assert_relative_eq!(growth.watts().unwrap(), 3.0, epsilon = 1e-9);
        (1..=60).for_each(|second| growth.follow(at(600 + second), 1800.0 + 5.0 * second as f64));
        assert_relative_eq!(growth.watts().unwrap(), 5.0 - 2.0 / std::f64::consts::E, epsilon = 1e-3);
        growth.follow(at(661), 0.0);
        assert_eq!(growth.watts(), None);
        growth.follow(at(663), 2.0);
        assert_eq!(growth.watts(), Some(1.0));
    }
}
