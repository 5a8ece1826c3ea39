//! Earliest Eligible Virtual Deadline First, as in Linux 6.12.
//!
//! An entity's *lag* is the CPU time that it is owed: the queue's weighted mean virtual runtime less
//! its own. It is *eligible* while that is not negative, and its *deadline* is the virtual runtime at
//! which its slice ends. Of the eligible entities, the one with the earliest deadline runs. Sleeping
//! earns no credit, so a woken task does not overtake as it does under CFS.

use super::entity::{Entity, Leaving, Standing, slice_factor, virtual_time};
use crate::sim::time::Nanos;

/// `base_slice_ns` on one CPU.
const BASE_SLICE: Nanos = 700_000;
/// An entity takes at most two slices of lag with it, or this much (a tick) if that is more.
const LAG_LIMIT: Nanos = 4_000_000;

#[derive(Clone, Copy, Debug)]
struct Entry {
    entity: Entity,
    weight: i64,
    vruntime: i64,
    deadline: i64,
}

#[derive(Debug, Default)]
pub struct Eevdf {
    /// Descending by deadline, so that the likeliest to run are the cheapest to take out.
    waiting: Vec<Entry>,
    current: Option<Entry>,
    /// Whether the current entity is still in the slice for which it was picked (run to parity).
    is_protected: bool,
    total_weight: i64,
    /// The sum of weight times virtual runtime, counted from `origin` to keep it small.
    weighted_sum: i64,
    origin: i64,
    slice: Nanos,
}

impl Eevdf {
    pub fn new(cpu_count: usize) -> Self {
        Self { slice: BASE_SLICE * slice_factor(cpu_count), ..Self::default() }
    }

    pub fn waiting(&self) -> impl Iterator<Item = Entity> {
        self.waiting.iter().map(|entry| entry.entity)
    }

    /// The weighted mean of the virtual runtimes, rounded down.
    fn mean_vruntime(&mut self) -> i64 {
        if self.total_weight > 0 {
            self.origin += self.weighted_sum.div_euclid(self.total_weight);
            self.weighted_sum = self.weighted_sum.rem_euclid(self.total_weight);
        }
        self.origin
    }

    fn is_eligible(&self, entry: &Entry) -> bool {
        (entry.vruntime - self.origin) * self.total_weight <= self.weighted_sum
    }

    fn find(&self, entity: Entity) -> Option<Entry> {
        self.current.iter().chain(self.waiting.iter().rev()).find(|entry| entry.entity == entity).copied()
    }

    /// Whether an entity has had more than its share.
    pub fn is_ahead(&self, entity: Entity) -> bool {
        self.find(entity).is_some_and(|entry| !self.is_eligible(&entry))
    }

    fn insert(&mut self, entry: Entry) {
        self.waiting.insert(self.waiting.partition_point(|other| other.deadline > entry.deadline), entry);
    }

    fn take(&mut self, entity: Entity) -> Option<Entry> {
        let place = self.waiting.iter().rposition(|entry| entry.entity == entity)?;
        Some(self.waiting.remove(place))
    }

    /// Places an entity so that it has the lag that it left with, once the mean has moved towards it.
    pub fn add(&mut self, entity: Entity, weight: i64, standing: Standing) {
        let offset = (standing.lag * (self.total_weight + weight)).checked_div(self.total_weight).unwrap_or(0);
        let vruntime = self.mean_vruntime() - offset;
        let deadline = vruntime + standing.slice_left.unwrap_or(virtual_time(self.slice, weight));
        self.total_weight += weight;
        self.weighted_sum -= weight * offset;
        self.insert(Entry { entity, weight, vruntime, deadline });
    }

    pub fn remove(&mut self, entity: Entity, why: Leaving) -> Standing {
        let entry = self.current.take_if(|current| current.entity == entity).or_else(|| self.take(entity));
        let Some(entry) = entry else { return Standing::default() };
        let lag = self.mean_vruntime() - entry.vruntime;
        self.total_weight -= entry.weight;
        self.weighted_sum += entry.weight * lag;
        let limit = virtual_time(LAG_LIMIT.max(2 * self.slice), entry.weight);
        Standing {
            // A delay may cancel a debt, but earns no credit.
            lag: lag.clamp(-limit, if why == Leaving::AfterDelay { 0 } else { limit }),
            slice_left: (why == Leaving::Migration).then_some(entry.deadline - entry.vruntime),
            ..Standing::default()
        }
    }

