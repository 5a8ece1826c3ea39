//! A fluid buffer that drains faster as its level passes thresholds.
//!
//! A Markov chain with generator `Q` pours fluid in at rate `r_u` while it is in state `u`. Between
//! the thresholds `x_{i-1}` and `x_i` the buffer drains at speed `c_i` and draws power `P_i`. The
//! level rests on `x_i` while `c_i <= r_u <= c_{i+1}`, mixing the two speeds so as to serve `r_u`.
//! The model is that of Polansky, Sethuraman and Gautam, *Optimal Thresholds for Processors with
//! Speed-Scaling*.
//!
//! ```
//! use fluidfreq::queueing::fluid::{Model, Search, Source};
//!
//! let on_off = Source::new(&[vec![-1.0, 1.0], vec![2.0, -2.0]], &[0.0, 3.0])?;
//! let model = Model::new(&on_off, &[0.5, 1.2, 2.0], &[1.0, 3.0, 9.0])?;
//!
//! let best = model.optimise(&Search::new(10.0, 1e-3))?;
//! let solution = model.evaluate(&best.thresholds)?;
//! assert!(solution.tail(10.0) < 1.001e-3);
//! assert!(solution.mean_power() < model.evaluate(&[0.0, 0.0])?.mean_power());
//! # Ok::<(), fluidfreq::queueing::Error>(())
//! ```

mod buffer;
#[cfg(test)]
mod cross_checks;
mod density;
mod doubling;
mod embedded;
mod method;
mod model;
mod optimise;
mod solution;
mod source;
mod spectral;

pub use embedded::EmbeddedChain;
pub use model::Model;
pub use optimise::{Optimum, Search};
pub use solution::Solution;
pub use source::Source;
