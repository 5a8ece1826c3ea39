//! The frequencies that a policy offers, and those that a plan may use.

use std::fmt;

use crate::config::Limits;
use crate::units::KiloHertz;

/// A plan's cost grows with its steps, while between this many little energy is left to save.
const MAX_PLANNED_STEPS: usize = 16;
/// Drivers without a table mostly work in multiples of the 100 MHz bus clock.
const GRID_KHZ: u32 = 100_000;
/// acpi-cpufreq lists Intel's whole turbo range as one entry this far above the base frequency.
const TURBO_MARK_KHZ: u32 = 1000;
/// No CPU runs outside this range, so a value beyond it is a marker or a mistake.
const PLAUSIBLE_KHZ: std::ops::RangeInclusive<u32> = 1000..=100_000_000;

/// A range of frequencies, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrequencyRange {
    pub min: KiloHertz,
    pub max: KiloHertz,
}

impl FrequencyRange {
    /// Narrows the range. As in the kernel, a maximum wins over a minimum that crosses it.
    pub fn narrowed(self, min: Option<KiloHertz>, max: Option<KiloHertz>) -> Self {
        let max = max.map_or(self.max, |max| self.clamp(max));
        Self { min: min.map_or(self.min, |min| min.max(self.min)).min(max), max }
    }

    /// Narrows the range to the configuration's `[limits]`.
    pub fn under(self, limits: &Limits) -> Self {
        self.narrowed(limits.min_frequency, limits.max_frequency)
    }

    pub fn clamp(self, frequency: KiloHertz) -> KiloHertz {
        frequency.max(self.min).min(self.max)
    }
}

impl fmt::Display for FrequencyRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} to {}", self.min.mhz(), self.max)
    }
}

/// A policy's frequencies: ascending, and at least one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Steps {
    frequencies: Vec<KiloHertz>,
    is_table: bool,
}

impl Steps {
    /// The frequencies in a driver's list, in any order. Other words are passed over.
    pub fn parse_list(text: &str) -> impl Iterator<Item = KiloHertz> {
        let numbers = text.split_ascii_whitespace().filter_map(|word| word.parse().ok());
        numbers.filter(|khz| PLAUSIBLE_KHZ.contains(khz)).map(KiloHertz)
    }

    /// From a driver's table.
    pub fn from_table(mut frequencies: Vec<KiloHertz>) -> Option<Self> {
        frequencies.sort_unstable();
        frequencies.dedup();
        (!frequencies.is_empty()).then_some(Self { frequencies, is_table: true })
    }

    /// For a driver that takes any frequency in a range: its ends, and a grid between them.
    pub fn from_range(min: KiloHertz, max: KiloHertz) -> Option<Self> {
        let min = min.max(KiloHertz(GRID_KHZ).min(max));
        (PLAUSIBLE_KHZ.contains(&max.0) && min <= max)
            .then(|| Self { frequencies: between(FrequencyRange { min, max }, grid(max)), is_table: false })
    }

    pub fn all(&self) -> &[KiloHertz] {
        &self.frequencies
    }

    /// Whether the driver lists these frequencies itself.
    pub fn is_table(&self) -> bool {
        self.is_table
    }

    pub fn top(&self) -> KiloHertz {
        self.range().max
    }

    pub fn range(&self) -> FrequencyRange {
        FrequencyRange { min: self.frequencies[0], max: self.frequencies[self.frequencies.len() - 1] }
    }

    /// Whether the top entry stands for the whole turbo range.
    pub fn top_is_turbo(&self) -> bool {
        self.is_table && matches!(self.frequencies[..], [.., base, top] if top.0 - base.0 == TURBO_MARK_KHZ)
    }

