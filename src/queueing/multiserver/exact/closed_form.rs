//! Two speeds, and jobs that need one server each. Every level then has two phases, so the rate
//! matrix has its closed form and the levels below need only two-by-two arithmetic.

use super::solution::{Solution, Upper};
use crate::queueing::Result;
use crate::queueing::multiserver::{Model, Policy, policy};
use crate::queueing::rate_matrix::two_by_two::{self, Square};
use crate::queueing::rate_matrix::two_phase;

pub(super) fn applies(model: &Model) -> bool {
    model.service_rates.len() == 2 && model.servers_needed[1..].iter().all(|&chance| chance == 0.0)
}

pub(super) fn solve(model: &Model, policy: &Policy) -> Result<Solution> {
    let servers = model.servers_needed.len();
    let rates = [model.service_rates[0], model.service_rates[1]];
    let arrival = |jobs: usize| [0, 1].map(|i| [0, 1].map(|j| model.arrival_rate * policy.arriving(jobs, i, j)));
    let (first, up) = (arrival(0), arrival(1));
    let departure = [0, 1].map(|i| [0, 1].map(|j| rates[i] * policy.on_departure[(i, j)]));

    let down = two_by_two::scaled(servers as f64, departure);
    let r = two_phase(up, [[0.0; 2]; 2], down)?;
    let mut returns = two_by_two::product(r, down);
    let mut steps: Vec<Square> = vec![[[0.0; 2]; 2]; servers];
    for (jobs, step) in steps.iter_mut().enumerate().rev() {
        let serving = (jobs + 1) as f64;
        let (exit, across) = (rates.map(|rate| serving * rate), [returns[0][1], returns[1][0]]);
        let determinant = exit[0] * exit[1] + exit[0] * across[1] + exit[1] * across[0];
        let time =
            two_by_two::scaled(1.0 / determinant, [[exit[1] + across[1], across[0]], [across[1], exit[0] + across[0]]]);
        *step = two_by_two::product(if jobs == 0 { first } else { up }, time);
        returns = two_by_two::product(*step, two_by_two::scaled(serving, departure));
    }
    let changing = returns[1][0] + returns[0][1];
    if changing == 0.0 {
        return Err(policy::undecided());
    }

    let mut law = [returns[1][0] / changing, returns[0][1] / changing];
    let mut solution = Solution::new(model);
    for (jobs, &step) in steps.iter().enumerate() {
        solution.record(jobs, jobs, jobs, &law);
        law = two_by_two::times(law, step);
    }
    solution.record(servers, servers, servers, &law);
    let sum = two_by_two::geometric_sum(r);
    let time = two_by_two::times(two_by_two::times(law, r), sum);
    solution.record(servers + 1, servers, servers, &time);
    solution.finish(
        model,
        two_by_two::total(two_by_two::times(two_by_two::times(time, r), sum)),
        Upper::Pair { time, r },
    )
}
