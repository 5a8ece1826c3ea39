use approx::assert_relative_eq;
use fluidfreq::queueing::Error;
use fluidfreq::queueing::rate_matrix::{Boundary, Chain, two_phase};
use nalgebra::DMatrix;

use crate::finite::{Finite, close};
use crate::random::{Random, for_seeds};

type Matrix = DMatrix<f64>;

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

fn chain(blocks: &[Matrix]) -> Chain {
    Chain::new(&blocks.iter().map(rows).collect::<Vec<_>>()).unwrap()
}

fn sparse(random: &mut Random, height: usize, width: usize, high: f64) -> Matrix {
    Matrix::from_fn(height, width, |_, _| random.sparse(high))
}

/// `local` with the diagonal that offsets its other entries and `leaving`.
fn balanced(mut local: Matrix, leaving: &[&Matrix]) -> Matrix {
    local.fill_diagonal(0.0);
    let totals = leaving.iter().fold(local.column_sum(), |totals, block| totals + block.column_sum());
    local.set_diagonal(&-totals);
    local
}

/// Blocks with many zeros, or `None` if the load is too high for the slow methods.
fn random_blocks(random: &mut Random, phases: usize, count: usize) -> Option<Vec<Matrix>> {
    let mut blocks = random.list(count, |random| sparse(random, phases, phases, 1.0));
    blocks[0] *= 0.5;
    blocks[1] = balanced(blocks[1].clone(), &blocks[..1].iter().chain(&blocks[2..]).collect::<Vec<_>>());
    let drift = chain(&blocks).drift();
    (drift.up < 0.8 * drift.down).then_some(blocks)
}

/// Neuts' iteration, which rises from 0 to the least solution.
fn iterated(blocks: &[Matrix]) -> Matrix {
    let time = -blocks[1].clone().try_inverse().unwrap();
    let zero = &time * 0.0;
    let mut r = zero.clone();
    for _ in 0..100_000 {
        let falls = blocks[2..].iter().rev().fold(zero.clone(), |sum, block| block + &r * sum);
        let next = (&blocks[0] + &r * &r * falls) * &time;
        if (&next - &r).amax() < 1e-15 {
            return next;
        }
        r = next;
    }
    panic!("the iteration did not settle");
}

#[test]
fn the_closed_form_agrees_with_iteration() {
    let (mut negative_third_root, mut singular) = (0, 0);
    for_seeds(300, |random| {
        let Some(blocks) = random_blocks(random, 2, 3) else { return };
        let [up, local, down] = [0, 1, 2].map(|k| [0, 1].map(|i| [0, 1].map(|j| blocks[k][(i, j)])));
        let r = Matrix::from_row_slice(2, 2, two_phase(up, local, down).unwrap().as_flattened());
        assert!((r - iterated(&blocks)).amax() < 1e-11);
        negative_third_root += usize::from(blocks[2].determinant() < 0.0);
        singular += usize::from(blocks[0].determinant() == 0.0);
    });
    assert!(negative_third_root > 20 && singular > 20);
}

#[test]
fn any_size_agrees_with_iteration_and_respects_the_bound() {
    let mut bounded = 0;
    for_seeds(100, |random| {
        let (phases, count) = (random.pick(&[1, 2, 2, 3, 5]), 3 + random.below(4));
        let Some(blocks) = random_blocks(random, phases, count) else { return };
        let (solution, wanted) = (chain(&blocks).solve().unwrap(), iterated(&blocks));
        assert!((Matrix::from_row_slice(phases, phases, &solution.rate_matrix().concat()) - &wanted).amax() < 1e-10);
        if let Some(bound) = chain(&blocks).determinant_bound() {
            assert!(wanted.determinant().abs() <= bound + 1e-14);
            bounded += 1;
        }
    });
    assert!(bounded > 50);
}

/// Too long for cyclic reduction to stand in for the closed form.
#[test]
fn two_phases_may_fall_hundreds_of_levels() {
    for_seeds(3, |random| {
        let mut blocks = random.list(300, |random| sparse(random, 2, 2, 0.003));
        blocks[0] = sparse(random, 2, 2, 2.0);
        blocks[1] = balanced(blocks[1].clone(), &blocks[..1].iter().chain(&blocks[2..]).collect::<Vec<_>>());
        let r = Matrix::from_row_slice(2, 2, &chain(&blocks).solve().unwrap().rate_matrix().concat());
        assert!((r - iterated(&blocks)).amax() < 1e-11);
    });
}

