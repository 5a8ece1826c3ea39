//! Climb through the steps as the longest-waiting request loses time, to the top as it uses up its budget.
//!
//! Time is best lost on the work that most requests reach. If a share `S(u)` of them need more than `u` of work,
//! running that work one step slower saves `S(u)·Δe` of energy and loses `Δ(1/s)` of time, so the cheapest climb
//! leaves each step where that ratio falls to one price of time. This is Lorch and Smith's PACE, with a measured `S`.
//!
//! That leaves out the requests that join while one is served, of which a slow start gathers more. So the first
//! step is chosen by clearing analysis on phases, with the step as the phase.

use super::budget::Budget;
use super::efficient_steps::MAX_STEPS;
use super::ladder::Ladder;
use super::problem::Problem;
use super::step_table::StepTable;
use crate::queueing::Result;
use crate::queueing::cap::Ramp;

/// Several phases in a row make the time on a step nearly fixed, as it is in the daemon.
const PHASES_PER_STEP: usize = 2;
/// Bisections of the logarithm of the price of time, and where they start.
const ROUNDS: usize = 10;
const LEAST_PRICE: f64 = 1e-6;
/// Where less load than this joins a request, the measured cost of a ramp is exact enough.
const LEAST_JOINING: f64 = 0.01;

/// The work, in targets, by which each step gives way to the next.
type Climb = [f64; MAX_STEPS];

/// The levels are of time lost. Also gives the energy per second of work, over that of idling.
pub fn solve(problem: &Problem, budget: &Budget) -> Result<(Ladder, f64)> {
    let steps = &problem.steps;
    let (mut best, mut least) = ([0.0; MAX_STEPS], f64::INFINITY);
    for start in budget.slowest_step..steps.top() {
        // No ramp is cheaper than its first step.
        if steps.joules_per_work(start) >= least {
            break;
        }
        let climb = climb(problem, start, budget.lost);
        if climb[start] <= 0.0 {
            continue;
        }
        // Each step comes half a delay late on average.
        let lag = problem.delay / 2.0 * steps.speeds()[start] / problem.latency;
        let run = climb.map(|until| if until > 0.0 { until + lag } else { 0.0 });
        let is_paced = problem.joining_load() < LEAST_JOINING;
        let cost = if is_paced { measured_cost(problem, &run) } else { cost_with_arrivals(problem, &run)? };
        if cost < least {
            (best, least) = (climb, cost);
        }
    }
    let table = table(problem, &best);
    let per_task = table.levels().last().unwrap_or(&0.0) / (problem.tuning.aim * crowd(problem));
    Ok((Ladder { table, per_task, free_tasks: 1.0 }, measured_cost(problem, &best)))
}

/// How many tasks it takes, sharing the top step, to make a request late whose size only the share aimed at exceeds.
/// Nearly so many get the top step before any time is lost, which meets a burst larger than those seen.
/// A request in parts has only the time that its sleeps leave, of which a stream of work would leave none.
fn crowd(problem: &Problem) -> f64 {
    let awake = (problem.latency - problem.sleep).max(problem.latency / 2.0);
    awake / (problem.sizes.mean() * -problem.aim().ln())
}

/// The cheapest climb from the step `start` that loses at most `lost` seconds.
fn climb(problem: &Problem, start: usize, lost: f64) -> Climb {
    let (steps, served) = (&problem.steps, &problem.demand.served);
    let (speeds, top) = (steps.speeds(), steps.top());
    // The time lost for each joule saved by running a step slower.
    let dearness = |step: usize| {
        let saved = steps.joules_per_work(step + 1) - steps.joules_per_work(step);
        (1.0 / speeds[step] - 1.0 / speeds[step + 1]) / saved.max(f64::MIN_POSITIVE)
    };
    let at_price = |price: f64| -> Climb {
        let mut reached = 0.0_f64;
        std::array::from_fn(|step| {
            let share = if (start..top).contains(&step) { price * dearness(step) / dearness(top - 1) } else { 1.0 };
            // On a shared clock, a request on any of the busy CPUs speeds up all of them. Work that only
            // one request has reached is no reason to be slow.
            if share < 1.0 {
                let requests = share * served.at_start() / problem.busy_cpus;
                reached = reached.max(served.time_passed_by(requests.max(1.0)));
            }
            reached
        })
    };
    // The top step may come a whole delay late.
    let allowed = (lost - problem.delay * (1.0 - speeds[start])).max(0.0) / problem.latency;
    let loss = |climb: &Climb| losses(speeds, climb).last().unwrap_or(0.0);
    let (mut cheap, mut dear) = (LEAST_PRICE, 1.0);
    let (mut slow, mut fast) = (at_price(cheap), [0.0; MAX_STEPS]);
    if loss(&slow) <= allowed {
        let (spare, patience) = (allowed - loss(&slow), problem.tuning.patience);
        // Past the work that has been seen, half of the patience goes to the first step, and half to all alike.
        let for_first = (patience / 2.0 - loss(&slow)).clamp(0.0, spare);
        let for_each = (patience / 2.0).min(spare - for_first) / (top - start) as f64;
        let mut added = for_first / (1.0 / speeds[start] - 1.0);
        for step in start..top {
            added += for_each / (1.0 / speeds[step] - 1.0);
            slow[step] += added;
        }
        return slow;
    }
    for _ in 0..ROUNDS {
        let price = (cheap * dear).sqrt();
        let climb = at_price(price);
        if loss(&climb) > allowed { (cheap, slow) = (price, climb) } else { (dear, fast) = (price, climb) }
    }
    // Where sizes are alike the loss leaps at one price, and the best climb lies between its two sides.
    let part = (allowed - loss(&fast)) / (loss(&slow) - loss(&fast));
    std::array::from_fn(|step| fast[step] + part * (slow[step] - fast[step]))
}

