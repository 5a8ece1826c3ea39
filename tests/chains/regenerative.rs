use fluidfreq::queueing::regenerative::Ratio;

use crate::finite::close;
use crate::random::for_seeds;

/// How often a 95% interval holds the true ratio, 2, of rewards that grow with the length.
fn coverage(cycles: usize, discount: f64) -> f64 {
    let mut covered = 0;
    for_seeds(1500, |random| {
        let mut ratio = Ratio::new();
        for _ in 0..cycles {
            let length = 0.5 + random.exponential();
            ratio.discount(discount);
            ratio.add(length * random.between(0.0, 4.0), length);
        }
        covered += u32::from(ratio.interval(0.95).unwrap().contains(2.0));
    });
    f64::from(covered) / 1500.0
}

/// The band leaves out the 90% that the paper's quantile would give.
#[test]
fn intervals_of_95_percent_cover_about_95_percent_with_or_without_discount() {
    for coverage in [coverage(200, 1.0), coverage(600, 0.99)] {
        assert!((0.93..0.97).contains(&coverage), "{coverage}");
    }
}

#[test]
fn streaming_gives_what_two_passes_give() {
    for_seeds(10, |random| {
        let discount = random.pick(&[1.0, 0.999]);
        // The large mean would ruin plain sums of squares.
        let cycles = random.list(3000, |random| (1e7 + random.exponential(), 1e3 + random.between(0.0, 1e-4)));
        let mut ratio = Ratio::new();
        for &(reward, length) in &cycles {
            ratio.discount(discount);
            ratio.add(reward, length);
        }
        let sum = |term: &dyn Fn(f64, f64, f64) -> f64| -> f64 {
            cycles.iter().rev().zip(0..).map(|(&(reward, length), age)| term(discount.powi(age), reward, length)).sum()
        };
        let (weight, length) = (sum(&|w, _, _| w), sum(&|w, _, t| w * t));
        let (estimate, effective) = (sum(&|w, y, _| w * y) / length, weight * weight / sum(&|w, _, _| w * w));
        let variance = sum(&|w, y, t| w * (y - estimate * t).powi(2)) / weight / (effective - 1.0);
        let interval = ratio.interval(0.95).unwrap();
        close(interval.estimate, estimate);
        close(ratio.effective_cycles(), effective);
        close(ratio.total_length(), length);
        approx::assert_relative_eq!(
            interval.half_width,
            1.961 * variance.sqrt() * weight / length,
            max_relative = 2e-4
        );
    });
}

#[test]
fn says_nothing_until_it_knows_and_ignores_bad_cycles() {
    let mut ratio = Ratio::new();
    assert_eq!((ratio.estimate(), ratio.effective_cycles()), (None, 0.0));
    for (reward, length) in [(1.0, 1.0), (f64::NAN, 1.0), (5.0, -1.0), (1.0, f64::INFINITY), (3.0, 1.0)] {
        ratio.add(reward, length);
    }
    assert_eq!((ratio.estimate(), ratio.interval(0.95)), (Some(2.0), None));
    ratio.add(2.0, 1.0);
    assert!(ratio.interval(0.95).is_some() && ratio.interval(95.0).is_none());
    ratio.discount(0.0);
    assert_eq!(ratio, Ratio::new());
}