#[test]
fn the_stationary_law_agrees_with_truncation() {
    const LEVELS: usize = 150;
    let mut checked = 0;
    for_seeds(30, |random| {
        let (phases, low, count) = (1 + random.below(3), 1 + random.below(3), 3 + random.below(3));
        let Some(blocks) = random_blocks(random, phases, count) else { return };
        let solution = chain(&blocks).solve().unwrap();
        if solution.decay_rate() > 0.8 {
            return;
        }
        let up = sparse(random, low, phases, 1.0);
        let local = balanced(Matrix::from_element(low, low, 0.3), &[&up]);
        let landing = Matrix::from_row_slice(1, low, &random.distribution(low));
        let falls =
            |from: usize| blocks[from..].iter().sum::<Matrix>() * Matrix::from_element(phases, 1, 1.0) * &landing;
        let mut down: Vec<Matrix> = (2..count).map(falls).collect();
        let own_level_1 = random.below(2) == 0;
        down[0] *= if own_level_1 { 2.0 } else { 1.0 };
        let mut boundary = Boundary::new(&rows(&local), &rows(&up), &down.iter().map(rows).collect::<Vec<_>>());
        let mut first = blocks[1].clone();
        if own_level_1 {
            first = balanced(first * 3.0, &[&blocks[0], &down[0]]);
            boundary = boundary.with_level_1_local(&rows(&first));
        }

        let start = |level: usize| if level == 0 { 0 } else { low + (level - 1) * phases };
        let mut finite = Finite::new(start(LEVELS));
        let mut add = |from: usize, to: usize, block: &Matrix| {
            for (i, row) in block.row_iter().enumerate() {
                row.iter().enumerate().for_each(|(j, &rate)| finite.add(start(from) + i, start(to) + j, rate));
            }
        };
        add(0, 0, &local);
        add(0, 1, &up);
        down.iter().enumerate().for_each(|(k, block)| add(k + 1, 0, block));
        for level in 1..LEVELS {
            for (k, block) in blocks.iter().enumerate().take(level + 1) {
                add(level, level + 1 - k, if (level, k) == (1, 1) { &first } else { block });
            }
        }
        let (law, wanted) = (solution.stationary(&boundary).unwrap(), finite.stationary(6));
        law.level_0().iter().chain(law.level_1()).zip(&wanted).for_each(|(got, wanted)| close(*got, *wanted));
        let tail = |level: usize| wanted[start(level + 1)..].iter().sum::<f64>();
        [0, 1, 20].into_iter().for_each(|level| close(law.tail(level), tail(level)));
        close(law.mean_level(), (0..LEVELS).map(tail).sum());
        checked += 1;
    });
    assert!(checked > 15);
}

/// Arrivals at `load` and service at 1 in every phase, with the phases in a ring.
fn ring(phases: usize, load: f64, turning: f64) -> Vec<Matrix> {
    let (up, down) = (Matrix::identity(phases, phases) * load, Matrix::identity(phases, phases));
    let local =
        balanced(Matrix::from_fn(phases, phases, |i, j| turning * f64::from((i + 1) % phases == j)), &[&up, &down]);
    vec![up, local, down]
}

#[test]
fn stays_accurate_next_to_the_stability_limit_and_refuses_on_it() {
    for phases in [1, 2, 4] {
        let decay = chain(&ring(phases, 1.0 - 1e-9, 0.5)).solve().unwrap().decay_rate();
        assert_relative_eq!(1.0 - decay, 1e-9, max_relative = 1e-5);
        assert!(!chain(&ring(phases, 1.0, 0.5)).drift().is_stable());
        assert!(matches!(chain(&ring(phases, 1.0, 0.5)).solve(), Err(Error::Unstable { .. })));
    }
}

#[test]
fn phases_that_never_meet_must_each_be_stable() {
    let apart = |up: f64| two_phase([[0.5, 0.0], [0.0, up]], [[0.0; 2]; 2], [[1.0, 0.0], [0.0, 1.0]]);
    assert_relative_eq!(apart(0.5).unwrap().as_flattened(), &[0.5, 0.0, 0.0, 0.5][..], epsilon = 1e-14);
    assert_eq!(apart(1.1), Err(Error::Unstable { arriving: 1.1, served: 1.0 }));
    let mut blocks = ring(3, 0.5, 0.0);
    (blocks[0][(1, 1)], blocks[1][(1, 1)]) = (1.5, -2.5);
    assert_eq!(chain(&blocks).solve().unwrap_err(), Error::Unstable { arriving: 1.5, served: 1.0 });
}
