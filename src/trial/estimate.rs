//! From pairs of blocks to means and intervals.

use super::block::{Block, Pair};
use crate::control::{Counts, Share};
use crate::daemon::{Arm, TrialOutcome};
use crate::queueing::regenerative::Ratio;

/// The share by which a `figure` is greater under fluidfreq. Each pair is one independent cycle of a ratio.
pub fn change(pairs: &[Pair], figure: fn(&Block) -> f64) -> Option<Share> {
    let mut ratio = Ratio::new();
    pairs.iter().for_each(|[theirs, ours]| ratio.add(figure(ours) - figure(theirs), figure(theirs)));
    let interval = ratio.interval(0.95)?;
    Some(Share { value: interval.estimate, low: interval.low().max(-1.0), high: interval.high() })
}

pub fn saving(pairs: &[Pair]) -> Option<Share> {
    // Subtracting from zero gives no minus zero.
    change(pairs, |block| block.watts).map(|it| Share { value: 0.0 - it.value, low: 0.0 - it.high, high: 0.0 - it.low })
}

pub fn outcome(saving: Share) -> TrialOutcome {
    match saving {
        Share { low, .. } if low > 0.0 => TrialOutcome::Saving,
        Share { high, .. } if high < 0.0 => TrialOutcome::Loss,
        _ => TrialOutcome::NoDifferenceYet,
    }
}

/// Whether the histogram was read in most of the blocks.
pub fn has_feedback(pairs: &[Pair]) -> bool {
    pairs.iter().flatten().filter(|block| block.reported.is_some_and(|it| it.requests > 0.0)).count() > pairs.len()
}

/// The means of one `side` of the pairs.
pub fn arm(pairs: &[Pair], side: usize) -> Arm {
    let mean =
        |figure: fn(&Block) -> f64| pairs.iter().map(|pair| figure(&pair[side])).sum::<f64>() / pairs.len() as f64;
    let ([mut surely, mut possibly], mut seconds) = ([Ratio::new(); 2], 0.0);
    let by_feedback = has_feedback(pairs);
    for block in pairs.iter().map(|pair| &pair[side]) {
        if let Some(Counts { requests, surely: late, possibly: maybe, .. }) =
            if by_feedback { block.reported } else { Some(block.observed) }
        {
            surely.add(late, requests);
            possibly.add(maybe, requests);
            seconds += block.seconds;
        }
    }
    Arm {
        watts: mean(|block| block.watts),
        busy_cpus: mean(|block| block.busy_cpus),
        cycles_per_second: mean(|block| block.cycles_per_second),
        requests_per_second: Some(surely.total_length() / seconds).filter(|&rate| rate > 0.0),
        late: Share::between(&surely, &possibly),
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Distribution, Gamma};

    use super::*;

    /// Nineteen pairs on a machine that idles at 1 W. Its load swells, trends, wanders and jumps, and fluidfreq
    /// `saves` that share of the rest. Also gives what it saves of all the power in these very blocks.
    fn drifting(seed: u64, saves: f64) -> (Vec<Pair>, f64) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let (noise, period) = (Gamma::new(30.0, 1.0 / 30.0).unwrap(), rng.random_range(3.0..40.0));
        let (mut level, mut loads) = (2.0_f64, Vec::new());
        for block in 0..38 {
            level *= if rng.random_bool(0.05) { rng.random_range(0.5..2.0) } else { rng.random_range(0.95..1.08) };
            let swell = 1.0 + 0.6 * (std::f64::consts::TAU * f64::from(block) / period).sin();
            loads.push(level * swell * noise.sample(&mut rng));
        }
        let pair = |loads: &[f64]| {
            let first = usize::from(rng.random::<bool>());
            [1.0 + loads[first], 1.0 + (1.0 - saves) * loads[1 - first]]
                .map(|watts| Block { watts, ..Block::default() })
        };
        let work: f64 = loads.iter().sum();
        (loads.chunks(2).map(pair).collect(), saves * work / (work + loads.len() as f64))
    }

    #[test]
    fn under_a_drifting_load_the_interval_covers_the_truth_19_times_in_20() {
        for saves in [0.3, 0.0, -0.2] {
            let is_covered = |&seed: &u64| {
                let (pairs, truth) = drifting(seed, saves);
                saving(&pairs).is_some_and(|found| (found.low..=found.high).contains(&truth))
            };
            let covered = (0..2000).filter(is_covered).count();
            assert!((1860..=1940).contains(&covered), "{covered} of 2000 where it saves {saves}");
        }
    }

    #[test]
    fn a_saving_a_loss_and_no_difference_are_told_apart() {
        let outcomes = [0.6, -1.5, 0.0].map(|saves| outcome(saving(&drifting(1, saves).0).unwrap()));
        assert_eq!(outcomes, [TrialOutcome::Saving, TrialOutcome::Loss, TrialOutcome::NoDifferenceYet]);
        assert_eq!(saving(&[[Block::default(); 2]; 9]), None, "a meter that does not move");
    }
}
