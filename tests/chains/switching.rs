use fluidfreq::queueing::Error;
use fluidfreq::queueing::switching::{Limit, Model, Solution};

use crate::finite::{Finite, close};
use crate::random::for_seeds;

const POWER: [f64; 3] = [0.1, 0.15, 2.0];

#[test]
fn agrees_with_truncation() {
    const LEVELS: usize = 400;
    let mut checked = 0;
    for_seeds(60, |random| {
        let (arrival, rates) = (random.between(0.05, 0.8), [random.between(0.2, 1.0), 1.0]);
        let (p_up, p_down) = (random.pick(&[0.0, 0.05, 0.6, 1.0]), random.pick(&[0.01, 0.4, 1.0]));
        let solution = Model::new(arrival, rates, POWER).unwrap().solve(p_up, p_down);
        // Equation (41) of the paper.
        assert_eq!(solution.is_ok(), arrival * p_up * (arrival - 1.0) + p_down * (arrival - rates[0]) < 0.0);
        let Some(solution) = solution.ok().filter(|solution| solution.tail(LEVELS) < 1e-16) else { return };

        let mut finite = Finite::new(2 * LEVELS);
        for slow in (0..LEVELS - 1).map(|level| 2 * level) {
            finite.add(slow, slow + 2, arrival * (1.0 - p_up));
            finite.add(slow, slow + 3, arrival * p_up);
            finite.add(slow + 1, slow + 3, arrival);
            finite.add(slow + 2, slow, rates[0]);
            finite.add(slow + 3, slow, p_down);
            finite.add(slow + 3, slow + 1, 1.0 - p_down);
        }
        let law = finite.stationary(3);
        let above = |jobs: usize, speed: usize| law[2 * jobs + 2 + speed..].iter().step_by(2).sum::<f64>();
        for (jobs, speed) in [(0, 0), (0, 1), (1, 0), (6, 1), (13, 0)] {
            close(solution.tail_at_speed(jobs)[speed], above(jobs, speed));
        }
        close(solution.mean_jobs(), law.iter().enumerate().map(|(state, time)| (state / 2) as f64 * time).sum());
        close(solution.mean_power(), POWER[0] * (law[0] + law[1]) + POWER[1] * above(0, 0) + POWER[2] * above(0, 1));
        checked += 1;
    });
    assert!(checked > 30);
}

#[test]
fn no_policy_on_a_grid_beats_the_search() {
    let grid = [0.0, 1e-4, 1e-3, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0];
    for_seeds(80, |random| {
        let model = Model::new(random.between(0.02, 0.9), [random.between(0.15, 0.9), 1.0], POWER).unwrap();
        let (fast, jobs) =
            (model.solve(1.0, 0.0).unwrap(), random.pick(&[None, None, Some(0), Some(1), Some(4), Some(30)]));
        let measure = |solution: &Solution| jobs.map_or(solution.mean_jobs(), |jobs| solution.tail(jobs));
        let looseness = random.between(0.0, 1.0).powi(2);
        let (most, limit) = match jobs {
            None => {
                let most = fast.mean_jobs() * 30.0_f64.powf(looseness);
                (most, Limit::MeanJobs(most))
            }
            Some(jobs) => {
                let probability = fast.tail(jobs).powf(1.0 - looseness);
                (probability, Limit::Tail { jobs, probability })
            }
        };
        let best = model.cheapest(limit).unwrap();
        assert!(measure(&best) <= most);
        for other in grid.iter().flat_map(|&p_up| grid.map(|p_down| model.solve(p_up, p_down))).flatten() {
            assert!(
                measure(&other) > most || other.mean_power() >= best.mean_power() * (1.0 - 1e-6),
                "{best:?} {other:?}"
            );
        }
    });
}

#[test]
fn runs_fast_when_that_is_cheaper_for_each_job() {
    let best = Model::new(0.2, [0.5, 1.0], [0.0, 1.0, 1.5]).unwrap().cheapest(Limit::QueueFactor(50.0)).unwrap();
    assert_eq!((best.p_up(), best.p_down()), (1.0, 0.0));
}

#[test]
fn a_limit_out_of_reach_is_refused_with_the_best_there_is() {
    let model = Model::new(0.5, [0.4, 1.0], POWER).unwrap();
    let Err(Error::Infeasible { limit: 0.01, best }) = model.cheapest(Limit::Tail { jobs: 2, probability: 0.01 })
    else {
        panic!("the limit was accepted");
    };
    close(best, 0.125);
    assert_eq!(model.cheapest(Limit::QueueFactor(1.0)).unwrap().p_down(), 0.0);
}