    /// An entity that wakes during its delay keeps its place, unless that would give it credit.
    pub fn end_delay(&mut self, entity: Entity) {
        let mean = self.mean_vruntime();
        if let Some(entry) = self.find(entity).filter(|entry| entry.vruntime < mean) {
            let standing = self.remove(entity, Leaving::AfterDelay);
            self.add(entity, entry.weight, standing);
        }
    }

    /// Counts `time` against the current entity, and says whether to choose again.
    pub fn charge(&mut self, time: Nanos) -> bool {
        let Some(mut current) = self.current.filter(|_| time > 0) else { return false };
        let ran = virtual_time(time, current.weight);
        current.vruntime += ran;
        self.weighted_sum += current.weight * ran;
        let slice_is_over = current.vruntime >= current.deadline;
        if slice_is_over {
            current.deadline = current.vruntime + virtual_time(self.slice, current.weight);
            self.is_protected = false;
            self.mean_vruntime();
        }
        self.current = Some(current);
        !self.waiting.is_empty() && (slice_is_over || !(self.is_protected || self.is_eligible(&current)))
    }

    pub fn choose(&self) -> Option<Entity> {
        let current = self.current.as_ref().filter(|current| self.is_eligible(current));
        let best = self.waiting.iter().rev().find(|entry| self.is_eligible(entry));
        let stays = |current: &&Entry| self.is_protected || best.is_none_or(|best| current.deadline < best.deadline);
        current.filter(stays).or(best).map(|entry| entry.entity)
    }

    pub fn preempts(&self, entity: Entity) -> bool {
        self.current.is_some() && self.choose() == Some(entity)
    }

    pub fn run(&mut self, entity: Entity) {
        if let Some(next) = self.current.is_none_or(|c| c.entity != entity).then(|| self.take(entity)).flatten() {
            self.put_back();
            (self.current, self.is_protected) = (Some(next), true);
        }
    }

    pub fn put_back(&mut self) {
        if let Some(current) = self.current.take() {
            self.insert(current);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Nanos = 1_000_000;
    const FIRST: Entity = Entity::Task(0);
    const SECOND: Entity = Entity::Task(1);

    /// The first task has run for `time` when the second wakes with `lag`.
    fn second_wakes(time: Nanos, lag: i64) -> Eevdf {
        let mut queue = Eevdf::new(1);
        queue.add(FIRST, 1024, Standing::default());
        queue.run(FIRST);
        assert!(!queue.charge(time), "a task alone is left to run");
        queue.add(SECOND, 1024, Standing { lag, ..Standing::default() });
        queue
    }

    #[test]
    fn a_woken_task_waits_for_the_end_of_the_slice() {
        let mut queue = second_wakes(200_000, 0);
        assert!(!queue.preempts(SECOND));
        assert!(!queue.charge(400_000), "the first is ahead, but has 0.1 ms of its slice left");
        assert!(queue.charge(100_000));
        assert_eq!(queue.choose(), Some(SECOND));
    }

    #[test]
    fn a_task_that_is_owed_time_preempts_and_keeps_its_lag() {
        let mut queue = second_wakes(200_000, 300_000);
        assert!(queue.preempts(SECOND));
        assert_eq!(queue.remove(SECOND, Leaving::Sleep).lag, 300_000);
    }

    #[test]
    fn a_task_in_debt_is_passed_over_until_the_other_has_caught_up() {
        let mut queue = second_wakes(0, -(MS as i64));
        queue.charge(2 * MS - 10);
        assert!(queue.is_ahead(SECOND) && queue.choose() == Some(FIRST));
        queue.charge(20);
        assert_eq!(queue.choose(), Some(SECOND));
    }

    #[test]
    fn lag_is_limited_to_a_tick_and_a_delay_earns_none() {
        let lag_after = |why| {
            let mut queue = second_wakes(0, 0);
            queue.charge(20 * MS);
            queue.remove(SECOND, why).lag
        };
        assert_eq!([Leaving::Sleep, Leaving::AfterDelay].map(lag_after), [4 * MS as i64, 0]);
    }

    #[test]
    fn a_migrating_task_keeps_what_is_left_of_its_slice() {
        let standing = second_wakes(200_000, 0).remove(FIRST, Leaving::Migration);
        assert_eq!(standing.slice_left, Some(500_000));
    }
}
