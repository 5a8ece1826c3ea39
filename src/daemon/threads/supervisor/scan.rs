//! Looks at the machine again, and tells the sampler and the status what has changed.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::Service;
use crate::daemon::threads::mailbox::lock;
use crate::daemon::threads::orders::Orders;
use crate::linux::{Findings, Note};

/// With less load than this on every CPU, no real-time thread can be at work.
const LEAST_LOAD: f64 = 0.005;

impl Service {
    pub(super) fn scan(&mut self, now: Duration) {
        self.shared.wants_scan.store(false, SeqCst);
        if let Some(reason) = lock(&self.shared.procfs_error).clone() {
            self.policies.faults.seen("", "running fast, as the load cannot be seen", reason, now);
        }
        self.follow_profile(now);
        self.policies.is_handed_back = now < self.handed_back_until && !self.options.is_dry_run;
        if self.example.is_none() {
            self.policies.scan(&self.orders.in_force, now);
        } else {
            self.shared.log.say(self.policies.faults.sweep(now));
        }
        self.shared.log.say(self.policies.take_notes());
        if std::mem::take(&mut self.policies.has_stepped_back) {
            let mut rivals = Findings::default();
            rivals.add_rivals(&self.options.procfs, &self.orders.config);
            self.shared.log.say(rivals.into_sorted().into_iter().map(Note::from));
        }
        let has_load = lock(&self.shared.published).reports.iter().any(|report| report.load > LEAST_LOAD);
        self.real_time_cpus =
            if self.observer.has_events() { BTreeSet::new() } else { self.real_time.cpus(now, has_load) };
        self.energy.measure(&self.options.sysfs, now);
        self.publish(now);
    }

    pub(super) fn follow_profile(&mut self, now: Duration) {
        let cause = self.orders.follow_profile(&self.options, &mut self.policies, &self.shared, now);
        self.shared.log.say(cause.map(|cause| Note::info("", format!("{cause}: {}", self.orders.aim()))));
    }

    /// A cgroup has come or gone. A new service should not have to wait for the next scan.
    pub(super) fn follow_groups(&mut self, now: Duration) {
        self.orders.services.look(self.observer.has_events(), now);
        self.tell_groups(now);
        // Groups may come by the thousand, so further ones wait a moment.
        self.shared.wants_scan.store(true, SeqCst);
    }

    fn tell_groups(&mut self, now: Duration) {
        if let Err(error) = self.observer.set_groups(&self.orders.services.classes_by_id()) {
            let detail = format!("{error}; name the parent of many groups, in place of each");
            self.policies.faults.seen_mild("", "not every service's cgroup is followed", detail, now);
        }
        *lock(&self.shared.quotas.classes) = self.orders.services.classes_by_name();
    }

    /// Hands the sampler its domains, if they have changed, and updates the status.
    pub(super) fn publish(&mut self, now: Duration) {
        self.orders.follow_services(&self.options, &mut self.policies, self.observer.has_events(), &self.shared, now);
        self.tell_groups(now);
        self.trial.refresh();
        if let Some(Err(error)) = &self.trial.content {
            self.policies.faults.seen_mild("", "the last trial cannot be read", format!("{error}; run another"), now);
        }
        let (Orders { in_force: config, services, feedback, .. }, profile) = (&self.orders, self.orders.profile());
        let (mut domains, classes) = (self.domains.clone(), services.classes());
        let policies = match &self.example {
            Some(example) => example.arrange(&mut domains, config, profile),
            None => self.policies.arrange(&mut domains, config, profile),
        };
        for governed in &mut domains {
            governed.has_real_time = governed.domain.cpus.iter().any(|cpu| self.real_time_cpus.contains(cpu));
            services.apply(governed, feedback);
        }
        if (&domains, &classes) != (&self.domains, &self.classes) {
            *lock(&self.shared.new_domains) = Some((domains.clone(), classes.clone()));
            (self.domains, self.classes) = (domains, classes);
            self.shared.hasten_sample();
        }
        let cannot_read_procfs = lock(&self.shared.procfs_error).is_some();
        let mut published = lock(&self.shared.published);
        (published.is_dry_run, published.cannot_read_procfs) = (self.options.is_dry_run, cannot_read_procfs);
        (published.policies, published.faults) = (policies, self.policies.faults.current());
        (published.observer, published.observer_problems) =
            (Some(self.observer.report()), self.observer.problems().collect());
        published.profile = self.orders.profiles.describe(&self.orders.config);
        published.trial = self.trial.content.as_ref().and_then(|content| content.as_ref().ok().cloned());
        (published.feedback, published.services) =
            (feedback.get("").cloned(), services.describe(&self.domains, feedback));
        published.has_background = self.classes.has_niced_background || self.classes.has_background_groups;
        published.energy = self.energy.total(&published);
    }
}
