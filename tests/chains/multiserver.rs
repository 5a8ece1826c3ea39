use fluidfreq::queueing::multiserver::{Model, Policy, Simulation, Work};
use fluidfreq::queueing::switching::Limit;
use fluidfreq::queueing::{Error, switching};

use crate::finite::close;
use crate::random::for_seeds;

fn one_speed() -> Policy {
    Policy::new(&[vec![1.0]], &[vec![1.0]]).unwrap()
}

fn narrow(servers: usize) -> Vec<f64> {
    (0..servers).map(|extra| f64::from(extra == 0)).collect()
}

#[test]
fn narrow_jobs_at_one_speed_follow_erlang() {
    let (servers, load) = (8, 6.0_f64);
    let solution = Model::new(load, &narrow(servers), &[1.0]).unwrap().solve(&one_speed()).unwrap();
    let blocking = (1..=servers).fold(1.0, |blocking, k| load * blocking / (k as f64 + load * blocking));
    let waiting = blocking / (1.0 - 0.75 * (1.0 - blocking));
    close(solution.tail(servers - 1), waiting);
    close(solution.tail(servers + 4), waiting * 0.75_f64.powi(5));
    close(solution.mean_queue(), 3.0 * waiting);
    close(solution.mean_power(&[0.5, 2.0]).unwrap(), 2.0 * 0.5 + 6.0 * 2.0);
}

/// A third speed that is never entered forces the general method.
#[test]
fn the_two_speed_shortcut_agrees_with_the_general_method() {
    for_seeds(30, |random| {
        let servers = 1 + random.below(8);
        let (arrival, slow) = (random.between(0.05, 0.55) * servers as f64, random.between(0.5, 1.0));
        let fresh = (random.below(2) == 0).then(|| random.distribution(2));
        let (up, down) =
            (random.list(2, |random| random.distribution(2)), random.list(2, |random| random.distribution(2)));
        let solve = |rates: &[f64]| {
            let padded = |row: &Vec<f64>| [&row[..], &[0.0]].concat()[..rates.len()].to_vec();
            let square = |rows: &[Vec<f64>]| rows.iter().cycle().take(rates.len()).map(padded).collect::<Vec<_>>();
            let policy = Policy::new(&square(&up), &square(&down)).unwrap();
            let policy = fresh.iter().fold(policy, |policy, fresh| policy.with_first_arrival(&padded(fresh)).unwrap());
            Model::new(arrival, &narrow(servers), rates).unwrap().solve(&policy).unwrap()
        };
        let (short, long) = (solve(&[slow, 2.0]), solve(&[slow, 2.0, 1.0]));
        close(short.mean_jobs(), long.mean_jobs());
        close(short.mean_queue(), long.mean_queue());
        close(short.tail(0), 1.0 - long.empty_time());
        (0..12).for_each(|jobs| close(short.tail(jobs), long.tail(jobs)));
        for speed in 0..2 {
            close(short.busy_at_speed()[speed], long.busy_at_speed()[speed]);
            close(short.servers_at_speed()[speed], long.servers_at_speed()[speed]);
        }
    });
}

#[test]
fn the_exact_means_agree_with_simulation() {
    for_seeds(8, |random| {
        let (servers, speeds) = (1 + random.below(3), 1 + random.below(3));
        let (needs, rates) = (random.distribution(servers), random.list(speeds, |random| random.between(1.0, 3.0)));
        let [up, down] = [(); 2].map(|()| random.list(speeds, |random| random.distribution(speeds)));
        let mut policy = Policy::new(&up, &down).unwrap();
        if random.below(2) == 0 {
            policy = policy.with_first_arrival(&random.distribution(speeds)).unwrap();
        }
        let (model, power) =
            (Model::new(0.8, &needs, &rates).unwrap(), random.list(speeds + 1, |random| random.sparse(2.0)));
        let mut simulation = Simulation::new(30_000, random.below(1000) as u64);
        (simulation.confidence, simulation.power, simulation.jobs_limit) = (0.99999, Some(power.clone()), Some(3));
        let (exact, estimates) = (model.solve(&policy).unwrap(), model.simulate(&policy, &simulation).unwrap());
        let pairs = [
            (estimates.mean_jobs, exact.mean_jobs()),
            (estimates.mean_queue, exact.mean_queue()),
            (estimates.empty_time, exact.empty_time()),
            (estimates.tail.unwrap(), exact.tail(3)),
            (estimates.mean_power.unwrap(), exact.mean_power(&power).unwrap()),
            (estimates.busy_at_speed[speeds - 1], exact.busy_at_speed()[speeds - 1]),
            (estimates.servers_at_speed[0], exact.servers_at_speed()[0]),
        ];
        for (interval, exact) in pairs {
            assert!(interval.contains(exact) && interval.half_width <= 0.5 * exact, "{interval:?} misses {exact}");
        }
    });
}

