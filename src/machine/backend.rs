//! How a frequency is asked for.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// `scaling_setspeed`, under the `userspace` governor.
    #[default]
    Setspeed,
    /// The same and `scaling_max_freq` too, where the hardware takes the speed only as a floor.
    SetspeedAndCeiling,
    /// `scaling_max_freq` alone. The firmware, or the kernel's governor, chooses the frequency below it.
    Limits,
}

impl Backend {
    /// The name in logs and JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Setspeed | Self::SetspeedAndCeiling => "setspeed",
            Self::Limits => "limits",
        }
    }

    /// A write to a limit interrupts the CPU, and takes effect only when a kernel worker gets its turn.
    pub fn writes_ceiling(self) -> bool {
        self != Self::Setspeed
    }
}
