//! Hands things from one thread to another.
//!
//! The standard channels spin while the other side is half way through an operation. A real-time
//! thread that has preempted that other side would spin for ever, so the sampler uses only the
//! `try_` methods here, which give up at once.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, Thread};

/// Locks despite poison: the service must still be able to wind down after a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An item that could not be posted just now.
#[derive(Debug, PartialEq)]
pub enum Returned<T> {
    Busy(T),
    Full(T),
}

/// A queue that is allocated once.
#[derive(Debug)]
pub struct Mailbox<T> {
    items: Mutex<VecDeque<T>>,
    capacity: usize,
    reader: OnceLock<Thread>,
}

impl<T> Mailbox<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: Mutex::new(VecDeque::with_capacity(capacity)), capacity, reader: OnceLock::new() }
    }

    /// Posts without waiting or allocating.
    pub fn try_post(&self, item: T) -> Result<(), Returned<T>> {
        match self.items.try_lock() {
            Ok(items) => self.push(items, item).map_err(Returned::Full),
            Err(_) => Err(Returned::Busy(item)),
        }
    }

    /// Posts unless the queue is full.
    pub fn post(&self, item: T) -> Result<(), T> {
        self.push(lock(&self.items), item)
    }

    fn push(&self, mut items: MutexGuard<'_, VecDeque<T>>, item: T) -> Result<(), T> {
        if items.len() >= self.capacity {
            return Err(item);
        }
        if items.is_empty() {
            // Back to the start of the ring, so that its other pages need never be resident.
            items.clear();
        }
        items.push_back(item);
        drop(items);
        self.wake_reader();
        Ok(())
    }

    /// The oldest item, if it can be had without waiting.
    pub fn try_take(&self) -> Option<T> {
        self.items.try_lock().ok()?.pop_front()
    }

    /// Sleeps until there is an item, or until there is none and `is_over`. For one thread only.
    pub fn take(&self, is_over: impl Fn() -> bool) -> Option<T> {
        self.reader.get_or_init(thread::current);
        loop {
            // Asked first, so that an item posted just before the end is not missed.
            let was_over = is_over();
            let item = lock(&self.items).pop_front();
            if item.is_some() || was_over {
                return item;
            }
            thread::park();
        }
    }

    /// Makes [`Self::take`] look again.
    pub fn wake_reader(&self) {
        if let Some(reader) = self.reader.get() {
            reader.unpark();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_or_full_mailbox_returns_the_item_at_once() {
        let mailbox = Mailbox::new(1);
        let guard = lock(&mailbox.items);
        assert_eq!((mailbox.try_post(1), mailbox.try_take()), (Err(Returned::Busy(1)), None));
        drop(guard);
        assert_eq!((mailbox.try_post(2), mailbox.try_post(3)), (Ok(()), Err(Returned::Full(3))));
        assert_eq!((mailbox.take(|| true), mailbox.take(|| true)), (Some(2), None));
    }
}
