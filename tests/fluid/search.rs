//! The optimiser's promises: feasible always, and cheapest when it has the time.

use fluidfreq::queueing::Error;
use fluidfreq::queueing::fluid::{Model, Optimum, Search};
use rand::prelude::*;

use super::{Plant, assert_close};

const TAILS: [(f64, f64); 4] = [(0.05, 0.05), (0.075, 0.15), (0.1, 0.4), (0.13, 0.4)];
const LIMIT: f64 = 0.005;
const SPACING: f64 = 5e-4;

fn cpu_search() -> Search {
    Search::weighted(&TAILS, LIMIT).min_spacing(SPACING).max_threshold(0.11)
}

/// The power and the weighted tail, if `thresholds` keep all the rules of `cpu_search`.
fn allowed(model: &Model, thresholds: &[f64]) -> Option<(f64, f64)> {
    let spaced = thresholds.windows(2).all(|pair| pair[1] - pair[0] >= SPACING * (1.0 - 1e-9));
    let solution = model.evaluate(thresholds).ok().filter(|_| spaced && thresholds[thresholds.len() - 1] <= 0.11)?;
    let tail: f64 = TAILS.iter().map(|&(backlog, weight)| weight * solution.tail(backlog)).sum();
    (tail <= LIMIT * (1.0 + 1e-12)).then_some((solution.mean_power(), tail))
}

#[track_caller]
fn assert_honest(model: &Model, found: &Optimum, what: &str) {
    let (power, tail) = allowed(model, &found.thresholds).unwrap_or_else(|| panic!("{what} breaks a rule: {found:?}"));
    assert_close(found.mean_power, power, 1e-12, what);
    assert_close(found.tail, tail, 1e-9, what);
}

#[test]
fn no_point_of_a_grid_is_cheaper() {
    for seed in 0..8 {
        let model = Plant::random(&mut StdRng::seed_from_u64(seed), 3).model();
        let limit = model.evaluate(&[1.0, 2.0]).unwrap().tail(4.0).max(1e-9);
        let best = model.optimise(&Search::new(4.0, limit)).unwrap();
        assert!(best.converged && best.tail <= limit, "seed {seed}: {best:?}");
        for thresholds in (0..=20).flat_map(|high| (0..=high).map(move |low| [low, high].map(|i| f64::from(i) / 5.0))) {
            let point = model.evaluate(&thresholds).unwrap();
            let cheaper = point.mean_power() < best.mean_power * (1.0 - 1e-7);
            assert!(!(cheaper && point.tail(4.0) <= limit), "seed {seed}: {thresholds:?} beats {best:?}");
        }
    }
}

#[test]
fn no_nearby_point_is_cheaper_under_a_weighted_limit() {
    for seed in 0..8 {
        let model = Plant::cpu(seed, 1.0).model();
        let best = model.optimise(&cpu_search()).unwrap();
        assert_honest(&model, &best, &format!("seed {seed}"));
        assert!(best.converged && best.thresholds[0] == 0.0, "seed {seed}: {best:?}");
        let random = &mut StdRng::seed_from_u64(seed);
        for _ in 0..150 {
            let mut moved = best.thresholds.clone();
            (0..2).for_each(|_| moved[random.random_range(1..15)] += random.random_range(-2e-3..2e-3));
            let power = allowed(&model, &moved).map_or(f64::INFINITY, |(power, _)| power);
            assert!(power > best.mean_power * (1.0 - 1e-6), "seed {seed}: {moved:?} beats {best:?}");
        }
    }
}

#[test]
fn a_warm_start_follows_a_change_of_load_in_a_few_evaluations() {
    for seed in 0..12 {
        let before = Plant::cpu(seed, 1.0).model().optimise(&cpu_search()).unwrap();
        for load in [0.95, 1.05] {
            let model = Plant::cpu(seed, load).model();
            let warm = model.optimise(&cpu_search().start(&before.thresholds).tolerance(1e-4)).unwrap();
            assert_honest(&model, &warm, &format!("seed {seed}"));
            assert!(warm.converged && warm.evaluations <= 12, "seed {seed}: {warm:?}");
            assert_close(
                warm.mean_power,
                model.optimise(&cpu_search()).unwrap().mean_power,
                1e-3,
                &format!("seed {seed}"),
            );
        }
    }
}

#[test]
fn any_cap_on_evaluations_still_gives_a_feasible_answer() {
    for seed in 0..6 {
        let model = Plant::cpu(seed, 1.0).model();
        let least = model.optimise(&cpu_search()).unwrap().mean_power;
        for start in [[0.0; 15], [9.0; 15]] {
            for cap in [1, 2, 3, 4, 6, 30] {
                let found = model.optimise(&cpu_search().start(&start).max_evaluations(cap)).unwrap();
                assert_honest(&model, &found, &format!("seed {seed}, cap {cap}"));
                assert!(found.evaluations <= cap && (cap > 2 || !found.converged), "seed {seed}: {found:?}");
                assert!(cap < 30 || found.mean_power < 1.001 * least, "seed {seed}: {found:?} against {least}");
            }
        }
    }
}

#[test]
fn a_search_cut_short_just_beyond_the_limit_steps_back_a_little() {
    let model = Plant::paper().model();
    let found = model.optimise(&Search::new(10.0, 1e-4).start(&[0.5, 1.0, 7.5]).max_evaluations(3)).unwrap();
    assert!(found.tail <= 1e-4 && found.mean_power < 50.4, "{found:?}");
}

#[test]
fn a_top_speed_above_every_rate_lets_the_last_threshold_reach_the_backlog() {
    let best = Plant::on_off(&[0.5, 1.2, 4.0, 5.0]).model().optimise(&Search::new(2.0, 1e-12)).unwrap();
    assert_eq!((best.thresholds[1], best.tail), (2.0, 0.0));
}

#[test]
fn an_infeasible_limit_is_refused_with_the_least_tail() {
    let model = Plant::paper().model();
    for (spacing, lowest) in [(0.0, [0.0; 3]), (0.5, [0.0, 0.5, 1.0])] {
        let refused = model.optimise(&Search::new(2.0, 1e-3).min_spacing(spacing));
        let Err(Error::Infeasible { limit: 1e-3, best }) = refused else { panic!("{refused:?}") };
        assert_close(best, model.evaluate(&lowest).unwrap().tail(2.0), 1e-12, "the least tail");
    }
}

#[test]
fn senseless_settings_are_refused_by_name() {
    let search = || Search::new(10.0, 1e-4);
    let refusals = [
        (Search::new(f64::NAN, 1e-4), "backlog_limit"),
        (Search::new(10.0, 0.0), "tail_limit"),
        (Search::weighted(&[], 1e-4), "backlog_limit"),
        (Search::weighted(&[(1.0, -1.0)], 1e-4), "weight"),
        (search().min_spacing(5.1), "min_spacing"),
        (search().max_threshold(f64::INFINITY), "max_threshold"),
        (search().max_evaluations(0), "max_evaluations"),
        (search().tolerance(0.0), "tolerance"),
        (search().start(&[1.0, 2.0]), "start"),
    ];
    let model = Plant::paper().model();
    for (search, key) in refusals {
        assert!(matches!(model.optimise(&search), Err(Error::Malformed { field, .. }) if field == key), "{search:?}");
    }
}
