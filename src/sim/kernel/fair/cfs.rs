//! The Completely Fair Scheduler of Linux 6.1: whoever has had the least CPU time runs next.
//!
//! Ideal processor sharing gets the tail wrong. A task that has slept is placed ahead of the rest
//! and takes the CPU at once, so short requests overtake and a long one waits through a whole burst.

use std::collections::VecDeque;

use super::entity::{Entity, Standing, slice_factor, virtual_time};
use crate::sim::time::Nanos;

/// With this many runnable tasks, slices stop shrinking and a preempted task is favoured afterwards.
const CROWD: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Entry {
    entity: Entity,
    weight: i64,
    vruntime: i64,
}

#[derive(Debug, Default)]
pub struct Cfs {
    /// Ascending by virtual runtime.
    waiting: VecDeque<Entry>,
    current: Option<Entry>,
    total_weight: i64,
    /// How long the current entity has run since it was picked.
    ran: i64,
    /// Follows the least virtual runtime, and never falls.
    min_vruntime: i64,
    /// The entity that last won a preemption, and the one that lost it: both are picked if nearly due.
    winner: Option<Entity>,
    loser: Option<Entity>,
    /// The time in which every entity should run once.
    latency: i64,
}

impl Cfs {
    pub fn new(cpu_count: usize) -> Self {
        Self { latency: 6_000_000 * slice_factor(cpu_count) as i64, ..Self::default() }
    }

    fn min_slice(&self) -> i64 {
        self.latency / CROWD as i64
    }

    /// How far behind another an entity must be to count as more deserving.
    fn wakeup_margin(&self, entry: &Entry) -> i64 {
        virtual_time(self.latency as Nanos / 6, entry.weight)
    }

    fn len(&self) -> usize {
        self.waiting.len() + usize::from(self.current.is_some())
    }

    pub fn waiting(&self) -> impl Iterator<Item = Entity> {
        self.waiting.iter().rev().map(|entry| entry.entity)
    }

    pub fn min_vruntime(&self) -> i64 {
        self.min_vruntime
    }

    pub fn charge(&mut self, time: Nanos) {
        if let Some(current) = self.current.as_mut().filter(|_| time > 0) {
            current.vruntime += virtual_time(time, current.weight);
            self.ran += time as i64;
            self.follow_minimum();
        }
    }

    fn follow_minimum(&mut self) {
        let least = self.current.iter().chain(self.waiting.front()).map(|entry| entry.vruntime).min();
        self.min_vruntime = self.min_vruntime.max(least.unwrap_or(i64::MIN));
    }

    fn insert(&mut self, entry: Entry) {
        self.waiting.insert(self.waiting.partition_point(|other| other.vruntime <= entry.vruntime), entry);
    }

    /// An entity gets at most half a latency of credit for having slept.
    pub fn add(&mut self, entity: Entity, weight: i64, standing: Standing) {
        self.total_weight += weight;
        self.insert(Entry { entity, weight, vruntime: standing.vruntime.max(self.min_vruntime - self.latency / 2) });
    }

    pub fn preempts(&mut self, entity: Entity) -> bool {
        let Some(current) = self.current else { return false };
        let woken = self.waiting.iter().find(|entry| entry.entity == entity);
        let preempts = woken.is_some_and(|woken| current.vruntime - woken.vruntime > self.wakeup_margin(woken));
        if preempts {
            self.winner = Some(entity);
            if self.len() >= CROWD {
                self.loser = Some(current.entity);
            }
        }
        preempts
    }

    pub fn slice_is_over(&self) -> bool {
        let (Some(current), Some(first)) = (self.current, self.waiting.front()) else { return false };
        let round = self.latency.max(self.len() as i64 * self.min_slice());
        let slice = (round * current.weight / self.total_weight).max(self.min_slice());
        self.ran > slice || (self.ran >= self.min_slice() && current.vruntime - first.vruntime > slice)
    }

    pub fn put_back(&mut self) {
        if let Some(current) = self.current.take() {
            self.insert(current);
        }
    }

    pub fn choose(&mut self) -> Option<Entity> {
        self.put_back();
        let first = self.waiting.front()?;
        let reach = first.vruntime + self.wakeup_margin(first);
        let is_nearly_due =
            |entity: &Entity| self.waiting.iter().take_while(|e| e.vruntime <= reach).any(|e| e.entity == *entity);
        Some(self.winner.filter(is_nearly_due).or(self.loser.filter(is_nearly_due)).unwrap_or(first.entity))
    }

    pub fn run(&mut self, entity: Entity) {
        self.put_back();
        self.current = self.take(entity);
        self.ran = 0;
    }

    pub fn remove(&mut self, entity: Entity) -> Standing {
        let entry = self.current.take_if(|current| current.entity == entity).or_else(|| self.take(entity));
        self.total_weight -= entry.map_or(0, |entry| entry.weight);
        self.forget(entity);
        self.follow_minimum();
        Standing { vruntime: entry.map_or(self.min_vruntime, |entry| entry.vruntime), ..Standing::default() }
    }

    fn take(&mut self, entity: Entity) -> Option<Entry> {
        self.forget(entity);
        self.waiting.remove(self.waiting.iter().position(|entry| entry.entity == entity)?)
    }

    fn forget(&mut self, entity: Entity) {
        self.winner.take_if(|winner| *winner == entity);
        self.loser.take_if(|loser| *loser == entity);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Nanos = 1_000_000;
    const FIRST: Entity = Entity::Task(0);
    const SECOND: Entity = Entity::Task(1);

    /// The first task has run for `time` when the second wakes with `vruntime`.
    fn second_wakes(time: Nanos, vruntime: i64) -> Cfs {
        let mut queue = Cfs::new(1);
        queue.add(FIRST, 1024, Standing::default());
        queue.run(FIRST);
        queue.charge(time);
        assert!(!queue.slice_is_over(), "a task alone is left to run");
        queue.add(SECOND, 1024, Standing { vruntime, ..Standing::default() });
        queue
    }

    #[test]
    fn a_long_sleeper_preempts_with_three_milliseconds_of_credit() {
        let mut queue = second_wakes(100 * MS, 0);
        assert!(queue.preempts(SECOND));
        assert_eq!(queue.choose(), Some(SECOND));
        assert_eq!(queue.remove(SECOND).vruntime, 97 * MS as i64);
    }

    #[test]
    fn a_task_less_than_a_millisecond_behind_waits_its_turn() {
        assert!(!second_wakes(100 * MS, 99_500_000).preempts(SECOND));
    }

    #[test]
    fn two_tasks_get_three_milliseconds_each() {
        let mut queue = second_wakes(0, 0);
        queue.charge(2 * MS);
        assert!(!queue.slice_is_over());
        queue.charge(2 * MS);
        assert!(queue.slice_is_over());
        assert_eq!(queue.choose(), Some(SECOND));
    }
}
