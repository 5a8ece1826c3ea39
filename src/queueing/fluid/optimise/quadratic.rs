//! The quadratic model that the optimiser steps by.
//!
//! It minimises `g.d + d'Bd/2` over steps `d` that keep `0 <= y_1 <= ... <= y_n <= room` and meet one
//! more linear constraint. The inverse of `B` is what is stored, and the problem is solved in its
//! dual form: each of the `n + 2` constraints has a multiplier, and violated constraints are
//! brought in one at a time by pivoting, as in the method of Goldfarb and Idnani.

/// A pivot this much smaller than it began means that its constraint follows from the active ones.
const DEPENDENT: f64 = 1e-11;

pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

fn add_scaled(target: &mut [f64], factor: f64, row: &[f64]) {
    target.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
}

/// Writes the `n + 1` gaps of a sequence that runs from 0 through `values` to `end`.
fn gaps(values: &[f64], end: f64, out: &mut [f64]) {
    let size = values.len();
    out[0] = values[0];
    out[1..size].iter_mut().zip(values.windows(2)).for_each(|(gap, pair)| *gap = pair[1] - pair[0]);
    out[size] = end - values[size - 1];
}

/// A quasi-Newton model in `size` variables, with the working memory to minimise it.
pub(super) struct Quadratic {
    size: usize,
    /// The inverse Hessian, by rows.
    inverse: Vec<f64>,
    /// The same with the springs of `hold`. Steps come from this one.
    held: Vec<f64>,
    /// The square root of the diagonal estimate that `inverse` was last scaled to.
    root_curvature: Vec<f64>,
    /// How each constraint's slack (its multiplier, if active) moves with each other's multiplier
    /// (its slack, if active). Row `k` is the effect of constraint `k`.
    tableau: Vec<f64>,
    /// The slack of each inactive constraint, and the multiplier of each active one.
    values: Vec<f64>,
    active: Vec<bool>,
    first_pivots: Vec<f64>,
    scratch: Vec<f64>,
    /// The slope of the Lagrangian at the start of the last step, with the gaps' multipliers.
    pub force: Vec<f64>,
}

impl Quadratic {
    pub fn new(size: usize) -> Self {
        let constraints = size + 2;
        let mut model = Self {
            size,
            inverse: vec![0.0; size * size],
            held: vec![0.0; size * size],
            root_curvature: vec![0.0; size],
            tableau: vec![0.0; constraints * constraints],
            values: vec![0.0; constraints],
            active: vec![false; constraints],
            first_pivots: vec![0.0; constraints],
            scratch: vec![0.0; constraints],
            force: vec![0.0; size],
        };
        model.forget();
        model
    }

    /// Drops what the updates have learnt.
    pub fn forget(&mut self) {
        self.inverse.fill(0.0);
        self.inverse.iter_mut().step_by(self.size + 1).for_each(|entry| *entry = 1.0);
        self.root_curvature.fill(1.0);
    }

    /// Follows a new estimate of the Hessian's diagonal, keeping what was learnt relative to it.
    pub fn rescale(&mut self, curvature: &[f64]) {
        for ((ratio, root), curvature) in self.scratch.iter_mut().zip(&mut self.root_curvature).zip(curvature) {
            let new = curvature.sqrt();
            (*ratio, *root) = (*root / new, new);
        }
        for (row, own) in self.inverse.chunks_exact_mut(self.size).zip(&self.scratch) {
            row.iter_mut().zip(&self.scratch).for_each(|(entry, other)| *entry *= own * other);
        }
    }

    /// The BFGS update for a gradient that changed by `change` over `step`. A step along which the
    /// function curves the wrong way teaches nothing.
    pub fn learn(&mut self, step: &[f64], change: &[f64]) {
        let expected = &mut self.scratch[..self.size];
        expected.iter_mut().zip(self.inverse.chunks_exact(self.size)).for_each(|(out, row)| *out = dot(row, change));
        let (along, length) = (dot(step, change), dot(expected, change));
        if !(along > 0.0 && length > 0.0 && (length / along).is_finite()) {
            return;
        }
        let weight = 0.5 * (1.0 + length / along);
        expected.iter_mut().zip(step).for_each(|(out, step)| *out = (weight * step - *out) / along);
        for ((row, &own_step), &own) in self.inverse.chunks_exact_mut(self.size).zip(step).zip(&*expected) {
            add_scaled(row, own_step, expected);
            add_scaled(row, own, step);
        }
    }

    /// Prepares for a step, with a spring of the given stiffness on each listed variable.
    pub fn hold(&mut self, springs: impl Iterator<Item = (usize, f64)>) {
        let size = self.size;
        self.held.copy_from_slice(&self.inverse);
        for (i, stiffness) in springs {
            let own = &mut self.scratch[..size];
            own.copy_from_slice(&self.held[i * size..][..size]);
            let factor = -(own[i] + stiffness.recip()).recip();
            self.held.chunks_exact_mut(size).zip(&*own).for_each(|(row, entry)| add_scaled(row, factor * entry, own));
        }
    }

