//! One CPU's queue under the Completely Fair Scheduler of Linux 6.1, with all tasks of equal weight.
//!
//! Ideal processor sharing gets the tail wrong. A task that has slept is placed ahead of the rest
//! and takes the CPU at once, so short requests overtake and a long one waits through a whole burst.

use std::collections::VecDeque;

use super::TaskId;
use crate::sim::Nanos;

/// With this many runnable tasks, slices stop shrinking and a preempted task is favoured afterwards.
const CROWD: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Entry {
    task: TaskId,
    /// CPU time received, as the scheduler counts it. The least runs next.
    vruntime: i64,
}

#[derive(Debug)]
pub struct RunQueue {
    /// Ascending by virtual runtime.
    waiting: VecDeque<Entry>,
    current: Option<Entry>,
    /// How long the current task has run since it was picked.
    ran: i64,
    /// Follows the least virtual runtime, and never falls.
    min_vruntime: i64,
    /// The task that last won a preemption, and the one that lost it: both are picked if nearly due.
    winner: Option<TaskId>,
    loser: Option<TaskId>,
    /// The time in which every task should run once.
    latency: i64,
}

impl RunQueue {
    /// The kernel scales its three time constants with the number of CPUs, up to eight.
    pub fn new(cpu_count: usize) -> Self {
        let latency = 6_000_000 * i64::from(1 + cpu_count.clamp(1, 8).ilog2());
        Self { waiting: VecDeque::new(), current: None, ran: 0, min_vruntime: 0, winner: None, loser: None, latency }
    }

    fn min_slice(&self) -> i64 {
        self.latency / CROWD as i64
    }

    fn wakeup_margin(&self) -> i64 {
        self.latency / 6
    }

    /// Runnable tasks, the current one included.
    pub fn len(&self) -> usize {
        self.waiting.len() + usize::from(self.current.is_some())
    }

    pub fn waiting(&self) -> impl DoubleEndedIterator<Item = TaskId> {
        self.waiting.iter().map(|entry| entry.task)
    }

    pub fn min_vruntime(&self) -> i64 {
        self.min_vruntime
    }

    /// Counts `time` against the current task.
    pub fn charge(&mut self, time: Nanos) {
        if let Some(current) = &mut self.current {
            current.vruntime += time as i64;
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

    /// Adds a task, with at most half a latency of credit for having slept. Says whether it preempts.
    pub fn add(&mut self, task: TaskId, vruntime: i64) -> bool {
        let vruntime = vruntime.max(self.min_vruntime - self.latency / 2);
        self.insert(Entry { task, vruntime });
        let preempts = self.current.is_some_and(|current| current.vruntime - vruntime > self.wakeup_margin());
        if preempts {
            self.winner = Some(task);
            if self.len() >= CROWD {
                self.loser = self.current.map(|current| current.task);
            }
        }
        preempts
    }

    /// Whether the current task has had its slice. The kernel asks only at a tick.
    pub fn slice_is_over(&self) -> bool {
        let (Some(current), Some(first)) = (self.current, self.waiting.front()) else { return false };
        let slice = (self.latency / self.len() as i64).max(self.min_slice());
        self.ran > slice || (self.ran >= self.min_slice() && current.vruntime - first.vruntime > slice)
    }

    /// Returns the current task to the queue.
    pub fn put_back(&mut self) {
        if let Some(current) = self.current.take() {
            self.insert(current);
        }
    }

    /// Chooses the task to run, which may be the current one again.
    pub fn pick(&mut self) -> Option<TaskId> {
        self.put_back();
        let reach = self.waiting.front()?.vruntime + self.wakeup_margin();
        let nearly_due = |task| self.waiting.iter().take_while(|e| e.vruntime <= reach).position(|e| e.task == task);
        let place = self.winner.and_then(nearly_due).or_else(|| self.loser.and_then(nearly_due)).unwrap_or(0);
        let entry = self.waiting.remove(place)?;
        self.forget(entry.task);
        self.current = Some(entry);
        self.ran = 0;
        Some(entry.task)
    }

    /// Takes a task off this CPU, and gives its virtual runtime.
    pub fn remove(&mut self, task: TaskId) -> i64 {
        let entry = self.current.take_if(|current| current.task == task).or_else(|| {
            let place = self.waiting.iter().rposition(|entry| entry.task == task)?;
            self.waiting.remove(place)
        });
        self.forget(task);
        self.follow_minimum();
        entry.map_or(self.min_vruntime, |entry| entry.vruntime)
    }

    fn forget(&mut self, task: TaskId) {
        self.winner.take_if(|winner| *winner == task);
        self.loser.take_if(|loser| *loser == task);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Nanos = 1_000_000;

    fn running_for(time: Nanos) -> RunQueue {
        let mut queue = RunQueue::new(1);
        queue.add(0, 0);
        queue.pick();
        queue.charge(time);
        queue
    }

    #[test]
    fn a_long_sleeper_preempts_with_three_milliseconds_of_credit() {
        let mut queue = running_for(100 * MS);
        assert!(queue.add(1, 0));
        assert_eq!(queue.pick(), Some(1));
        assert_eq!(queue.remove(1), 97 * MS as i64);
    }

    #[test]
    fn a_task_less_than_a_millisecond_behind_waits_its_turn() {
        assert!(!running_for(100 * MS).add(1, 99_500_000));
    }

    #[test]
    fn two_tasks_get_three_milliseconds_each_and_one_alone_is_left_to_run() {
        assert!(!running_for(100 * MS).slice_is_over());
        let mut queue = running_for(0);
        queue.add(1, 0);
        queue.charge(2 * MS);
        assert!(!queue.slice_is_over());
        queue.charge(2 * MS);
        assert!(queue.slice_is_over());
        assert_eq!(queue.pick(), Some(1));
    }
}
