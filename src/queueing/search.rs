//! Searches along one variable, written to spend few evaluations.

/// Finds where a monotone function reaches 0, and stays on the side where it is not negative.
pub(super) struct Crossing {
    /// Where to look first. Each search leaves its answer here for the next.
    pub guess: f64,
    /// The slope expected there, likewise; NaN if unknown.
    pub slope: f64,
    /// A value from 0 up to this is near enough.
    pub tolerance: f64,
}

impl Crossing {
    /// Searches from `good`, where `f` is taken to be 0 or more, to `bad`, without evaluating either
    /// end. Secant steps give way to bisection when they leave the bracket or stall.
    pub fn find(&mut self, mut good: f64, mut bad: f64, mut f: impl FnMut(f64) -> f64) -> f64 {
        let mut x = self.guess;
        let mut previous: Option<(f64, f64)> = None;
        let mut misses = [f64::INFINITY; 2];
        for _ in 0..200 {
            if !(x > good.min(bad) && x < good.max(bad)) {
                x = good.midpoint(bad);
            }
            let value = f(x);
            *(if value >= 0.0 { &mut good } else { &mut bad }) = x;
            if (0.0..=self.tolerance).contains(&value) || (good - bad).abs() <= 1e-14 * good.abs().max(1e-3) {
                break;
            }
            let miss = value - self.tolerance / 2.0;
            if let Some((earlier, earlier_miss)) = previous {
                self.slope = (miss - earlier_miss) / (x - earlier);
            }
            previous = Some((x, miss));
            x = if miss.abs() <= misses[0] / 2.0 { x - miss / self.slope } else { f64::NAN };
            misses = [misses[1], miss.abs()];
        }
        self.guess = good;
        good
    }
}

/// Closes in on the least value of `f` between `low` and `high` by Brent's method: the vertex of a
/// parabola through the three best points, or a golden section when that is not making progress.
/// The caller keeps the best of the points that `f` is given.
pub(super) fn minimise(mut low: f64, mut high: f64, tolerance: f64, mut f: impl FnMut(f64) -> f64) {
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let start = high - GOLDEN * (high - low);
    let mut best = [(start, f(start)); 3];
    let (mut step, mut earlier_step) = (0.0_f64, 0.0_f64);
    for _ in 0..60 {
        let [(x, fx), (w, fw), (v, fv)] = best;
        let wider = if x - low > high - x { low - x } else { high - x };
        if wider.abs() <= 2.0 * tolerance {
            return;
        }
        let (r, q) = ((x - w) * (fx - fv), (x - v) * (fx - fw));
        let vertex = ((x - w) * r - (x - v) * q) / (2.0 * (q - r));
        if vertex.abs() < earlier_step.abs() / 2.0 && x + vertex > low && x + vertex < high {
            let cramped = (x + vertex - low).min(high - x - vertex) < 2.0 * tolerance;
            (earlier_step, step) = (step, if cramped { tolerance.copysign(wider) } else { vertex });
        } else {
            (earlier_step, step) = (wider, GOLDEN * wider);
        }
        let u = x + step.abs().max(tolerance).copysign(step);
        let fu = f(u);
        if fu <= fx {
            *(if u < x { &mut high } else { &mut low }) = x;
            best = [(u, fu), (x, fx), (w, fw)];
        } else {
            *(if u < x { &mut low } else { &mut high }) = u;
            if fu <= fw || w == x {
                best = [(x, fx), (u, fu), (w, fw)];
            } else if fu <= fv || v == x || v == w {
                best[2] = (u, fu);
            }
        }
    }
}

/// The point between `low` and `high` from which `holds` is true, to the last digit.
pub(super) fn bisect(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..200 {
        let middle = low.midpoint(high);
        if middle == low || middle == high {
            break;
        }
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    low
}
