//! The measured load as a fluid source: phase-type sizes, modulated by bursts.

use crate::control::estimate::{Bursts, Sizes};
use crate::queueing::Result;
use crate::queueing::fluid::Source;

/// The rate at which a request pours in, over the top speed. It then arrives in a small part of its service time.
const POURING_RATE: f64 = 50.0;

/// For each level of the rate, a state in which nothing arrives and one that pours for each phase of the sizes.
pub fn source(load: f64, sizes: &Sizes, bursts: Option<Bursts>) -> Result<Source> {
    // Each level's load, and the rate at which it gives way to the other.
    let levels = bursts.map_or(vec![(load, 0.0)], |it| {
        let ends = 1.0 / it.length_secs;
        vec![(it.calm * load, ends * it.share() / (1.0 - it.share())), (it.height * load, ends)]
    });
    let pouring_rate = POURING_RATE * levels.iter().map(|level| level.0).fold(1.0, f64::max);
    let width = 1 + sizes.phases().count();
    let states = levels.len() * width;
    let mut generator = vec![vec![0.0; states]; states];
    for (level, &(load, leaving)) in levels.iter().enumerate() {
        let quiet = level * width;
        for (pouring, (size, share)) in (quiet + 1..).zip(sizes.phases()) {
            generator[quiet][pouring] = share * load / size / (1.0 - load / pouring_rate);
            generator[pouring][quiet] = pouring_rate / size;
        }
        (quiet..quiet + width).for_each(|state| generator[state][(state + width) % states] += leaving);
    }
    for (state, row) in generator.iter_mut().enumerate() {
        row[state] = -row.iter().sum::<f64>();
    }
    let rates: Vec<f64> = (0..states).map(|state| if state % width == 0 { 0.0 } else { pouring_rate }).collect();
    Source::new(&generator, &rates)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::queueing::fluid::Model;

    #[test]
    fn the_source_has_the_load_and_the_backlog_of_its_requests() {
        let sizes = Sizes { small: 0.001, large: 0.02, large_share: 0.4 };
        let bursts = Bursts { calm: 0.5, height: 3.0, length_secs: 0.1 };
        assert_relative_eq!(source(0.3, &sizes, Some(bursts)).unwrap().mean_rate(), 0.3, max_relative = 1e-3);
        let model = Model::new(&source(0.3, &sizes, None).unwrap(), &[1.0], &[1.0]).unwrap();
        // The Pollaczek-Khinchine formula.
        let backlog = 0.3 * sizes.residual() / 0.7;
        assert_relative_eq!(model.evaluate(&[]).unwrap().mean_backlog(), backlog, max_relative = 0.03);
    }
}
