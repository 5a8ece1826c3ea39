//! The level between two edges, in the form that each method finds it.

pub mod exponential;
pub mod passage;

use std::sync::Arc;

use exponential::Exponential;
use nalgebra::DVector;
use passage::Layer;

/// What is known of the level inside the regions.
#[derive(Clone, Debug)]
pub(super) enum Density {
    /// The terms of the density, each with its region.
    Terms(Vec<(usize, Exponential)>),
    /// How often each region is entered, by moving state.
    Passages { layers: Arc<[Layer]>, entering: Vec<DVector<f64>> },
}

impl Density {
    /// The time in `region`, which is `width` wide, that is spent more than `height` above its bottom.
    pub fn time_above(&self, region: usize, height: f64, width: f64) -> f64 {
        match self {
            Self::Terms(terms) => {
                let own = terms.iter().filter(|(owner, _)| *owner == region);
                own.map(|(_, term)| term.integral_above(height, width)).sum()
            }
            Self::Passages { layers, entering } => entering[region].dot(&layers[region].time_above(height, width)),
        }
    }
}
