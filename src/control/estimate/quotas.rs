//! The load of each cgroup that has a quota.
//!
//! A quota is charged in time, whatever the speed, so a slower clock fits less work into it.

use super::load::Average;
use crate::machine::{MAX_QUOTAS, Quota};

/// What one quota has to hold. Work is in seconds at the top step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct QuotaLoad {
    /// The CPU time allowed in a second.
    pub cpus: f64,
    /// The seconds between one grant of that time and the next.
    pub period: f64,
    /// The work done in a second. While the group is throttled, more than this may be arriving.
    pub load: f64,
    /// For how long it has run out in every period, in seconds.
    pub throttled_for: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Group {
    id: u64,
    /// Its counters when they were last read, and the machine's totals then.
    at: f64,
    used: f64,
    throttled_periods: u64,
    machine: Totals,
    load: Average,
    throttled_for: f64,
}

/// Busy time and work of all the CPUs since the start.
#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    busy: f64,
    work: f64,
}

/// Follows the groups in the latest sample, in its order.
#[derive(Debug, Default)]
pub struct Quotas {
    groups: [Option<Group>; MAX_QUOTAS],
    machine: Totals,
}

impl Quotas {
    /// Takes in a sample's `quotas`, after an interval in which the machine did `work` in `busy` seconds.
    pub fn advance(&mut self, quotas: &[Quota], busy: f64, work: f64, memory_secs: f64) {
        self.machine = Totals { busy: self.machine.busy + busy, work: self.machine.work + work };
        if quotas.is_empty() && self.groups[0].is_none() {
            return;
        }
        let (known, machine) = (self.groups, self.machine);
        self.groups = std::array::from_fn(|index| {
            let quota = quotas.get(index)?;
            let (at, used, throttled_periods) =
                (quota.at.as_secs_f64(), quota.used.as_secs_f64(), quota.throttled_periods);
            let fresh = Group { id: quota.id, at, used, throttled_periods, machine, ..Group::default() };
            let Some(mut old) = known.into_iter().flatten().find(|group| group.id == quota.id) else {
                return Some(fresh);
            };
            let (wall, period) = (at - old.at, quota.period.as_secs_f64());
            if wall <= 0.0 {
                return Some(old);
            }
            let busy = machine.busy - old.machine.busy;
            let speed = if busy > 0.0 { (machine.work - old.machine.work) / busy } else { 1.0 };
            old.load.add((used - old.used).max(0.0) * speed, wall, memory_secs);
            let throttled = throttled_periods.saturating_sub(old.throttled_periods) as f64 * period;
            // Readings are not in step with the periods, so one may miss the end of a period and the next see two.
            let throttled_for = if throttled + period > wall { old.throttled_for + throttled } else { 0.0 };
            Some(Group { load: old.load, throttled_for, ..fresh })
        });
    }

    /// The fullest of the same sample's `quotas` that binds a `class` of work on any of `cpus`.
    pub fn fullest(&self, quotas: &[Quota], class: usize, cpus: &[usize]) -> Option<QuotaLoad> {
        let may_use = |quota: &Quota| {
            quota.classes.contains(class)
                && (quota.cpus.is_empty() || cpus.iter().any(|cpu| quota.cpus.binary_search(cpu).is_ok()))
        };
        let loads = quotas.iter().zip(self.groups.iter().flatten()).filter(|(quota, _)| may_use(quota)).map(
            |(quota, group)| {
                let period = quota.period.as_secs_f64();
                QuotaLoad {
                    cpus: quota.limit.as_secs_f64() / period,
                    period,
                    load: group.load.per_sec(),
                    throttled_for: group.throttled_for,
                }
            },
        );
        let fullest = |a: QuotaLoad, b: QuotaLoad| QuotaLoad {
            throttled_for: a.throttled_for.max(b.throttled_for),
            ..if a.load * b.cpus >= b.load * a.cpus { a } else { b }
        };
        loads.filter(|it| it.cpus > 0.0 && it.cpus.is_finite()).reduce(fullest)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_groups_time_is_work_at_the_machines_speed_and_binds_only_its_own_cpus() {
        let (mut quotas, ms) = (Quotas::default(), Duration::from_millis);
        let mut group = [Quota { id: 7, limit: ms(50), period: ms(100), cpus: vec![2, 3], ..Quota::default() }];
        for period in 0..30 {
            (group[0].at, group[0].used) = (ms(100 * period), ms(40 * period));
            group[0].throttled_periods = period.saturating_sub(26);
            quotas.advance(&group, 0.08, 0.04, 1.0);
        }
        let found = quotas.fullest(&group, 0, &[1, 2]).unwrap();
        approx::assert_relative_eq!(
            &[found.cpus, found.load, found.throttled_for][..],
            &[0.5, 0.2, 0.3][..],
            epsilon = 1e-9
        );
        assert_eq!(quotas.fullest(&group, 0, &[0, 1]), None);
        assert_eq!(quotas.fullest(&group, 2, &[1, 2]), None, "another class");
    }
}
