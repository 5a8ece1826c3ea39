//! Built-in machines.

use super::Machine;
use crate::control::Step;
use crate::units::KiloHertz;

/// The lab's guest: one Cortex-A72 of the RK3399, at 436 µW per MHz and volt squared, with idle free.
pub fn lab() -> Machine {
    let volts =
        [(408, 0.8), (600, 0.8), (816, 0.825), (1008, 0.875), (1200, 0.95), (1416, 1.025), (1608, 1.1), (1800, 1.2)];
    let step = |(mhz, volts): (u32, f64)| Step {
        frequency: KiloHertz(mhz * 1000),
        watts: 436e-6 * f64::from(mhz) * volts * volts,
    };
    Machine::single("lab", volts.map(step).to_vec(), 0.0)
}
