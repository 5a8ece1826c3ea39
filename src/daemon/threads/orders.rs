//! What is asked of the controller just now: the profile, the services' targets, and what feedback adds to them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::desktop::Desktop;
use super::feedback::{FeedbackReaders, Use};
use super::shared::Shared;
use crate::config::{Background, Config, Target};
use crate::daemon::options::Options;
use crate::daemon::policies::PolicySet;
use crate::daemon::profile::ProfileSelector;
use crate::daemon::services::Services;
use crate::daemon::status::FeedbackStatus;
use crate::linux::PowerSupply;
use crate::units::format_duration;

/// What the desktop's switch is first heard to be at was chosen before the daemon started.
const FIRST_NEWS: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct Orders {
    /// As it was read, and with the profile in force applied.
    pub config: Config,
    pub in_force: Config,
    pub profiles: ProfileSelector,
    pub services: Services,
    /// By the service's name, which is empty for the machine's own.
    pub feedback: BTreeMap<String, FeedbackStatus>,
    readers: FeedbackReaders,
    desktop: Desktop,
    started_at: Duration,
}

impl Orders {
    pub fn new(config: Config, options: &Options, now: Duration) -> Self {
        let (in_force, profiles, services, feedback, readers, desktop) = Default::default();
        let mut orders = Self { config, in_force, profiles, services, feedback, readers, desktop, started_at: now };
        orders.follow_supply(options, now);
        orders.in_force = orders.config.under(orders.profile());
        orders
    }

    pub fn profile(&self) -> &str {
        self.profiles.active(&self.config).0
    }

    fn target(&self) -> Target {
        self.config.target_for("", self.profile())
    }

    /// For the log.
    pub fn aim(&self) -> String {
        let ((profile, cause), target) = (self.profiles.active(&self.config), self.target());
        let (latency, cause) = (format_duration(target.latency), cause.phrase());
        format!("aiming for {}% of requests within {latency} (profile {profile}, {cause})", target.percentile)
    }

    fn follow_supply(&mut self, options: &Options, now: Duration) {
        let is_on_battery = || PowerSupply::of(&options.sysfs) == PowerSupply::Battery;
        self.profiles.follow_supply(&self.config, now, is_on_battery, || PowerSupply::charge(&options.sysfs));
    }

    /// Looks at the desktop and the supply, and puts the profile's limits in force. If either has changed the profile,
    /// says which, as the start of a sentence.
    pub fn follow_profile(
        &mut self,
        options: &Options,
        policies: &mut PolicySet,
        shared: &Arc<Shared>,
        now: Duration,
    ) -> Option<&'static str> {
        let before = self.profile().to_owned();
        if self.config.supply.follows_desktop {
            self.desktop.listen(&options.procfs, shared, now);
        }
        let switch = self.desktop.profile().filter(|_| self.config.supply.follows_desktop);
        let is_switched = std::mem::replace(&mut self.profiles.desktop, switch.clone()) != switch;
        let is_news = is_switched && switch.is_some() && now > self.started_at + FIRST_NEWS;
        policies.follow_desktop(switch.as_deref(), is_news.then_some(now));
        self.follow_supply(options, now);
        let in_force = self.config.under(self.profile());
        if in_force.limits != self.in_force.limits {
            policies.reprice(&in_force);
        }
        self.in_force = in_force;
        let cause = if is_switched { "the desktop's power switch has changed" } else { "the power supply has changed" };
        (self.profile() != before).then_some(cause)
    }

    /// Looks for the services' groups, and takes up the latest feedback.
    pub fn follow_services(
        &mut self,
        options: &Options,
        policies: &mut PolicySet,
        has_events: bool,
        shared: &Arc<Shared>,
        now: Duration,
    ) {
        let (config, target) = (&self.in_force, self.target());
        let is_efficient = config.control.background.map_or(policies.ignored_nice(), |it| it == Background::Efficient);
        self.services.configure(config, target, is_efficient, &options.sysfs);
        self.services.look(has_events, now);

        let of_services = config
            .services
            .iter()
            .filter_map(|(name, it)| Some((name.as_str(), it.feedback.as_ref()?, it.target.over(target))));
        let wanted = config.feedback.iter().map(|source| ("", source, target)).chain(of_services);
        let usage = match (options.is_dry_run, policies.is_handed_back) {
            (true, _) => Use::Judge,
            (false, true) => Use::Nothing,
            (false, false) => Use::Steer,
        };
        self.feedback = self.readers.follow(wanted, usage, shared);
        for (service, status) in &self.feedback {
            if let Some(problem) = &status.problem {
                let detail = format!("{}: {problem}", status.url);
                policies.faults.seen_mild(service, "the feedback histogram cannot be read", detail, now);
            }
        }
    }
}