    /// The steps that a plan may use inside `limits`: at least one, and few enough to solve quickly.
    ///
    /// Without a table, `priced` frequencies are preferred if there are several: between them the
    /// power is only interpolated, so a further step could do nothing that a mixture does not.
    pub fn within(&self, limits: FrequencyRange, priced: &[KiloHertz]) -> Vec<KiloHertz> {
        let limits = self.range().narrowed(Some(limits.min), Some(limits.max));
        let is_inside = |step: &KiloHertz| (limits.min..=limits.max).contains(step);
        let mut steps: Vec<_> = if self.is_table {
            self.frequencies.iter().copied().filter(is_inside).collect()
        } else if priced.iter().filter(|&&step| self.range().clamp(step) == step).count() >= 5 {
            between(limits, priced.iter().copied())
        } else {
            between(limits, grid(limits.max))
        };
        if steps.is_empty() {
            steps.extend(self.frequencies.iter().rfind(|&&step| step <= limits.max));
        }
        let turbo = steps.pop_if(|top| self.top_is_turbo() && *top == self.top());
        let mut steps = thinned(steps, MAX_PLANNED_STEPS - usize::from(turbo.is_some()));
        steps.extend(turbo);
        steps
    }
}

fn grid(up_to: KiloHertz) -> impl Iterator<Item = KiloHertz> {
    (1..=up_to.0 / GRID_KHZ).map(|multiple| KiloHertz(multiple * GRID_KHZ))
}

/// Both ends of `range`, and the ascending `inner` frequencies that are clear of them.
fn between(range: FrequencyRange, inner: impl Iterator<Item = KiloHertz>) -> Vec<KiloHertz> {
    let clear = range.min.0 + GRID_KHZ / 2..=range.max.0.saturating_sub(GRID_KHZ / 2);
    let mut steps = vec![range.min];
    steps.extend(inner.filter(|step| clear.contains(&step.0)));
    steps.push(range.max);
    steps.dedup();
    steps
}

/// At most `count` evenly spread steps, both ends among them.
fn thinned(steps: Vec<KiloHertz>, count: usize) -> Vec<KiloHertz> {
    if steps.len() <= count {
        return steps;
    }
    (0..count).map(|index| steps[(index * (steps.len() - 1) + count / 2) / (count - 1)]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Steps {
        Steps::from_table(Steps::parse_list(text).collect()).unwrap()
    }

    fn mhz(steps: &[KiloHertz]) -> Vec<u32> {
        steps.iter().map(|step| step.0 / 1000).collect()
    }

    fn range(min_mhz: u32, max_mhz: u32) -> FrequencyRange {
        FrequencyRange { min: KiloHertz(min_mhz * 1000), max: KiloHertz(max_mhz * 1000) }
    }

    #[test]
    fn a_table_is_sorted_and_cleaned() {
        assert_eq!(mhz(table("3700000 2200000 x 0 4294967295 3700000 3200000 \n").all()), [2200, 3200, 3700]);
    }

    #[test]
    fn limits_always_leave_a_step_and_the_maximum_wins() {
        let steps = table("600000 1200000 1800000");
        assert_eq!(mhz(&steps.within(range(700, 1800), &[])), [1200, 1800]);
        assert_eq!(mhz(&steps.within(range(1300, 1700), &[])), [1200]);
        assert_eq!(mhz(&steps.within(range(1800, 1200), &[])), [1200]);
        assert_eq!(mhz(&steps.within(range(0, 100), &[])), [600]);
    }

    #[test]
    fn a_range_keeps_its_ends_and_prefers_priced_frequencies() {
        let steps = Steps::from_range(KiloHertz(408_000), KiloHertz(1_020_000)).unwrap();
        assert_eq!(mhz(steps.all()), [408, 500, 600, 700, 800, 900, 1020]);
        assert_eq!(mhz(&steps.within(range(0, 777), &[])), [408, 500, 600, 700, 777]);
        let priced = table("408000 550000 650000 850000 1020000");
        assert_eq!(mhz(&steps.within(range(0, 2000), priced.all())), [408, 550, 650, 850, 1020]);
        assert_eq!(Steps::from_range(KiloHertz(0), KiloHertz(0)), None);
    }

    #[test]
    fn a_long_table_is_thinned_but_keeps_its_ends_and_the_base_below_turbo() {
        for length in 17..200 {
            let list: String = (1..=length).map(|step| format!("{} ", step * 20_000)).collect();
            let steps = table(&format!("{list} {}", length * 20_000 + 1000));
            let planned = mhz(&steps.within(steps.range(), &[]));
            assert!(steps.top_is_turbo() && planned.is_sorted_by(|a, b| a < b), "{planned:?}");
            assert_eq!((planned.len(), planned[0], &planned[14..]), (16, 20, &[length * 20, length * 20 + 1][..]));
        }
    }
}
