//! A fixed set of timers that knows which is due first.

use crate::sim::time::{NEVER, Nanos};

/// A tournament tree: setting a timer costs the logarithm of their number, and nothing is allocated.
#[derive(Debug)]
pub struct Timers {
    /// Node `i` holds the earlier of nodes `2i` and `2i + 1`. The second half are the timers themselves.
    nodes: Vec<(Nanos, usize)>,
}

impl Timers {
    pub fn new(count: usize) -> Self {
        Self { nodes: vec![(NEVER, 0); 2 * count.next_power_of_two()] }
    }

    pub fn set(&mut self, timer: usize, at: Nanos) {
        let mut node = self.nodes.len() / 2 + timer;
        self.nodes[node] = (at, timer);
        while node > 1 {
            node /= 2;
            self.nodes[node] = self.nodes[2 * node].min(self.nodes[2 * node + 1]);
        }
    }

    /// The time and number of the earliest timer. Of two at the same time, the lower number.
    pub fn first(&self) -> (Nanos, usize) {
        self.nodes[1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earliest_timer_comes_first_as_timers_move() {
        let mut timers = Timers::new(5);
        for (timer, at) in [(0, 50), (4, 20), (2, 20), (3, 90)] {
            timers.set(timer, at);
        }
        assert_eq!(timers.first(), (20, 2));
        timers.set(2, NEVER);
        timers.set(4, 60);
        assert_eq!(timers.first(), (50, 0));
    }
}
