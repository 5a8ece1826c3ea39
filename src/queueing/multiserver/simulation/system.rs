//! The queue itself, moved from event to event.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use super::work::Sampler;
use crate::queueing::multiserver::{Model, Policy};

pub(super) struct System<'a> {
    model: &'a Model,
    policy: &'a Policy,
    work: Sampler<'a>,
    random: Xoshiro256PlusPlus,
    until_arrival: f64,
    /// The work left and the servers held by each job in service.
    serving: Vec<(f64, usize)>,
    /// The servers needed by the first waiting job. The others are only counted, so even an unstable
    /// queue takes no more memory.
    head: Option<usize>,
    pub waiting: usize,
    pub busy_servers: usize,
    pub speed: usize,
}

impl<'a> System<'a> {
    /// Empty, with a job about to arrive.
    pub fn new(model: &'a Model, policy: &'a Policy, work: Sampler<'a>, seed: u64) -> Self {
        Self {
            model,
            policy,
            work,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            until_arrival: 0.0,
            serving: Vec::new(),
            head: None,
            waiting: 0,
            busy_servers: 0,
            speed: 0,
        }
    }

    pub fn jobs(&self) -> usize {
        self.waiting + self.serving.len()
    }

    /// Runs through the next arrival, and shows `observe` each state on the way with its duration.
    pub fn run_to_arrival(&mut self, mut observe: impl FnMut(&Self, f64)) {
        let (model, policy) = (self.model, self.policy);
        let speeds = 0..model.service_rates.len();
        loop {
            let rate = model.service_rates[self.speed];
            let first = self.serving.iter().map(|job| job.0 / rate).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
            let departure = first.filter(|&(_, time)| time <= self.until_arrival);
            let time = departure.map_or(self.until_arrival, |(_, time)| time.max(0.0));
            observe(self, time);
            self.until_arrival -= time;
            self.serving.iter_mut().for_each(|job| job.0 -= time * rate);
            let Some((job, _)) = departure else { break };
            self.busy_servers -= self.serving.swap_remove(job).1;
            let from = self.speed;
            self.speed = self.choose(speeds.clone().map(|to| policy.on_departure[(from, to)]));
            self.admit();
        }
        let (jobs, from) = (self.jobs(), self.speed);
        self.speed = self.choose(speeds.map(|to| policy.arriving(jobs, from, to)));
        self.waiting += 1;
        self.admit();
        self.until_arrival = self.random.sample::<f64, _>(Exp1) / model.arrival_rate;
    }

    fn admit(&mut self) {
        let needs = &self.model.servers_needed;
        while self.waiting > 0 {
            let width = self.head.take().unwrap_or_else(|| 1 + self.choose(needs.iter().copied()));
            if self.busy_servers + width > needs.len() {
                self.head = Some(width);
                return;
            }
            self.serving.push((self.work.draw(&mut self.random), width));
            self.busy_servers += width;
            self.waiting -= 1;
        }
    }

    fn choose(&mut self, probabilities: impl Iterator<Item = f64>) -> usize {
        let (mut left, mut chosen) = (self.random.random::<f64>(), 0);
        for (outcome, probability) in probabilities.enumerate().filter(|&(_, probability)| probability > 0.0) {
            (left, chosen) = (left - probability, outcome);
            if left < 0.0 {
                break;
            }
        }
        chosen
    }
}
