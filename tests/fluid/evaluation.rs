//! The steady state against closed forms, simulation and equivalent models.

use fluidfreq::queueing::Error;
use fluidfreq::queueing::fluid::{Model, Search, Source};
use rand::prelude::*;

use super::{Plant, assert_close};

#[test]
fn an_on_off_source_at_one_speed_has_an_exponential_tail() {
    // On at rate 3 for a mean of 1/2, off for 1: P(X > b) = (1/c) exp(-(2/(3 - c) - 1/c) b).
    for speed in [1.000_001, 1.5, 2.0, 2.999_999_999] {
        let solution = Plant::on_off(&[speed]).model().evaluate(&[]).unwrap();
        let decay = 2.0 / (3.0 - speed) - 1.0 / speed;
        for scaled in [0.0, 0.3, 5.0, 400.0_f64] {
            assert_close(solution.tail(scaled / decay), (-scaled).exp() / speed, 1e-6, &format!("speed {speed}"));
        }
        assert_close(solution.mean_backlog(), 1.0 / (speed * decay), 1e-8, "mean");
        assert_eq!([solution.tail(-1.0), solution.tail(f64::INFINITY)], [1.0, 0.0]);
    }
}

#[test]
fn a_speed_of_zero_charges_idle_power_for_an_empty_buffer() {
    let plant = Plant::on_off(&[0.0, 2.0]);
    let solution = plant.model().evaluate(&[0.0]).unwrap();
    assert_close(solution.empty_time(), 0.5, 1e-14, "empty");
    assert_close(solution.mean_power(), 0.5 * (plant.power[0] + plant.power[1]), 1e-14, "power");

    let lifted = plant.model().evaluate(&[4.0]).unwrap();
    assert_eq!([lifted.empty_time(), lifted.tail(3.9)], [0.0, 1.0]);
    assert_close(lifted.tail(5.0), solution.tail(1.0), 1e-14, "the same buffer on a floor");
}

#[test]
fn a_constant_source_rests_between_the_speeds_around_its_rate() {
    let plant = Plant::new(vec![vec![0.0]], &[1.25], &[0.5, 1.0, 2.0, 3.0]);
    let solution = plant.model().evaluate(&[1.0, 2.0, 3.0]).unwrap();
    assert_eq!(solution.speed_time(), [0.0, 0.75, 0.25, 0.0]);
    assert_eq!([solution.mean_backlog(), solution.tail(1.9), solution.tail(2.0)], [2.0, 1.0, 0.0]);
}

#[test]
fn a_source_that_always_sends_at_the_top_speed_is_unstable() {
    // Its mean rate is a sum that may round to just under that speed.
    for leaving in 1..50 {
        let plant = Plant::new(vec![vec![0.0, f64::from(leaving)], vec![0.3, 0.0]], &[0.7, 0.7], &[0.1, 0.7]);
        let refused = Model::new(&plant.source(), &plant.speeds, &plant.power);
        assert!(matches!(refused, Err(Error::Unstable { arriving: 0.7, served: 0.7 })), "{refused:?}");
    }
}

#[test]
fn a_nearly_idle_cpu_is_solved_as_exactly_as_a_busy_one() {
    for (seed, load) in (0..20).zip([1e-3, 1e-6, 1e-9, 1e-12].into_iter().cycle()) {
        let plant = Plant::cpu(seed, load);
        let best = plant.model().optimise(&Search::new(0.1, 0.01).min_spacing(1e-3)).unwrap();
        let solution = plant.model().evaluate(&best.thresholds).unwrap();
        let served = solution.speed_time().iter().zip(&plant.speeds).map(|(time, speed)| time * speed).sum();
        assert_close(served, plant.source().mean_rate(), 1e-9, &format!("seed {seed}"));
        assert!(best.converged, "seed {seed}: {best:?}");
    }
}

#[test]
fn transient_states_change_nothing() {
    let speeds = [0.5, 1.2, 2.0];
    let jumps = vec![vec![0.0, 1.0, 1.0], vec![0.0, 0.0, 1.0], vec![0.0, 2.0, 0.0]];
    let model = Plant::new(jumps, &[9.0, 0.0, 3.0], &speeds).model();
    let tail = |model: &Model| model.evaluate(&[1.0, 2.0]).unwrap().tail(4.0);
    assert_eq!(tail(&model), tail(&Plant::on_off(&speeds).model()));
    assert!(matches!(model.embedded_chain(&[1.0, 2.0]), Err(Error::Malformed { field: "generator", .. })));
}

