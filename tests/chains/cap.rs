use approx::assert_relative_eq;
use fluidfreq::queueing::Error;
use fluidfreq::queueing::cap::{Model, Ramp, Solution};

use crate::finite::{Finite, close};
use crate::random::{Random, for_seeds};

const LEVELS: usize = 160;

/// A chain with one boundary state, and its law by truncation.
fn random_chain(random: &mut Random) -> (Solution, Vec<f64>) {
    let phases = 1 + random.below(5);
    let mut arrivals = random.list(phases, |random| random.sparse(0.7));
    let mut services = random.list(phases, |random| random.between(1.0, 2.0));
    if phases > 1 && random.below(2) == 0 {
        (arrivals[0], services[0]) = (random.sparse(0.5), 0.0);
    }
    let mut model = Model::new(&arrivals, &services, 1).link(0, 1, 1.0);
    let mut finite = Finite::new(1 + LEVELS * phases);
    finite.add(0, 1, 1.0);
    let mut at_every_level = |from: usize, to: usize, change: isize, rate: f64| {
        for level in 0..LEVELS {
            if let Some(target) = level.checked_add_signed(change) {
                finite.add(1 + level * phases + from, 1 + target * phases + to, rate);
            }
        }
    };
    let longest = random.pick(&[1, 1, 4]);
    for from in 0..phases {
        at_every_level(from, from, 1, arrivals[from]);
        at_every_level(from, from, -1, services[from]);
        for to in (from + 1..phases).flat_map(|to| [to, to]) {
            let (change, rate) = (random.below(2 * longest + 1) as isize - longest as isize, random.between(0.1, 0.6));
            model = model.jump(from, to, change, rate);
            at_every_level(from, to, change, rate);
        }
    }
    for phase in 0..phases {
        let (emptying, clearing) = (random.between(0.1, 1.0), random.sparse(0.1) + 0.01 * f64::from(phase == 0));
        model = model.link(1 + phase, 0, emptying).catastrophe(phase, 0, clearing);
        finite.add(1 + phase, 0, emptying);
        (1..LEVELS).for_each(|level| finite.add(1 + level * phases + phase, 0, clearing));
    }
    (model.solve().unwrap(), finite.stationary(6 * phases))
}

fn sum_of_terms(solution: &Solution, phase: usize, n: usize) -> Option<f64> {
    let choose = |order: usize| (0..order).map(|k| (n - k) as f64 / (k + 1) as f64).product::<f64>();
    let terms = solution.terms(phase)?.into_iter().filter(|term| term.order <= n);
    Some(terms.map(|term| term.weight * choose(term.order) * term.base.powi((n - term.order) as i32)).sum())
}

#[test]
fn agrees_with_truncation_for_any_jumps_and_catastrophes() {
    let mut with_terms = 0;
    for_seeds(40, |random| {
        let (solution, law) = random_chain(random);
        let phases = solution.bases().len();
        let levels: Vec<&[f64]> = law[1..].chunks(phases).collect();
        close(solution.boundary_time()[0], law[0]);
        close(solution.mean_level(), levels.iter().enumerate().map(|(n, at)| n as f64 * at.iter().sum::<f64>()).sum());
        for level in [0, 1, 2, 3, 4, 9, 25] {
            close(solution.tail(level), levels[level + 1..].concat().iter().sum());
            for phase in 0..phases {
                close(solution.probability(phase, level), levels[level][phase]);
                close(solution.phase_tail(phase, level), levels[level + 1..].iter().map(|at| at[phase]).sum());
                if let Some(sum) = sum_of_terms(&solution, phase, level) {
                    assert_relative_eq!(sum, levels[solution.first_level() + level][phase], epsilon = 1e-10);
                    with_terms += 1;
                }
            }
        }
    });
    assert!(with_terms > 300, "{with_terms}");
}

/// Three phases with the base 1/2, or nearly.
fn alike(difference: f64) -> Solution {
    let model = Model::new(&[0.8, 0.8 + difference, 0.5], &[1.0; 3], 1);
    model.jump(0, 1, 0, 0.3).jump(1, 2, 1, 0.3).link(0, 1, 1.0).link(3, 0, 0.8).solve().unwrap()
}

