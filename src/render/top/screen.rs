//! What `top` knows, and what its keys do.

use std::time::Duration;

use ratatui::crossterm::event::KeyCode;

use super::history::{History, POINTS};
use crate::daemon::{AskError, Control, PolicyStatus, Status};

/// A name, and what puts a policy nearer the top.
type Order = (&'static str, fn(&PolicyStatus) -> f64);

const ORDERS: [Order; 4] = [
    ("name", |_| 0.0),
    ("load", |policy| figure(policy, |it| it.load)),
    ("backlog", |policy| figure(policy, |it| it.backlog_seconds.unwrap_or(f64::INFINITY))),
    ("trouble", |policy| {
        let badness = |it: &Control| f64::from(it.verdict as u8) + it.inferred_late.map_or(0.0, |late| late.value);
        if policy.control_lost { f64::INFINITY } else { figure(policy, badness) }
    }),
];

fn figure(policy: &PolicyStatus, of: impl Fn(&Control) -> f64) -> f64 {
    policy.control.as_ref().map_or(-1.0, of)
}

#[derive(Debug)]
pub struct Screen {
    pub status: Status,
    /// Why the status is not fresh.
    pub trouble: Option<String>,
    pub history: History,
    /// The seconds that the graphs span at most.
    pub window: f64,
    pub is_paused: bool,
    /// The first row of the list that is shown, and how many are.
    pub viewport: (usize, usize),
    order: usize,
    /// The name of the policy chosen. Until one is, the first in the list is shown.
    chosen: Option<String>,
}

impl Screen {
    pub fn new(status: Status, interval: Duration) -> Self {
        let mut history = History::default();
        history.add(&status);
        let window = interval.as_secs_f64() * f64::from(POINTS);
        Self { status, trouble: None, history, window, is_paused: false, viewport: (0, 1), order: 0, chosen: None }
    }

    pub fn update(&mut self, answer: Result<Status, AskError>) {
        match answer {
            _ if self.is_paused => {}
            Ok(status) => {
                if status.daemon.pid != self.status.daemon.pid {
                    self.history = History::default();
                }
                self.history.add(&status);
                (self.status, self.trouble) = (status, None);
            }
            Err(error) => self.trouble = error.to_string().lines().next().map(str::to_owned),
        }
    }

    pub fn order_name(&self) -> &'static str {
        ORDERS[self.order].0
    }

    /// The policies in the order of the list, and the place of the one chosen.
    pub fn list(&self) -> (Vec<&PolicyStatus>, usize) {
        let (mut list, rank) = (Vec::from_iter(&self.status.policies), ORDERS[self.order].1);
        list.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        let place = list.iter().position(|policy| Some(&policy.name) == self.chosen.as_ref());
        (list, place.unwrap_or(0))
    }

    pub fn press(&mut self, key: KeyCode) {
        let ((list, place), page) = (self.list(), self.viewport.1.max(1));
        let place = match key {
            KeyCode::Up | KeyCode::Char('k') => place.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => place + 1,
            KeyCode::PageUp => place.saturating_sub(page),
            KeyCode::PageDown => place + page,
            KeyCode::Home | KeyCode::Char('g') => 0,
            KeyCode::End | KeyCode::Char('G') => usize::MAX,
            KeyCode::Char('s') => return (self.order, self.chosen) = ((self.order + 1) % ORDERS.len(), None),
            KeyCode::Char(' ') => return self.is_paused = !self.is_paused,
            _ => return,
        };
        self.chosen = list.get(place).or(list.last()).map(|policy| policy.name.clone());
    }
}
