//! How a trial's time is divided.

use std::time::Duration;

use crate::linux::{EnergyMeter, MeterKind};

/// With fewer, an interval would say next to nothing.
pub const FEWEST_PAIRS: usize = 4;
/// A long trial has longer blocks, and not more, so that heat and fans can follow.
const MOST_BLOCKS: u32 = 99;
const LONGEST_BLOCK: Duration = Duration::from_secs(60);
/// A block may be this many times shorter than is usual for its meter.
const SHORTENING: u32 = 6;

/// One block to warm up, and then the pairs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Schedule {
    pub pairs: usize,
    pub block: Duration,
    /// The start of each block, which still shows the one before and is left out.
    pub settling: Duration,
}

impl Schedule {
    /// `response` is the time that the daemon needs to show what it does. Fails with the least duration that will do.
    pub fn new(duration: Duration, meter: &EnergyMeter, response: Duration) -> Result<Self, Duration> {
        // A sensor of power reports an average, which lags.
        let (usual_secs, parts) = match meter.kind() {
            MeterKind::Battery => (60, 3),
            _ if meter.is_counter() => (3, 10),
            _ => (6, 4),
        };
        let (usual, fewest_blocks) = (Duration::from_secs(usual_secs), 2 * FEWEST_PAIRS as u32 + 1);
        let least = Duration::from_secs((usual_secs * u64::from(fewest_blocks)).div_ceil(SHORTENING.into()));
        if duration < least {
            return Err(least);
        }
        let wanted = usual.max(response).max(duration / MOST_BLOCKS).min(LONGEST_BLOCK);
        let pairs = ((duration.div_duration_f64(wanted) as usize).saturating_sub(1) / 2).max(FEWEST_PAIRS);
        let block = duration.div_f64((2 * pairs + 1) as f64);
        Ok(Self { pairs, block, settling: block / parts })
    }
}
