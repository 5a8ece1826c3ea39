//! The promise and the comparison with schedutil, over the whole matrix.

use std::ops::Range;

use crate::control::Tuning;
use crate::sim::matrix::{Cell, Judgement};

/// The seeds of the cells that miss the target today, and of those that cost more than the kernel's governor.
/// `docs/limits.md` says why. No other cell may do either, and a seed that has come right must leave its list.
const LATE: &[u64] = &[159, 178, 235, 242, 256];
const DEARER: &[u64] = &[
    5, 15, 18, 25, 26, 44, 70, 77, 82, 83, 84, 88, 96, 99, 103, 104, 106, 111, 115, 119, 144, 152, 172, 173, 189, 204,
    207, 220, 245, 249, 263, 266, 267, 285, 289,
];

fn faults(judgement: &Judgement) -> impl Iterator<Item = String> {
    let seed = &judgement.cell.seed;
    let found = [
        (judgement.says_held_falsely(), "says held"),
        (judgement.raises_false_alarm(), "raises a false alarm"),
        (judgement.planned < 0.9, "overrides its plan"),
        (judgement.misses() && !LATE.contains(seed), "is late"),
        (!judgement.misses() && LATE.contains(seed), "is no longer late"),
        (judgement.costs_more() && !DEARER.contains(seed), "costs more"),
        (!judgement.costs_more() && DEARER.contains(seed), "no longer costs more"),
    ];
    found.into_iter().filter(|it| it.0).map(move |(_, fault)| format!("{fault}: {judgement}"))
}

fn check(seeds: Range<u64>) {
    let judgements: Vec<_> = seeds.flat_map(|seed| Cell::drawn(seed).judge(&[Tuning::default()])).collect();
    let faults: Vec<_> = judgements.iter().flat_map(faults).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_first_half_of_the_matrix_is_right_but_for_the_cells_listed() {
    check(0..150);
}

#[test]
fn the_second_half_of_the_matrix_is_right_but_for_the_cells_listed() {
    check(150..300);
}
