//! Whatever the numbers, a solver refuses or gives an answer that conserves jobs.
//!
//! Each test counts the answers, since a solver that refused everything would otherwise pass.

use approx::assert_relative_eq;
use fluidfreq::queueing::{cap, multiserver, rate_matrix, switching};

use crate::random::{Random, for_seeds};

fn rate(random: &mut Random) -> f64 {
    let wild = [0.0, 5e-324, 1e-300, 1e-160, 1e-18, 1e-9, 1e9, 1e18, 1e160, 1e300, f64::MAX];
    if random.below(3) == 0 { random.pick(&wild) } else { random.between(0.1, 2.0) }
}

fn chance(random: &mut Random) -> f64 {
    random.pick(&[0.0, 1e-300, 1e-17, 1e-12, 1e-6, 0.3, 0.8, 1.0 - 1e-12, 1.0])
}

#[track_caller]
fn conserves(arriving: f64, times: &[f64], rates: &[f64]) {
    let served: f64 = times.iter().zip(rates).map(|(time, rate)| time * rate).sum();
    // Time too short for a float cannot be counted.
    let lost = rates.iter().fold(1.0_f64, |most, &rate| most.max(rate)) * 1e-300;
    assert_relative_eq!(served, arriving, max_relative = 1e-5, epsilon = lost);
}

#[test]
fn random_switching() {
    let mut solved = 0;
    for_seeds(3000, |random| {
        let (arrival, rates) = (rate(random), [rate(random), rate(random)]);
        let Ok(model) = switching::Model::new(arrival, rates, [0.0, 1e-3, 1.0]) else { return };
        let best = model.cheapest(switching::Limit::QueueFactor(1.0 + rate(random)));
        for solution in [model.solve(chance(random), chance(random)), best].into_iter().flatten() {
            conserves(arrival, &solution.busy_at_speed(), &rates);
            assert!(solution.mean_jobs().is_finite() && (0.0..=1.0).contains(&solution.tail(usize::MAX)));
            solved += 1;
        }
    });
    assert!(solved > 600, "{solved}");
}

#[test]
fn simultaneous_service() {
    let (mut simulated, mut solved) = (0, 0);
    for_seeds(500, |random| {
        let (arrival, rates, wide) =
            (rate(random), [rate(random), rate(random)], random.pick(&[0.0, 0.0, 1e-200, 0.5]));
        let Ok(model) = multiserver::Model::new(arrival, &[1.0 - wide, wide], &rates) else { return };
        let Ok(policy) = multiserver::Policy::two_speed(chance(random), chance(random)) else { return };
        assert!(model.max_throughput(&policy).into_iter().all(f64::is_finite));
        if let Ok(estimates) = model.simulate(&policy, &multiserver::Simulation::new(100, 1)) {
            assert!(estimates.mean_jobs.high().is_finite());
            simulated += 1;
        }
        if let Ok(solution) = model.solve(&policy) {
            conserves(arrival * (1.0 + wide), solution.servers_at_speed(), &rates);
            assert!(solution.mean_jobs().is_finite() && (0.0..=1.0).contains(&solution.tail(usize::MAX)));
            solved += 1;
        }
    });
    assert!(simulated > 90 && solved > 100, "{simulated} and {solved}");
}

#[test]
fn clearing_analysis() {
    let (mut ramps, mut chains) = (0, 0);
    for_seeds(1500, |random| {
        let (arrival, services, advances) = (rate(random), random.list(3, rate), random.list(2, rate));
        if let Ok(ramp) = cap::Ramp::solve(arrival, &[arrival; 3], &services, &advances) {
            conserves(arrival, ramp.phase_time(), &services);
            ramps += 1;
        }
        let model = cap::Model::new(&[arrival; 3], &services, 1).link(0, 1, arrival);
        let model = (0..2).fold(model, |model, m| model.jump(m, m + 1, 0, advances[m]));
        if let Ok(solution) = (0..3).fold(model, |model, m| model.link(1 + m, 0, services[m])).solve() {
            conserves(arrival, solution.phase_time(), &services);
            assert!(solution.terms(2).into_iter().flatten().all(|term| term.weight.is_finite()));
            chains += 1;
        }
    });
    assert!(ramps > 140 && chains > 140, "{ramps} and {chains}");
}

#[test]
fn rate_matrices() {
    let mut solved = 0;
    for_seeds(600, |random| {
        let (arrival, phases) = (rate(random), 2 + random.below(2));
        let (services, turning) = (random.list(phases, rate), random.list(phases, rate));
        let square = |own: &dyn Fn(usize) -> f64, turns: f64| -> Vec<Vec<f64>> {
            let entry = |i, j| if i == j { own(i) } else { turns * turning[i] * f64::from((i + 1) % phases == j) };
            (0..phases).map(|i| (0..phases).map(|j| entry(i, j)).collect()).collect()
        };
        let (up, down) = (square(&|_| arrival, 0.0), square(&|i| services[i], 0.0));
        let boundary =
            rate_matrix::Boundary::new(&square(&|i| -arrival - turning[i], 1.0), &up, std::slice::from_ref(&down));
        let chain = rate_matrix::Chain::new(&[up, square(&|i| -arrival - services[i] - turning[i], 1.0), down]);
        let Ok(solution) = chain.and_then(|chain| chain.solve()) else { return };
        assert!(solution.decay_rate() <= 1.0 + 1e-9 && solution.determinant().is_finite());
        if let Ok(law) = solution.stationary(&boundary) {
            conserves(arrival, law.busy_time(), &services);
            solved += 1;
        }
    });
    assert!(solved > 80, "{solved}");
}
