//! What the supervisor does when a signal or a client asks.

use std::time::Duration;

use nix::sys::signal::{Signal, raise};
use sd_notify::NotifyState;

use super::Service;
use crate::config::Config;
use crate::daemon::threads::shared::Command;
use crate::linux::{Note, monotonic};

/// No request of a trial holds for longer, and after this long without one the next is a new trial's.
const LONGEST_HAND_BACK: Duration = Duration::from_secs(120);

impl Service {
    pub(super) fn obey(&mut self, command: Command) {
        match command {
            Command::Reload => self.reload(),
            Command::SetProfile(name, reply) => {
                let outcome = self.orders.profiles.choose(name, &self.orders.config);
                if outcome.is_ok() {
                    self.shared.log.say([Note::info("", format!("switched the profile: {}", self.orders.aim()))]);
                    self.scan(monotonic());
                }
                let _ = reply.send(outcome);
            }
            Command::HandBack(length, reply) => {
                let now = monotonic();
                if self.trial_asked_at.replace(now).is_none_or(|then| now > then + LONGEST_HAND_BACK) {
                    self.shared.log.say([Note::info(
                        "",
                        "a trial has begun: the policies go back to their own governor at times",
                    )]);
                }
                self.handed_back_until = now + length.min(LONGEST_HAND_BACK);
                self.scan(now);
                let _ = reply.send(());
            }
            Command::Pause => {
                // Holding the actuators keeps the sampler from slowing them again before the stop.
                let actuators = self
                    .domains
                    .iter()
                    .flat_map(|governed| governed.actuators.iter().map(|it| (it.lock(), governed.domain.top())));
                let mut held: Vec<_> = actuators.collect();
                for (actuator, top) in &mut held {
                    actuator.forget();
                    let _ = actuator.set(*top);
                }
                let _ = raise(Signal::SIGSTOP);
                drop(held);
                self.shared.hasten_sample();
            }
            Command::Stop => {}
        }
    }

    fn reload(&mut self) {
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            self.systemd.tell(&[NotifyState::Reloading, now]);
        }
        self.owes_readiness = true;
        match Config::load(self.options.config.as_deref()) {
            Ok(config) => {
                let vanished = self.orders.profiles.reconfigure(&config);
                self.orders.config = config;
                let warn = |name| Note::warning("", format!("the profile {name} is no longer in the configuration"));
                self.shared.log.say(vanished.map(warn));
                self.orders.follow_profile(&self.options, &mut self.policies, &self.shared, monotonic());
                self.policies.reprice(&self.orders.in_force);
                self.shared.log.say([Note::info("", format!("reloaded the configuration: {}", self.orders.aim()))]);
                self.shared.log.say(self.warnings());
                self.observer.reconfigure(self.orders.config.control.observer, &self.shared);
                self.serve_metrics();
            }
            Err(error) => self.shared.log.say([Note::warning("", format!("keeping the old configuration: {error}"))]),
        }
    }
}
