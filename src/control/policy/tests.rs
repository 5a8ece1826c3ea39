//! What every policy must do, whatever its solver.

use rand::{RngExt, SeedableRng};

use super::*;
use crate::config::{PowerCurve, Target};
use crate::control::{Domain, Step};

impl Plan {
    /// A plan of `policy` that predicts a cost, and late shares in all and at the top speed.
    pub fn predicting(policy: Policy, joules_per_work: f64, (late, late_at_top): (f64, f64)) -> Self {
        let ladder = Ladder::new([]);
        match policy {
            Policy::Ramp => Self { rule: Rule::Ramp(ramp::Rule { ladder }), joules_per_work, late, late_at_top },
            _ => Self { joules_per_work, late, late_at_top, ..Self::solve(policy, &problem(0.3, 8), None).unwrap() },
        }
    }
}

/// Poisson arrivals of 2 ms jobs and a 100 ms target, on a CPU with `steps` even steps.
fn problem(load: f64, steps: u32) -> Problem {
    let top = KiloHertz(2_000_000);
    let frequencies: Vec<_> = (0..steps).rev().map(|below| KiloHertz(top.0 - below * 1_600_000 / steps)).collect();
    let steps = Step::priced(&frequencies, &PowerCurve::Generic { top });
    let (target, policy) = (Target::default(), Policy::Auto);
    Problem {
        menu: Menu::of(&Domain { cpus: vec![0], steps, full_speed: top, idle_watts: 0.0, target, policy }),
        estimate: Estimate { load, job_size: 0.002, lump: 0.002, visibility: 1.0, paced_size: None },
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
        let mut dice = SmallRng::seed_from_u64(seed);
        let mut problem = problem(dice.random_range(0.01..0.98), dice.random_range(1..=16));
        let mut spread = |low: f64, high: f64| dice.random_range(low.ln()..high.ln()).exp();
        problem.estimate.job_size = spread(5e-5, 0.2);
        problem.estimate.lump = problem.estimate.job_size * spread(1.0, 6.0);
        problem.latency = spread(0.012, 5.0);
        problem.period = (problem.latency / 10.0).clamp(0.004, 0.125);
        problem.lost_budget = (problem.latency - problem.period) * spread(0.01, 1.0);
        problem.allowance =
            Allowance { late: spread(1e-5, 0.5), top_bias: spread(0.05, 1e3), excess_bias: spread(0.05, 1e3) };
        (problem.is_visible, problem.busy_cpus) = (seed % 2 == 0, [1, 1, 3, 64, 2][seed as usize % 5]);
        for policy in POLICIES {
            let story = format!("seed {seed}, {policy:?}: {problem:?}");
            let plan = Plan::solve(policy, &problem, None).unwrap_or_else(|error| panic!("{error}; {story}"));
            let menu = &problem.menu;
            let costs = menu.joules_per_work(0) * 0.999..=menu.joules_per_work(menu.top()) * 1.001;
            assert!(costs.contains(&plan.joules_per_work), "{plan:?}; {story}");
            assert!(plan.late <= problem.allowance.limit(plan.late_at_top) * 1.001, "{plan:?}; {story}");
        }
    }
}

#[test]
fn a_looser_target_is_cheaper_and_a_tightened_one_dearer() {
    for policy in POLICIES {
        let cost = |latency: f64, excess_bias: f64| {
            let plain = problem(0.55, 8);
            let allowance = Allowance { excess_bias, ..plain.allowance };
            let problem = Problem { latency, lost_budget: latency - 0.01, allowance, ..plain };
            Plan::solve(policy, &problem, None).unwrap().joules_per_work
        };
        assert!(cost(0.3, 1.0) < cost(0.1, 1.0) && cost(0.1, 1.0) < cost(0.1, 10.0), "{policy:?}");
    }
}

#[test]
fn overload_has_no_plan() {
    for policy in POLICIES {
        let outcome = Plan::solve(policy, &problem(0.9999, 8), None);
        assert!(matches!(outcome, Err(Error::Unstable { .. })), "{policy:?}: {outcome:?}");
    }
}

#[test]
fn with_a_hidden_queue_ladders_reach_the_top_by_the_time_the_budget_is_lost() {
    for policy in [Policy::Thresholds, Policy::Ramp] {
        let problem = Problem { is_visible: false, ..problem(0.3, 8) };
        let plan = Plan::solve(policy, &problem, None).unwrap();
        let (mut view, mut step) = (View { tasks: 1.0, ..View::default() }, 0);
        while step < problem.menu.top() {
            let (next, _) = plan.step(&view, step, &mut SmallRng::seed_from_u64(0));
            assert!(next >= step && view.lost < problem.lost_budget + 0.002, "{policy:?} at {view:?}");
            step = next;
            view.age += 0.001;
            view.lost += 0.001 * (1.0 - problem.menu.speeds()[step]);
        }
    }
}

#[test]
fn switching_does_its_work_at_the_cost_that_the_exact_solution_predicts() {
    let problem = Problem { is_visible: false, ..problem(0.55, 8) };
    let (plan, menu) = (Plan::solve(Policy::Switching, &problem, None).unwrap(), &problem.menu);
    let (mut dice, mut step, mut joules) = (SmallRng::seed_from_u64(1), 0, 0.0);
    for _ in 0..20_000 {
        step = plan.step(&View { served: 0.0055, ..View::default() }, step, &mut dice).0;
        joules += menu.joules_per_work(step) / 20_000.0;
    }
    approx::assert_relative_eq!(joules, plan.joules_per_work, max_relative = 0.03);
}
