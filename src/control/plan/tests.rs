//! What every rule must do, whatever its solver.

use approx::assert_relative_eq;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::efficient_steps::EfficientSteps;
use super::problem::Problem;
use super::rules::Plan;
use super::view::View;
use crate::config::{Config, Rule};
use crate::control::estimate::{Demand, QuotaLoad, Sizes};
use crate::control::observe::{Mark, Stretch};
use crate::control::tuning::Tuning;
use crate::machine::{Clock, Domain, Steps};
use crate::queueing::Error;
use crate::units::KiloHertz;

const RULES: [Rule; 3] = [Rule::Thresholds, Rule::Ramp, Rule::Switching];

/// Requests of exponential `size` that were each seen alone, on a CPU with `steps` even steps.
fn problem(load: f64, size: f64, latency: f64, steps: u32) -> Problem {
    let top = KiloHertz(2_000_000);
    let frequencies: Vec<_> = (0..steps).rev().map(|below| KiloHertz(top.0 - below * 1_600_000 / steps)).collect();
    let (config, steps) = (Config::default(), Steps::from_table(frequencies).unwrap());
    let domain = Domain::new(vec![0], &Clock::new(steps.clone(), &config.power), steps.range(), config.target, &config);
    let mut demand = Demand::default();
    for rank in 0..2000 {
        let work = -size * ((f64::from(rank) + 0.5) / 2000.0).ln();
        let after = Mark { age: work, work, ..Mark::default() };
        demand.add(&Stretch { after, busy_period: work, weight: 1.0, ..Stretch::default() }, latency, latency);
        demand.end_cycle();
    }
    Problem {
        steps: EfficientSteps::of(&domain),
        latency,
        allowed: 0.01,
        room: 1.0,
        load,
        interrupt_load: 0.0,
        busy_cpus: 1.0,
        sizes: Sizes { small: size, large: size, large_share: 0.0 },
        sleep: 0.0,
        bursts: None,
        demand,
        hidden_share: 0.0,
        waiting_share: load,
        quota: None,
        delay: 0.004,
        tuning: Tuning::default(),
    }
}

fn slowest_speed(problem: &Problem, rule: Rule) -> f64 {
    let lowest = Plan::solve(rule, problem).unwrap().levels(&problem.steps)[0].0;
    f64::from(lowest.0) / 2e6
}

#[test]
fn random_problems_get_plans_that_ascend_and_cost_what_their_steps_can() {
    for seed in 0..60 {
        let mut rng = SmallRng::seed_from_u64(seed);
        let (load, steps) = (rng.random_range(0.01..0.98), rng.random_range(1..=16));
        let mut spread = |low: f64, high: f64| rng.random_range(low.ln()..high.ln()).exp();
        let mut problem = problem(load, spread(5e-5, 0.2), spread(0.012, 5.0), steps);
        (problem.allowed, problem.busy_cpus) = (spread(1e-5, 0.5), [1.0, 1.0, 3.0, 64.0, 2.0][seed as usize % 5]);
        for rule in RULES {
            let plan = Plan::solve(rule, &problem).unwrap_or_else(|error| panic!("seed {seed}, {rule:?}: {error}"));
            let (steps, story) = (&problem.steps, format!("seed {seed}: {plan:?}"));
            let costs = steps.joules_per_work(0) * 0.999..=steps.joules_per_work(steps.top()) * 1.001;
            assert!(costs.contains(&plan.joules_per_work), "{story}");
            assert!(plan.levels(steps).is_sorted_by(|a, b| a.0 < b.0 && a.1 <= b.1), "{story}");
            if rule != Rule::Switching {
                let spent = View { lost: plan.budget.lost, ..View::default() };
                assert_eq!(plan.step(&spent, 0, &mut rng).0, steps.top(), "{story}");
            }
        }
    }
}

#[test]
fn the_budget_is_the_target_less_the_demand_at_the_share_aimed_at() {
    let mut problem = problem(0.2, 0.01, 0.1, 8);
    problem.tuning.caution = 0.0;
    let lost = |problem: &Problem| Plan::solve(Rule::Ramp, problem).unwrap().budget.lost;
    let plain = lost(&problem);
    assert_relative_eq!(plain, 0.1 + 0.01 * problem.aim().ln(), max_relative = 0.02);
    problem.tuning.caution = 2.0;
    assert!((plain - 0.007..plain - 0.003).contains(&lost(&problem)));
}

#[test]
fn no_rule_uses_a_step_at_which_the_load_would_not_fit_its_quota() {
    let free = problem(0.2, 0.002, 0.1, 8);
    let limited = Problem { quota: Some(QuotaLoad { cpus: 0.4, period: 0.1, load: 0.2, throttled_for: 0.0 }), ..free };
    for rule in RULES {
        assert!(slowest_speed(&free, rule) < 0.5, "{rule:?}");
        assert!((0.55..1.0).contains(&slowest_speed(&limited, rule)), "{rule:?}");
    }
}

#[test]
fn no_rule_lets_interrupts_take_more_than_their_share() {
    let problem = Problem { interrupt_load: 0.3, ..problem(0.01, 0.002, 0.1, 8) };
    for rule in RULES {
        assert!(slowest_speed(&problem, rule) * problem.tuning.interrupt_share >= 0.3, "{rule:?}");
    }
}

#[test]
fn a_saturated_cpu_gets_no_plan() {
    assert!(matches!(Plan::solve(Rule::Ramp, &problem(0.99, 0.002, 0.1, 8)), Err(Error::Unstable { .. })));
}