/// The time lost by the end of each step below the top, in targets.
fn losses(speeds: &[f64], climb: &Climb) -> impl Iterator<Item = f64> {
    speeds[..speeds.len() - 1].iter().zip(climb).scan((0.0, 0.0), |(lost, from), (speed, &until)| {
        *lost += (until - std::mem::replace(from, until)) * (1.0 / speed - 1.0);
        Some(*lost)
    })
}

fn table(problem: &Problem, climb: &Climb) -> StepTable {
    StepTable::new(losses(problem.steps.speeds(), climb).map(|lost| lost * problem.latency))
}

/// Each step in use, with the age at which a busy period reaches it.
pub fn ages(table: &StepTable, speeds: &[f64]) -> Vec<(usize, f64)> {
    let (mut age, mut last) = (0.0, (0, 0.0));
    let reach = |(step, lost): (usize, f64)| {
        let (slower, from) = std::mem::replace(&mut last, (step, lost));
        age += if lost > from { (lost - from) / (1.0 - speeds[slower]) } else { 0.0 };
        (step, age)
    };
    table.steps_in_use().into_iter().map(reach).collect()
}

/// The energy per second of work, for requests like those seen.
fn measured_cost(problem: &Problem, climb: &Climb) -> f64 {
    let (steps, served) = (&problem.steps, &problem.demand.served);
    let (mut from, mut joules, mut work) = (0.0, 0.0, 0.0);
    for (step, until) in climb[..steps.top()].iter().copied().chain([f64::INFINITY]).enumerate() {
        let here = served.time_between(std::mem::replace(&mut from, until), until);
        (joules, work) = (joules + here * steps.joules_per_work(step), work + here);
    }
    if work > 0.0 { joules / work } else { steps.joules_per_work(table(problem, climb).step(0.0)) }
}

/// The same for the model's busy periods, which requests join at random. Each phase of the sizes is solved apart.
fn cost_with_arrivals(problem: &Problem, climb: &Climb) -> Result<f64> {
    let steps = &problem.steps;
    let (mut phases, mut advance_rates, mut from) = (Vec::new(), Vec::new(), 0.0);
    for (step, &until) in climb[..steps.top()].iter().enumerate() {
        let stay = (until - std::mem::replace(&mut from, until)) * problem.latency / steps.speeds()[step];
        if stay > 1e-6 * problem.latency {
            phases.extend([step; PHASES_PER_STEP]);
            advance_rates.extend([PHASES_PER_STEP as f64 / stay; PHASES_PER_STEP]);
        }
    }
    phases.push(steps.top());
    let cost = |(size, share): (f64, f64)| {
        let arrivals = vec![problem.joining_load() / size; phases.len()];
        let services: Vec<f64> = phases.iter().map(|&step| steps.speeds()[step] / size).collect();
        let ramp = Ramp::solve(arrivals[0], &arrivals, &services, &advance_rates)?;
        let work = || phases.iter().zip(ramp.phase_time()).map(|(&step, time)| (step, time * steps.speeds()[step]));
        let joules: f64 = work().map(|(step, work)| work * steps.joules_per_work(step)).sum();
        Ok(share * joules / work().map(|(_, work)| work).sum::<f64>())
    };
    problem.sizes.phases().map(cost).sum()
}
