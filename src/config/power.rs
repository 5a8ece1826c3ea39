//! Power against frequency.

use crate::units::KiloHertz;

/// What one busy CPU draws at one frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerPoint {
    /// The frequency that it runs at.
    pub frequency: KiloHertz,
    /// Its whole power, an idle CPU's included.
    pub watts: f64,
}

/// The power of one busy CPU at any frequency.
#[derive(Clone, Debug, PartialEq)]
pub enum PowerCurve {
    /// Known points, ascending by frequency.
    Table(Vec<PowerPoint>),
    /// A typical CMOS curve, scaled to 1 W at `top`. Only its shape means anything.
    Generic {
        /// The hardware's top frequency.
        top: KiloHertz,
    },
}

/// The share of its top voltage that a CPU needs however slowly it runs. The device trees of the
/// RK3399 and RK3588 give 0.67 to 0.73.
const VOLTAGE_FLOOR: f64 = 0.7;
/// The share of its top frequency that a CPU reaches on that voltage: 0.42 to 0.56 on those parts.
const VOLTAGE_KNEE: f64 = 0.45;

impl PowerCurve {
    /// Watts at `frequency`. A table is interpolated linearly. Below it the work costs what it
    /// does at the first point, since the voltage falls no further; above it, the voltage is taken
    /// to rise with the frequency.
    pub fn watts_at(&self, frequency: KiloHertz) -> f64 {
        let ratio = |to: KiloHertz| frequency.mhz() / to.mhz().max(f64::MIN_POSITIVE);
        match self {
            Self::Generic { top } => {
                let above_knee = ((ratio(*top) - VOLTAGE_KNEE) / (1.0 - VOLTAGE_KNEE)).max(0.0);
                ratio(*top) * (VOLTAGE_FLOOR + (1.0 - VOLTAGE_FLOOR) * above_knee).powi(2)
            }
            Self::Table(points) => {
                let (below, above) = points.split_at(points.partition_point(|p| p.frequency < frequency));
                match (below.last(), above.first()) {
                    (Some(low), Some(high)) => {
                        let part =
                            (frequency.mhz() - low.frequency.mhz()) / (high.frequency.mhz() - low.frequency.mhz());
                        low.watts + part * (high.watts - low.watts)
                    }
                    (None, Some(first)) => first.watts * ratio(first.frequency),
                    (Some(last), None) => last.watts * ratio(last.frequency).powi(3),
                    (None, None) => 0.0,
                }
            }
        }
    }
}
