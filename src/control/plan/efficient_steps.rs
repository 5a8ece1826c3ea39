//! The steps that are worth using.
//!
//! Mixing two steps, or one step and idleness, gives any mean speed between them at the power on
//! the line between them. So only the steps on the lower convex hull of power against speed, which
//! starts at the idle CPU, can be part of a cheapest plan.

use crate::machine::{Domain, Step};
use crate::units::KiloHertz;

/// The most steps that a plan uses. More add solving time and save next to nothing.
pub const MAX_STEPS: usize = 10;
/// A step must save this share of the power over mixing its neighbours. Power tables are no more
/// precise than that, and the faster neighbour is better for latency.
const WORTHWHILE: f64 = 0.004;

/// A domain's efficient steps, ascending. There is at least one, and the last is its top step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EfficientSteps {
    len: usize,
    frequencies: [KiloHertz; MAX_STEPS],
    speeds: [f64; MAX_STEPS],
    watts: [f64; MAX_STEPS],
    pub idle_watts: f64,
}

impl EfficientSteps {
    pub fn of(domain: &Domain) -> Self {
        let idle = Step { frequency: KiloHertz(0), watts: domain.idle_watts };
        let mut points = vec![idle];
        let at_true_speed = |step: &Step| Step { frequency: domain.speed_of(step.frequency), ..*step };
        points.extend(domain.steps.iter().filter(|step| step.frequency.0 > 0).map(at_true_speed));
        points.dedup_by_key(|step| step.frequency);
        if points.len() == 1 {
            points.push(Step { frequency: domain.full_speed.max(KiloHertz(1)), ..idle });
        }
        while let Some((index, saving)) = least_useful(&points) {
            if saving > WORTHWHILE && points.len() <= MAX_STEPS + 1 {
                break;
            }
            points.remove(index);
        }
        let steps = &points[1..];
        let step = |index: usize| steps[index.min(steps.len() - 1)];
        let label = |speed: KiloHertz| if Some(speed) == domain.boosted { domain.full_speed } else { speed };
        Self {
            len: steps.len(),
            frequencies: std::array::from_fn(|index| label(step(index).frequency)),
            speeds: std::array::from_fn(|index| step(index).frequency.mhz() / step(MAX_STEPS).frequency.mhz()),
            watts: std::array::from_fn(|index| step(index).watts),
            idle_watts: domain.idle_watts,
        }
    }

    /// The same steps, where being busy costs `watts` more at each.
    pub fn with_surcharge(self, watts: f64) -> Self {
        Self { watts: self.watts.map(|own| own + watts), ..self }
    }

    /// The step that does the most work for a joule. It is the first, unless there is a surcharge.
    pub fn cheapest(&self) -> usize {
        (0..self.top()).find(|&step| self.joules_per_work(step) <= self.joules_per_work(step + 1)).unwrap_or(self.top())
    }

    /// The index of the top step.
    pub fn top(&self) -> usize {
        self.len - 1
    }

    pub fn frequencies(&self) -> &[KiloHertz] {
        &self.frequencies[..self.len]
    }

    /// Each step's share of the top step's speed.
    pub fn speeds(&self) -> &[f64] {
        &self.speeds[..self.len]
    }

    /// The power of a busy CPU at each step.
    pub fn watts(&self) -> &[f64] {
        &self.watts[..self.len]
    }

    /// The slowest step with at least `speed`, or else the top.
    pub fn at_least(&self, speed: f64) -> usize {
        self.speeds().partition_point(|&own| own < speed).min(self.top())
    }

    /// The energy that a step spends on a second of top-speed work, over that of idling.
    pub fn joules_per_work(&self, step: usize) -> f64 {
        (self.watts[step] - self.idle_watts) / self.speeds[step]
    }
}

/// The inner point that lies least below the line between its neighbours, and by what share.
fn least_useful(points: &[Step]) -> Option<(usize, f64)> {
    let savings = points.windows(3).map(|near| {
        let part =
            (near[1].frequency.mhz() - near[0].frequency.mhz()) / (near[2].frequency.mhz() - near[0].frequency.mhz());
        let mixed = near[0].watts + part * (near[2].watts - near[0].watts);
        (mixed - near[1].watts) / (mixed - points[0].watts).max(f64::MIN_POSITIVE)
    });
    (1..).zip(savings).min_by(|a, b| a.1.total_cmp(&b.1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Rule, Target};

    fn mhz_kept(table: &[(u32, f64)], idle_watts: f64) -> Vec<u32> {
        let steps = table.iter().map(|&(mhz, watts)| Step { frequency: KiloHertz(mhz * 1000), watts }).collect();
        let (target, rule) = (Target::default(), Rule::Auto);
        let full_speed = KiloHertz(2_000_000);
        let (boosted, backend) = Default::default();
        let domain = Domain {
            cpus: vec![0],
            steps,
            full_speed,
            boosted,
            idle_watts,
            awake_watts: 0.0,
            is_in_watts: true,
            target,
            rule,
            backend,
        };
        EfficientSteps::of(&domain).frequencies().iter().map(|frequency| frequency.0 / 1000).collect()
    }

    #[test]
    fn steps_above_the_hull_are_dropped() {
        // 500 costs no less per cycle than 1000, and 1500 lies above the line from 1000 to 2000.
        assert_eq!(mhz_kept(&[(500, 0.5), (1000, 1.0), (1500, 2.6), (2000, 4.0)], 0.0), [1000, 2000]);
    }

    #[test]
    fn idle_power_decides_whether_the_slowest_step_pays() {
        let table = [(500, 1.2), (1000, 2.0), (2000, 6.0)];
        assert_eq!(mhz_kept(&table, 0.0), [1000, 2000]);
        assert_eq!(mhz_kept(&table, 1.0), [500, 1000, 2000]);
    }

    #[test]
    fn a_long_table_is_thinned_and_a_flat_or_empty_one_leaves_the_top() {
        let cubic: Vec<_> = (1..=200).map(|k| (10 * k, f64::from(k).powi(3))).collect();
        let kept = mhz_kept(&cubic, 0.0);
        assert!(kept.len() == MAX_STEPS && kept.last() == Some(&2000), "{kept:?}");
        assert_eq!(mhz_kept(&[(500, 0.0), (1000, 0.0)], 0.0), [1000]);
        assert_eq!(mhz_kept(&[], 0.0), [2000]);
    }
}
