//! Power against frequency, and where the figures come from.

use std::fmt;

use crate::config::PowerPoint;
use crate::units::KiloHertz;

/// The power of one busy CPU at any frequency.
#[derive(Clone, Debug, PartialEq)]
pub enum PowerCurve {
    /// Known points, ascending by frequency.
    Table(Vec<PowerPoint>),
    /// A typical CMOS curve, scaled to 1 W at `top`. Only its shape means anything.
    Generic {
        /// The hardware's top frequency.
        top: KiloHertz,
        /// The highest frequency that needs no more than the least voltage, if the driver tells it.
        knee: Option<KiloHertz>,
    },
}

/// The share of its top voltage that a CPU needs however slowly it runs. The device trees of the
/// RK3399 and RK3588 give 0.67 to 0.73.
const VOLTAGE_FLOOR: f64 = 0.7;
/// The share of its top frequency that a CPU reaches on that voltage: 0.42 to 0.56 on those parts.
const VOLTAGE_KNEE: f64 = 0.45;

impl PowerCurve {
    /// The frequencies whose power is listed rather than interpolated.
    pub fn listed_frequencies(&self) -> Vec<KiloHertz> {
        match self {
            Self::Table(points) => points.iter().map(|point| point.frequency).collect(),
            Self::Generic { .. } => Vec::new(),
        }
    }

    /// Watts at `frequency`. A table is interpolated linearly. Below it the work costs what it
    /// does at the first point, since the voltage falls no further; above it, the voltage is taken
    /// to rise with the frequency.
    pub fn watts_at(&self, frequency: KiloHertz) -> f64 {
        let ratio = |to: KiloHertz| frequency.mhz() / to.mhz().max(f64::MIN_POSITIVE);
        match self {
            Self::Generic { top, knee } => {
                let knee = knee.filter(|knee| knee < top).map_or(VOLTAGE_KNEE, |knee| knee.mhz() / top.mhz());
                let above_knee = ((ratio(*top) - knee) / (1.0 - knee)).max(0.0);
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

/// The origin of a power curve, best first. Its `Display` completes "power from ...".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerSource {
    Configured,
    EnergyModel,
    /// An energy model on an abstract scale, scaled to 1 W at the top.
    EnergyModelShape,
    Generic,
}

impl PowerSource {
    /// Whether its figures are real watts. The others give only the shape of the curve.
    pub fn is_in_watts(self) -> bool {
        matches!(self, Self::Configured | Self::EnergyModel)
    }

    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Configured => "configuration",
            Self::EnergyModel => "energy-model",
            Self::EnergyModelShape => "energy-model-shape",
            Self::Generic => "generic",
        }
    }
}

impl fmt::Display for PowerSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Configured => "the [power] table in the configuration",
            Self::EnergyModel => "the kernel's energy model",
            Self::EnergyModelShape => "the kernel's energy model (its shape only: it is not in watts)",
            Self::Generic => "the generic curve",
        })
    }
}
