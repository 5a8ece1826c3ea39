//! What every rule must do, whatever its solver.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::efficient_steps::EfficientSteps;
use super::problem::{Allowance, Problem};
use super::ramp;
use super::rules::{Parameters, Plan, RULES};
use super::solved::View;
use super::step_table::StepTable;
use crate::config::{Config, Rule};
use crate::control::estimate::Estimate;
use crate::machine::{Clock, Domain, Steps};
use crate::queueing::Error;
use crate::units::KiloHertz;

impl Plan {
    /// A plan of `rule` that predicts a cost, and late shares in all and at the top speed.
    pub fn predicting(rule: Rule, joules_per_work: f64, (late, late_at_top): (f64, f64)) -> Self {
        let table = StepTable::new([]);
        match rule {
            Rule::Ramp => {
                Self { parameters: Parameters::Ramp(ramp::Parameters { table }), joules_per_work, late, late_at_top }
            }
            _ => Self { joules_per_work, late, late_at_top, ..Self::solve(rule, &problem(0.3, 8), None).unwrap() },
        }
    }
}

/// Poisson arrivals of 2 ms jobs and a 100 ms target, on a CPU with `steps` even steps.
fn problem(load: f64, steps: u32) -> Problem {
    let top = KiloHertz(2_000_000);
    let frequencies: Vec<_> = (0..steps).rev().map(|below| KiloHertz(top.0 - below * 1_600_000 / steps)).collect();
    let (config, steps) = (Config::default(), Steps::from_table(frequencies).unwrap());
    let domain = Domain::new(vec![0], &Clock::new(steps.clone(), &config.power), steps.range(), config.target, &config);
    Problem {
        steps: EfficientSteps::of(&domain),
        estimate: Estimate { load, job_size: 0.002, batch_size: 0.002, visibility: 1.0, paced_size: None },
        is_visible: true,
        busy_cpus: 1,
        latency: 0.1,
        period: 0.01,
        lost_budget: 0.09,
        allowance: Allowance { late: 0.01, top_bias: 1.0, excess_bias: 1.0 },
    }
}

#[test]
fn random_problems_get_plans_within_their_limit_and_the_bounds_on_cost() {
    for seed in 0..60 {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut problem = problem(rng.random_range(0.01..0.98), rng.random_range(1..=16));
        let mut spread = |low: f64, high: f64| rng.random_range(low.ln()..high.ln()).exp();
        problem.estimate.job_size = spread(5e-5, 0.2);
        problem.estimate.batch_size = problem.estimate.job_size * spread(1.0, 6.0);
        problem.latency = spread(0.012, 5.0);
        problem.period = (problem.latency / 10.0).clamp(0.004, 0.125);
        problem.lost_budget = (problem.latency - problem.period) * spread(0.01, 1.0);
        problem.allowance =
            Allowance { late: spread(1e-5, 0.5), top_bias: spread(0.05, 1e3), excess_bias: spread(0.05, 1e3) };
        (problem.is_visible, problem.busy_cpus) = (seed % 2 == 0, [1, 1, 3, 64, 2][seed as usize % 5]);
        for rule in RULES {
            let story = format!("seed {seed}, {rule:?}: {problem:?}");
            let plan = Plan::solve(rule, &problem, None).unwrap_or_else(|error| panic!("{error}; {story}"));
            let steps = &problem.steps;
            let costs = steps.joules_per_work(0) * 0.999..=steps.joules_per_work(steps.top()) * 1.001;
            assert!(costs.contains(&plan.joules_per_work), "{plan:?}; {story}");
            assert!(plan.late <= problem.allowance.limit(plan.late_at_top) * 1.001, "{plan:?}; {story}");
        }
    }
}

#[test]
fn a_looser_target_is_cheaper_and_a_tightened_one_dearer() {
    for rule in RULES {
        let cost = |latency: f64, excess_bias: f64| {
            let plain = problem(0.55, 8);
            let allowance = Allowance { excess_bias, ..plain.allowance };
            let problem = Problem { latency, lost_budget: latency - 0.01, allowance, ..plain };
            Plan::solve(rule, &problem, None).unwrap().joules_per_work
        };
        assert!(cost(0.3, 1.0) < cost(0.1, 1.0) && cost(0.1, 1.0) < cost(0.1, 10.0), "{rule:?}");
    }
}

#[test]
fn overload_has_no_plan() {
    for rule in RULES {
        let outcome = Plan::solve(rule, &problem(0.9999, 8), None);
        assert!(matches!(outcome, Err(Error::Unstable { .. })), "{rule:?}: {outcome:?}");
    }
}

#[test]
fn with_a_hidden_queue_tables_reach_the_top_by_the_time_the_budget_is_lost() {
    for rule in [Rule::Thresholds, Rule::Ramp] {
        let problem = Problem { is_visible: false, ..problem(0.3, 8) };
        let plan = Plan::solve(rule, &problem, None).unwrap();
        let (mut view, mut step) = (View { tasks: 1.0, ..View::default() }, 0);
        while step < problem.steps.top() {
            let (next, _) = plan.step(&view, step, &mut SmallRng::seed_from_u64(0));
            assert!(next >= step && view.lost < problem.lost_budget + 0.002, "{rule:?} at {view:?}");
            step = next;
            view.age += 0.001;
            view.lost += 0.001 * (1.0 - problem.steps.speeds()[step]);
        }
    }
}

#[test]
fn switching_does_its_work_at_the_cost_that_the_exact_solution_predicts() {
    let problem = Problem { is_visible: false, ..problem(0.55, 8) };
    let (plan, steps) = (Plan::solve(Rule::Switching, &problem, None).unwrap(), &problem.steps);
    let (mut rng, mut step, mut joules) = (SmallRng::seed_from_u64(1), 0, 0.0);
    for _ in 0..20_000 {
        step = plan.step(&View { served: 0.0055, ..View::default() }, step, &mut rng).0;
        joules += steps.joules_per_work(step) / 20_000.0;
    }
    approx::assert_relative_eq!(joules, plan.joules_per_work, max_relative = 0.03);
}