#[track_caller]
fn assert_equivalent(one: &Plant, other: &Plant, thresholds: &[f64], backlog: f64) {
    let [first, second] = [one, other].map(|plant| plant.model().evaluate(thresholds).unwrap());
    assert_close(first.mean_power(), second.mean_power(), 1e-9, "power");
    assert_close(first.mean_backlog(), second.mean_backlog(), 1e-9, "backlog");
    assert_close(first.tail(backlog), second.tail(backlog), 1e-8, "tail");
}

#[test]
fn repeated_eigenvalues_give_the_answer_of_the_lumped_source() {
    // Four like on-off sources, told apart (16 states) and merely counted (5).
    let speeds = [0.7, 1.5, 2.6];
    let flip = |u: usize, v: usize| {
        if (u ^ v).count_ones() != 1 {
            0.0
        } else if v > u {
            1.0
        } else {
            2.0
        }
    };
    let rates: Vec<f64> = (0..16_usize).map(|u| u.count_ones().into()).collect();
    let apart = Plant::new((0..16).map(|u| (0..16).map(|v| flip(u, v)).collect()).collect(), &rates, &speeds);
    let count = |u: i32, v: i32| {
        f64::from(if v == u + 1 {
            4 - u
        } else if v == u - 1 {
            2 * u
        } else {
            0
        })
    };
    let jumps = (0..5).map(|u| (0..5).map(|v| count(u, v)).collect()).collect();
    assert_equivalent(&apart, &Plant::new(jumps, &[0.0, 1.0, 2.0, 3.0, 4.0], &speeds), &[0.5, 2.0], 4.0);
}

#[test]
fn a_source_without_a_full_set_of_eigenvectors_is_solved_and_optimised() {
    // An on time of three stages, by either of two like routes: their difference is a Jordan block.
    let build = |states: usize, jumps: &[(usize, usize, f64)]| {
        let mut generator = vec![vec![0.0; states]; states];
        jumps.iter().for_each(|&(from, to, rate)| generator[from][to] = rate);
        let rates: Vec<f64> = (0..states).map(|u| if u == 0 { 0.0 } else { 3.0 }).collect();
        Plant::new(generator, &rates, &[0.5, 1.2, 2.0])
    };
    let one = build(4, &[(0, 1, 1.0), (1, 2, 6.0), (2, 3, 6.0), (3, 0, 6.0)]);
    let routes =
        [(0, 1, 0.5), (1, 2, 6.0), (2, 3, 6.0), (3, 0, 6.0), (0, 4, 0.5), (4, 5, 6.0), (5, 6, 6.0), (6, 0, 6.0)];
    let two = build(7, &routes);
    assert_equivalent(&two, &one, &[0.5, 2.0], 4.0);
    let [found, wanted] =
        [two, one].map(|plant| plant.model().optimise(&Search::new(4.0, 1e-3).tolerance(1e-6)).unwrap());
    assert_close(found.mean_power, wanted.mean_power, 1e-5, "the least power");
}

#[test]
fn vast_regions_neither_overflow_nor_lose_the_answer() {
    // The level stays by the threshold between the speeds around the mean rate of 1.
    let model = Plant::on_off(&[0.5, 0.8, 1.6, 2.0]).model();
    for width in [1e3, 1e6, 1e12] {
        let solution = model.evaluate(&[width, 2.0 * width, 3.0 * width]).unwrap();
        assert_close(solution.speed_time()[1], 0.75, 1e-12, "time at 0.8");
        assert_close(solution.tail(2.0 * width), 0.25, 1e-12, "time above");
    }
}

