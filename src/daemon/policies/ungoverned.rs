//! Why a policy is not governed.

use crate::daemon::status::State;
use crate::linux::Note;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Ungoverned {
    #[error("its CPUs are offline; it will be governed when one returns")]
    Offline,
    #[error("excluded by the configuration")]
    Excluded,
    #[error(
        "someone else chose the {0} governor, so fluidfreq steps back until its own is written back, or \
         it is restarted; `fluidfreq check` names the usual rivals"
    )]
    SteppedBack(String),
    #[error("left alone: {0}")]
    LeftAlone(String),
}

impl Ungoverned {
    pub fn state(&self) -> State {
        match self {
            Self::Offline => State::Offline,
            Self::Excluded => State::Excluded,
            Self::SteppedBack(_) => State::SteppedBack,
            Self::LeftAlone(_) => State::LeftAlone,
        }
    }

    /// The line that tells of it in the log.
    pub fn note(&self, policy: &str) -> Note {
        let is_warning = matches!(self, Self::SteppedBack(_) | Self::LeftAlone(_));
        Note { is_warning, ..Note::info(policy, self) }
    }
}
