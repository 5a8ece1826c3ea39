//! What fluidfreq saves on this machine, as far as that has been measured.

use std::time::SystemTime;

use super::wording::{aim, time};
use crate::daemon::Status;
use crate::render::numbers::percent;
use crate::render::trial::wording::{finding, less_work};

pub fn measured_saving(status: &Status) -> String {
    let Some(trial) = &status.trial else {
        let against = status.own_governors().unwrap_or("the kernel's governor".into());
        return format!("unmeasured; `sudo fluidfreq trial` measures it against {against}");
    };
    let age = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().saturating_sub(trial.finished_at);
    let mut text = format!("{}, measured by {} {} ago", finding(trial), trial.meter, time(age.max(1) as f64));
    if let Some(less) = less_work(trial) {
        text += &format!(", with {} fewer cycles run", percent(less));
    }
    if status.profile.target() != Some(trial.target) {
        text += &format!(", for another target: {}", aim(trial.target));
    }
    text
}
