//! Two-by-two arithmetic on plain arrays.

pub type Row = [f64; 2];
pub type Square = [Row; 2];

pub fn times(row: Row, a: Square) -> Row {
    [row[0] * a[0][0] + row[1] * a[1][0], row[0] * a[0][1] + row[1] * a[1][1]]
}

pub fn product(a: Square, b: Square) -> Square {
    [times(a[0], b), times(a[1], b)]
}

pub fn scaled(factor: f64, a: Square) -> Square {
    [[factor * a[0][0], factor * a[0][1]], [factor * a[1][0], factor * a[1][1]]]
}

/// `a + factor * b`.
pub fn plus(a: Square, factor: f64, b: Square) -> Square {
    [[a[0][0] + factor * b[0][0], a[0][1] + factor * b[0][1]], [a[1][0] + factor * b[1][0], a[1][1] + factor * b[1][1]]]
}

pub fn total(row: Row) -> f64 {
    row[0] + row[1]
}

/// Not finite if `a` is singular.
pub fn inverse(a: Square) -> Square {
    scaled(1.0 / (a[0][0] * a[1][1] - a[0][1] * a[1][0]), [[a[1][1], -a[0][1]], [-a[1][0], a[0][0]]])
}

/// `I + a + a^2 + ...`
pub fn geometric_sum(a: Square) -> Square {
    inverse([[1.0 - a[0][0], -a[0][1]], [-a[1][0], 1.0 - a[1][1]]])
}

/// The time in each phase `steps` levels higher and above, given the time from one level on.
pub fn advance(time: Row, mut a: Square, mut steps: usize) -> Row {
    let mut row = time;
    while steps > 0 {
        if steps % 2 == 1 {
            row = times(row, a);
        }
        a = product(a, a);
        steps /= 2;
    }
    // If R is within rounding of instability, a very high power of it could grow.
    [row[0].min(time[0]), row[1].min(time[1])]
}