#[test]
fn equal_bases_give_binomial_terms_and_nearly_equal_ones_the_same_law() {
    let (equal, near) = (alike(0.0), alike(1e-11));
    assert_eq!(equal.terms(2).unwrap().iter().map(|term| term.order).collect::<Vec<_>>(), [0, 1, 2]);
    assert_eq!(near.terms(2), None);
    for level in [0, 1, 7, 60] {
        assert_relative_eq!(sum_of_terms(&equal, 2, level).unwrap(), equal.probability(2, level), max_relative = 1e-12);
        assert_relative_eq!(near.probability(2, level), equal.probability(2, level), max_relative = 1e-8);
    }
}

#[test]
fn a_far_tail_keeps_its_digits() {
    let queue = Model::new(&[0.99], &[1.0], 0).solve().unwrap();
    assert_relative_eq!(queue.tail(49_999), 0.99_f64.powi(50_000), max_relative = 1e-9);
    assert_eq!(queue.tail(usize::MAX), 0.0);
}

/// The ramp as a general chain, whose level 0 holds one job.
fn general(wake: f64, arrivals: &[f64], services: &[f64], advances: &[f64]) -> Solution {
    let model = Model::new(arrivals, services, 1).link(0, 1, wake);
    let model = advances.iter().enumerate().fold(model, |model, (m, &rate)| model.jump(m, m + 1, 0, rate));
    services.iter().enumerate().fold(model, |model, (m, &rate)| model.link(1 + m, 0, rate)).solve().unwrap()
}

#[test]
fn a_ramp_agrees_with_the_general_solver() {
    for_seeds(25, |random| {
        let phases = 1 + random.below(12);
        let arrivals = random.list(phases, |random| random.sparse(1.0));
        let mut services = random.list(phases, |random| random.sparse(2.0));
        services[phases - 1] = 1.5;
        let (wake, advances) = (random.between(0.1, 1.0), random.list(phases - 1, |random| random.between(0.5, 3.0)));
        let ramp = Ramp::solve(wake, &arrivals, &services, &advances).unwrap();
        let chain = general(wake, &arrivals, &services, &advances);
        let (mut whole, mut cut) = (Vec::new(), vec![7.0; 3]);
        ramp.tabulate(100, &mut whole);
        ramp.tabulate(3, &mut cut);
        assert_eq!((whole.len(), cut.len()), (100 * phases, 3 * phases));

        close(ramp.idle_time(), chain.boundary_time()[0]);
        close(ramp.mean_jobs(), chain.mean_level() + 1.0 - ramp.idle_time());
        close(ramp.tail(6), chain.tail(5));
        for phase in 0..phases {
            close(ramp.phase_time()[phase], chain.phase_time()[phase]);
            close(ramp.phase_tail(phase, 0), chain.phase_time()[phase]);
            close(ramp.phase_tail(phase, 9), chain.phase_tail(phase, 8));
            let row = &whole[100 * phase..][..100];
            for n in [0, 1, 2, 15] {
                close(row[n], chain.probability(phase, n));
            }
            assert!(cut[3 * phase..][..3].iter().zip(row).all(|(cut, whole)| cut <= whole));
            for z in [0.0_f64, 0.6, 1.0, 1.05] {
                close(ramp.generating_function(phase, z), row.iter().zip(1..).map(|(time, n)| time * z.powi(n)).sum());
            }
        }
    });
}

/// With the weights in the order of the phases, this one would lose every digit.
#[test]
fn a_long_ramp_out_of_overload_serves_all_that_arrives() {
    let services: Vec<f64> = (0..48).map(|phase| if phase < 40 { 0.2 } else { 20.0 }).collect();
    let (arrivals, advances) = ([1.0; 48], [0.1; 47]);
    let served = |times: &[f64]| times.iter().zip(&services).map(|(time, rate)| time * rate).sum::<f64>();
    let ramp = Ramp::solve(1.0, &arrivals, &services, &advances).unwrap();
    assert_relative_eq!(served(ramp.phase_time()), 1.0, max_relative = 1e-12);
    assert_relative_eq!(served(general(1.0, &arrivals, &services, &advances).phase_time()), 1.0, max_relative = 1e-12);
    assert_eq!(ramp.generating_function(47, 1.2), f64::INFINITY);
}

#[test]
fn a_last_phase_that_cannot_keep_up_is_unstable() {
    let unstable = Error::Unstable { arriving: 1.0, served: 1.0 };
    assert_eq!(Ramp::solve(1.0, &[1.0; 2], &[3.0, 1.0], &[0.5]).unwrap_err(), unstable);
    assert_eq!(Model::new(&[1.0; 2], &[3.0, 1.0], 0).jump(0, 1, 0, 0.5).solve().unwrap_err(), unstable);
}