#[test]
fn extreme_numbers_give_an_error_or_a_proper_law() {
    const SIZES: [f64; 9] = [0.0, 5e-324, 1e-200, 1e-12, 0.7, 1.0, 3.0, 1e15, 1e300];
    let (mut solved, mut optimised) = (0, 0);
    for seed in 0..400 {
        let random = &mut StdRng::seed_from_u64(seed);
        let states = random.random_range(1..=3);
        let mut list = |count: usize| -> Vec<f64> {
            let mut pick = |_| if random.random_bool(0.3) { *SIZES.choose(random).unwrap() } else { random.random() };
            (0..count).map(&mut pick).collect()
        };
        let (generator, rates, power) = ((0..states).map(|_| list(states)).collect(), list(states), list(3));
        let [speeds, thresholds] = [list(3), list(2)].map(|mut list| {
            list.sort_by(f64::total_cmp);
            list
        });
        let (plant, backlog) = (Plant::new(generator, &rates, &speeds), list(1)[0]);
        let Ok(model) = Source::new(&plant.generator, &rates).and_then(|source| Model::new(&source, &speeds, &power))
        else {
            continue;
        };
        if let Ok(solution) = model.evaluate(&thresholds) {
            assert_close(solution.speed_time().iter().sum(), 1.0, 1e-9, &format!("seed {seed}"));
            assert!((0.0..=1.0).contains(&solution.tail(backlog)) && solution.mean_backlog() >= 0.0, "seed {seed}");
            solved += 1;
        }
        if let Ok(best) = model.optimise(&Search::new(backlog, 0.01).max_evaluations(4)) {
            assert!(best.tail <= 0.01 && best.thresholds.is_sorted(), "seed {seed}: {best:?}");
            optimised += 1;
        }
    }
    assert!(solved > 100 && optimised > 100, "only {solved} models were solved, and {optimised} optimised");
}

/// Follows the buffer from jump to jump. Returns the mean power, the mean level and the time above
/// `backlog`.
fn simulate(plant: &Plant, thresholds: &[f64], backlog: f64, jumps: usize, random: &mut StdRng) -> [f64; 3] {
    let Plant { generator, input_rates, speeds, power } = plant;
    let (mut state, mut level, mut clock, mut totals) = (0, thresholds[1], 0.0, [0.0; 3]);
    for _ in 0..jumps {
        let (rate, leaving) = (input_rates[state], -generator[state][state]);
        let mut left = -(1.0 - random.random::<f64>()).ln() / leaving;
        clock += left;
        while left > 0.0 {
            let (below, above) =
                (thresholds.partition_point(|&x| x < level), thresholds.partition_point(|&x| x <= level));
            let (drift, watts, target) = if rate > speeds[above] {
                (rate - speeds[above], power[above], thresholds.get(above).copied().unwrap_or(f64::INFINITY))
            } else if rate < speeds[below] && level > 0.0 {
                (rate - speeds[below], power[below], below.checked_sub(1).map_or(0.0, |i| thresholds[i]))
            } else {
                let mix = if above > below { (rate - speeds[below]) / (speeds[above] - speeds[below]) } else { 0.0 };
                (0.0, power[below] + mix * (power[above] - power[below]), f64::INFINITY)
            };
            let time = left.min((target - level) / drift);
            let next = if time < left { target } else { level + drift * time };
            let over = if next == level {
                f64::from(level > backlog)
            } else {
                (level.max(next) - backlog) / (next - level).abs()
            };
            let rates = [watts, 0.5 * (level + next), over.clamp(0.0, 1.0)];
            totals.iter_mut().zip(rates).for_each(|(total, rate)| *total += rate * time);
            (level, left) = (next, left - time);
        }
        let mut draw = random.random::<f64>() * leaving;
        let mut passes = |&to: &usize| {
            draw -= generator[state][to].max(0.0);
            draw < 0.0
        };
        state = (0..generator.len()).find(&mut passes).unwrap_or(state);
    }
    totals.map(|total| total / clock)
}

#[test]
fn a_simulation_agrees_within_its_own_error() {
    const RUNS: usize = 12;
    for seed in 0..6 {
        let random = &mut StdRng::seed_from_u64(seed);
        let (plant, thresholds) = (Plant::random(random, 4), [0.2, 0.5, 1.0]);
        let solution = plant.model().evaluate(&thresholds).unwrap();
        let runs: Vec<[f64; 3]> = (0..RUNS).map(|_| simulate(&plant, &thresholds, 0.7, 10_000, random)).collect();
        for (k, exact) in [solution.mean_power(), solution.mean_backlog(), solution.tail(0.7)].into_iter().enumerate() {
            let mean = runs.iter().map(|run| run[k]).sum::<f64>() / RUNS as f64;
            let error =
                (runs.iter().map(|run| (run[k] - mean).powi(2)).sum::<f64>() / (RUNS * (RUNS - 1)) as f64).sqrt();
            assert!(error < 0.02 * exact, "seed {seed}: the simulation is too rough to tell");
            assert!((mean - exact).abs() < 4.5 * error, "seed {seed}: simulated {mean} +- {error}, solved {exact}");
        }
    }
}