    /// Writes the best step from `point` for which `normal.step <= slack`, and returns the multiplier
    /// of that constraint.
    pub fn step(
        &mut self,
        point: &[f64],
        room: f64,
        gradient: &[f64],
        normal: &[f64],
        slack: f64,
        step: &mut [f64],
    ) -> f64 {
        let (size, width) = (self.size, self.size + 2);
        self.fill_tableau(normal);
        self.descend(gradient, step);
        self.values[size + 1] = slack - dot(normal, step);
        add_scaled(step, 1.0, point);
        gaps(step, room, &mut self.values);
        self.active.fill(false);
        for _ in 0..4 * width {
            let Some(violated) = self.most_violated(room) else { break };
            if !self.enforce(violated) {
                break;
            }
        }

        let multiplier = |k: usize| if self.active[k] { self.values[k] } else { 0.0 };
        let price = multiplier(size + 1);
        let mut force = std::mem::take(&mut self.force);
        (0..size).for_each(|i| force[i] = gradient[i] + price * normal[i] - multiplier(i) + multiplier(i + 1));
        self.descend(&force, step);
        self.force = force;
        // Rounding must not open an active gap, nor put the point out of order.
        let mut floor = 0.0;
        for (i, step) in step.iter_mut().enumerate() {
            if self.active[i + 1..=size].iter().all(|&active| active) {
                floor = room;
            } else if !self.active[i] {
                floor = (point[i] + *step).max(floor).min(room);
            }
            *step = floor - point[i];
        }
        price
    }

    fn descend(&self, gradient: &[f64], step: &mut [f64]) {
        step.fill(0.0);
        self.held.chunks_exact(self.size).zip(gradient).for_each(|(row, &slope)| add_scaled(step, -slope, row));
    }

    /// Forms `A B^-1 A'`, where the rows of `A` are the gaps and then `-normal`.
    fn fill_tableau(&mut self, normal: &[f64]) {
        let (size, width) = (self.size, self.size + 2);
        let mut pushed = std::mem::take(&mut self.scratch);
        self.descend(normal, &mut pushed[..size]);
        let (gap_rows, last_row) = self.tableau.split_at_mut((size + 1) * width);
        gaps(&pushed[..size], 0.0, last_row);
        last_row[size + 1] = -dot(&pushed[..size], normal);
        self.scratch = pushed;

        gap_rows[size * width..].fill(0.0);
        for (out, row) in gap_rows.chunks_exact_mut(width).zip(self.held.chunks_exact(size)) {
            gaps(row, 0.0, out);
        }
        for k in (1..=size).rev() {
            let (before, own) = gap_rows[(k - 1) * width..(k + 1) * width].split_at_mut(width);
            add_scaled(own, -1.0, before);
        }
        gap_rows.chunks_exact_mut(width).zip(&*last_row).for_each(|(row, &entry)| row[size + 1] = entry);
        self.first_pivots.iter_mut().zip(self.tableau.iter().step_by(width + 1)).for_each(|(out, &pivot)| *out = pivot);
    }

    /// The constraint whose violation would cost most to mend alone.
    fn most_violated(&self, room: f64) -> Option<usize> {
        let (mut worst, mut highest) = (None, 0.0);
        for (k, (&value, &pivot)) in self.values.iter().zip(&self.first_pivots).enumerate() {
            let rounding = if k <= self.size { 1e-13 * room } else { 0.0 };
            if value < -rounding && !self.active[k] && value * value > highest * pivot {
                (worst, highest) = (Some(k), value * value / pivot);
            }
        }
        worst
    }

    /// Raises the multiplier of `violated` until it holds, releasing each constraint whose own
    /// multiplier reaches 0 on the way. Returns false if it cannot be made to hold.
    fn enforce(&mut self, violated: usize) -> bool {
        let width = self.size + 2;
        let mut multiplier = 0.0;
        loop {
            let effect = &self.tableau[violated * width..][..width];
            let independent = effect[violated] > DEPENDENT * self.first_pivots[violated];
            let mut rise = if independent { -self.values[violated] / effect[violated] } else { f64::INFINITY };
            let mut leaving = violated;
            for k in (0..width).filter(|&k| self.active[k] && effect[k] < 0.0) {
                if self.values[k] < -effect[k] * rise {
                    (rise, leaving) = (self.values[k] / -effect[k], k);
                }
            }
            if !rise.is_finite() {
                return false;
            }
            add_scaled(&mut self.values, rise, effect);
            multiplier += rise;
            self.pivot(leaving);
            if leaving == violated {
                self.values[violated] = multiplier;
                return true;
            }
            self.values[leaving] = 0.0;
        }
    }

    /// Exchanges the roles of the slack and the multiplier of constraint `k`.
    fn pivot(&mut self, k: usize) {
        let width = self.size + 2;
        self.active[k] = !self.active[k];
        let own = &mut self.tableau[k * width..][..width];
        let factor = own[k].recip();
        own[k] = 1.0;
        own.iter_mut().for_each(|entry| *entry *= factor);
        self.scratch.copy_from_slice(own);
        for (_, row) in self.tableau.chunks_exact_mut(width).enumerate().filter(|&(i, _)| i != k) {
            let factor = std::mem::take(&mut row[k]);
            add_scaled(row, -factor, &self.scratch);
        }
    }
}