#[test]
fn general_work_on_one_server_follows_pollaczek_and_khinchine() {
    let model = Model::new(1.0, &[1.0], &[2.0]).unwrap();
    let second_moments = [
        (Work::Constant, 1.0),
        (Work::Gamma { variation: 0.5 }, 1.25),
        (Work::LogNormal { variation: 0.8 }, 1.64),
        (Work::Pareto { shape: 5.0 }, 16.0 / 15.0),
        (Work::Samples(vec![0.0, 10.0, 50.0]), 13.0 / 6.0),
    ];
    for (work, second_moment) in second_moments {
        let mut simulation = Simulation::new(60_000, 7);
        (simulation.confidence, simulation.work) = (0.9999, work);
        let queue = model.simulate(&one_speed(), &simulation).unwrap().mean_queue;
        assert!(
            queue.contains(second_moment / 4.0) && queue.half_width < 0.2 * queue.estimate,
            "{simulation:?} {queue:?}"
        );
    }
}

/// The speed is kept through idle time and seldom changes, so empty moments alone are far from
/// independent.
#[test]
fn intervals_of_95_percent_cover_about_95_percent() {
    let (model, policy) = (Model::new(0.5, &[0.5, 0.5], &[1.5, 4.0]).unwrap(), Policy::two_speed(0.05, 0.05).unwrap());
    let exact = model.solve(&policy).unwrap().busy_at_speed()[0];
    let covers =
        |&seed: &u64| model.simulate(&policy, &Simulation::new(3000, seed)).unwrap().busy_at_speed[0].contains(exact);
    let covered = (0..200).filter(covers).count();
    assert!((180..=198).contains(&covered), "{covered} of 200");
}

#[test]
fn the_stability_limit_divides_stable_from_unstable() {
    for_seeds(6, |random| {
        let (needs, rates) = (random.distribution(2), [random.between(0.2, 1.0), 3.0]);
        let policy = Policy::two_speed(random.between(0.05, 1.0), random.between(0.05, 1.0)).unwrap();
        let at = |rate: f64| Model::new(rate, &needs, &rates).unwrap();
        let limit = at(1.0).max_throughput(&policy).unwrap();
        assert!(at(limit * (1.0 - 1e-6)).solve(&policy).unwrap().mean_jobs() > 1e4);
        assert!(matches!(at(limit * (1.0 + 1e-6)).solve(&policy), Err(Error::Unstable { .. })));
    });
}

#[test]
fn a_simulation_that_runs_away_is_refused() {
    // Wide jobs block the queue, so this is unstable though the servers could do all the work.
    let model = Model::new(1.3, &[0.5, 0.5], &[1.0]).unwrap();
    let mut simulation = Simulation::new(20_000, 1);
    assert!(matches!(model.simulate(&one_speed(), &simulation), Err(Error::Unstable { .. })));
    simulation.work = Work::Gamma { variation: 1.0 };
    assert!(model.simulate(&one_speed(), &simulation).unwrap_err().to_string().contains("too seldom empty"));
}

#[test]
fn a_policy_that_remembers_its_first_speed_for_ever_is_refused() {
    let model = Model::new(0.5, &[0.5, 0.5], &[1.0, 2.0]).unwrap();
    let swap = [vec![0.0, 1.0], vec![1.0, 0.0]];
    let policy = Policy::new(&swap, &swap).unwrap();
    let refusal = model.solve(&policy).unwrap_err();
    assert!(matches!(refusal, Error::Malformed { field: "on_arrival", .. }));
    assert_eq!(model.simulate(&policy, &Simulation::new(1000, 1)).unwrap_err(), refusal);
    assert!(model.solve(&policy.with_first_arrival(&[0.5, 0.5]).unwrap()).is_ok());
}

#[test]
fn the_search_for_jobs_that_need_every_server_is_that_for_one_server() {
    let (rates, power, limit) = ([0.4, 1.0], [0.1, 0.3, 2.0], Limit::QueueFactor(1.5));
    let single = switching::Model::new(0.5, rates, power).unwrap().cheapest(limit).unwrap();
    let (policy, solution) = Model::new(0.5, &[0.0, 1.0], &rates).unwrap().cheapest(power, limit).unwrap();
    close(solution.mean_power(&power).unwrap(), 2.0 * single.mean_power());
    assert!((policy.p_up().unwrap() - single.p_up()).abs() + (policy.p_down().unwrap() - single.p_down()).abs() < 1e-3);
}

#[test]
fn no_policy_on_a_grid_beats_the_search_for_a_shared_clock() {
    let (grid, power) = ([0.0, 0.003, 0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0], [0.1, 0.15, 2.0]);
    for_seeds(20, |random| {
        let servers = 2 + random.below(7);
        let arrival = random.between(0.1, 0.85) * servers as f64;
        let model = Model::new(arrival, &narrow(servers), &[random.between(0.15, 0.9), 1.0]).unwrap();
        let solve = |p_up, p_down| model.solve(&Policy::two_speed(p_up, p_down)?);
        let jobs = random.below(3 * servers);
        let probability = solve(1.0, 0.0).unwrap().tail(jobs).powf(random.between(0.2, 1.0));
        let (_, best) = model.cheapest(power, Limit::Tail { jobs, probability }).unwrap();
        assert!(best.tail(jobs) <= probability);
        let least = best.mean_power(&power).unwrap() * (1.0 - 1e-6);
        for other in grid.iter().flat_map(|&p_up| grid.map(|p_down| solve(p_up, p_down))).flatten() {
            assert!(other.tail(jobs) > probability || other.mean_power(&power).unwrap() >= least, "{best:?} {other:?}");
        }
    });
}
