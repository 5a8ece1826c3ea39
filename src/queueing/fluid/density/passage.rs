//! One passage through a layer of constant speed, found without eigenvectors.
//!
//! A thin layer is solved by a Taylor series, and then stacked on itself until it is wide enough.

use nalgebra::{DMatrix, DVector};

use crate::queueing::fluid::source::Source;

/// A thin layer changes the state of the source at most this often, on average.
const THIN: f64 = 0.125;
const TAYLOR_TERMS: usize = 14;
/// A layer that is crossed less often than this is as good as unbounded.
const NEVER: f64 = 1e-100;
/// Enough to go from the smallest number to the largest.
const MAX_DOUBLINGS: i32 = 2100;

/// The source as seen at one speed, without the states in which the level stands still.
#[derive(Debug)]
pub struct Layer {
    /// The states in which the level moves. The first `rising` of them go up.
    pub moving: Vec<usize>,
    pub rising: usize,
    /// `(v, 1, y)' = flow (v, 1, y)` for a mean `v(y)` to be gathered from height `y` on, at a rate
    /// of 1 or `y` by the weights of the last two coordinates.
    flow: DMatrix<f64>,
    /// The most jumps of the source for each unit of height.
    pace: f64,
}

/// Rising states enter a layer at the bottom and leave it at the top; falling states the reverse.
#[derive(Clone, Debug)]
pub struct Passage {
    width: f64,
    /// The law of the state on leaving, by the state on entering.
    pub exit: DMatrix<f64>,
    /// The mean time inside.
    pub time: DVector<f64>,
    /// The mean integral of the height above the bottom.
    pub moment: DVector<f64>,
}

impl Layer {
    pub fn new(source: &Source, speed: f64) -> Self {
        let (rising, first_falling) = (source.rising(speed), source.first_falling(speed));
        let moving: Vec<usize> = (0..rising).chain(first_falling..source.states()).collect();
        let size = moving.len();
        let (mut jumps, mut clock) = (source.generator.clone(), vec![1.0; source.states()]);
        jumps.fill_diagonal(0.0);
        for still in (rising..first_falling).filter(|_| size > 0) {
            let (onward, leaving) = (jumps.row(still).into_owned(), jumps.row(still).sum());
            for u in (0..source.states()).filter(|&u| u != still) {
                let visits = std::mem::take(&mut jumps[(u, still)]) / leaving;
                clock[u] += visits * clock[still];
                jumps.set_row(u, &(jumps.row(u) + visits * &onward));
                jumps[(u, u)] = 0.0;
            }
        }

        let mut flow = DMatrix::zeros(size + 2, size + 2);
        for (i, &u) in moving.iter().enumerate() {
            let drift = source.rates[u] - speed;
            moving.iter().enumerate().for_each(|(j, &v)| flow[(i, j)] = -jumps[(u, v)] / drift);
            flow[(i, i)] = jumps.row(u).sum() / drift;
            flow[(i, size)] = -clock[u] / drift;
        }
        flow[(size, size + 1)] = 1.0;
        let pace = flow.diagonal().amax();
        Self { moving, rising, flow, pace }
    }

    /// The passage through `width`, which may be 0 or infinite. Failure shows as NaN.
    pub fn passage(&self, width: f64) -> Passage {
        if width.is_infinite() {
            let mut passage = self.thin(if self.pace > 0.0 { THIN / self.pace } else { 1.0 });
            for _ in 0..MAX_DOUBLINGS {
                let crossing = passage.exit.view((0, 0), (self.rising, self.rising)).sum();
                if crossing < NEVER || crossing.is_nan() {
                    break;
                }
                passage = self.stack(&passage, &passage);
            }
            return passage;
        }
        let doublings = ((self.pace * width / THIN).log2().ceil() as i32).clamp(0, MAX_DOUBLINGS);
        (0..doublings).fold(self.thin(width * 0.5_f64.powi(doublings)), |half, _| self.stack(&half, &half))
    }

    /// The mean time above `height` during a passage through `width`.
    pub fn time_above(&self, height: f64, width: f64) -> DVector<f64> {
        let mut lower = self.passage(height);
        lower.time.fill(0.0);
        self.stack(&lower, &self.passage(width - height)).time
    }

    fn thin(&self, width: f64) -> Passage {
        let size = self.moving.len();
        let bottom = DMatrix::identity(size + 2, size + 2);
        let top = (1..=TAYLOR_TERMS).rfold(bottom.clone(), |sum, k| &bottom + &self.flow * sum * (width / k as f64));
        let at = |rising: &DMatrix<f64>, falling: &DMatrix<f64>| {
            DMatrix::from_fn(size, size + 2, |i, j| if i < self.rising { rising[(i, j)] } else { falling[(i, j)] })
        };
        let (entering, leaving) = (at(&bottom, &top), at(&top, &bottom));
        let exit = entering.columns(0, size) * invert(leaving.columns(0, size).into_owned());
        let gathered = |column: usize| entering.column(column) - &exit * leaving.column(column);
        Passage { width, time: gathered(size), moment: gathered(size + 1), exit: exit.map(non_negative) }
    }

    /// The passage through `upper` laid on `lower`.
    fn stack(&self, lower: &Passage, upper: &Passage) -> Passage {
        let size = self.moving.len();
        let lifted = Passage { moment: &upper.moment + lower.width * &upper.time, ..upper.clone() };
        // A state meets one layer when it enters from outside, and the other when it crosses the joint.
        let split = |rising: &Passage, falling: &Passage| {
            let side = |i: usize| if i < self.rising { rising } else { falling };
            let part = |through: bool| {
                let kept = move |i: usize, j: usize| ((i < self.rising) == (j < self.rising)) == through;
                DMatrix::from_fn(size, size, |i, j| if kept(i, j) { side(i).exit[(i, j)] } else { 0.0 })
            };
            let time = DVector::from_fn(size, |i, _| side(i).time[i]);
            (part(true), part(false), time, DVector::from_fn(size, |i, _| side(i).moment[i]))
        };
        let (to_joint, straight_back, time, moment) = split(lower, &lifted);
        let (away, back_to_joint, joint_time, joint_moment) = split(&lifted, lower);
        let crossings = to_joint * invert(DMatrix::identity(size, size) - back_to_joint).map(non_negative);
        let mut exit = straight_back + &crossings * away;
        exit.row_iter_mut().for_each(|mut row| row /= row.sum());
        let (time, moment) = (time + &crossings * joint_time, moment + &crossings * joint_moment);
        Passage { width: lower.width + upper.width, exit, time, moment }
    }
}

/// Removes rounding below 0, and lets NaN through.
fn non_negative(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

fn invert(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let size = matrix.nrows();
    if size == 0 {
        return matrix;
    }
    matrix.lu().try_inverse().unwrap_or_else(|| DMatrix::from_element(size, size, f64::NAN))
}
