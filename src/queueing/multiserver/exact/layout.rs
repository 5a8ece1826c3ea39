//! How jobs can occupy the servers, and how arrivals and departures change that. Speeds play no part.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use crate::queueing::{Result, check};

const MAX_STATES: usize = 8192;

/// The jobs behind the head of the queue need no record: a job's width is drawn when it gets there.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Occupancy {
    /// The servers held by each job in service, in ascending order.
    pub serving: Vec<usize>,
    /// The servers needed by the first waiting job.
    head: Option<usize>,
}

impl Occupancy {
    pub fn busy_servers(&self) -> usize {
        self.serving.iter().sum()
    }
}

/// With more jobs than servers some job always waits, so the levels repeat from there.
pub(super) struct Layout {
    /// The occupancies with 0 to `servers + 1` jobs.
    pub levels: Vec<Vec<Occupancy>>,
    /// Entry `n` holds the probabilities of where an arrival leads from level `n`.
    pub arrivals: Vec<DMatrix<f64>>,
    /// Entry `n` holds the mean number of jobs whose departure leads from level `n + 1` to each
    /// occupancy of level `n`.
    pub departures: Vec<DMatrix<f64>>,
}

impl Layout {
    /// Stops as soon as a level would have more than `max_phases` pairs of occupancy and speed.
    pub fn new(servers_needed: &[f64], speeds: usize, max_phases: usize) -> Result<Self> {
        let servers = servers_needed.len();
        let mut levels = vec![vec![Occupancy::default()]];
        let mut arrivals = Vec::new();
        let mut states = speeds;
        for jobs in 1..=servers + 2 {
            let (mut moves, mut reached) = (Vec::new(), BTreeMap::new());
            for from in &levels[jobs - 1] {
                let outcomes = settle(servers_needed, jobs, BTreeMap::from([(from.clone(), 1.0)]));
                reached.extend(outcomes.clone());
                check::at_most("or more phases in one level", reached.len() * speeds, max_phases)?;
                moves.push(outcomes);
            }
            states += reached.len() * speeds;
            check::at_most("or more states below the repeating levels", states, MAX_STATES)?;
            levels.push(reached.into_keys().collect());
            arrivals.push(matrix(&moves, &levels[jobs]));
        }
        let departures_to = |jobs: usize| {
            let from_one = |from: &Occupancy| {
                let mut left = BTreeMap::new();
                for job in 0..from.serving.len() {
                    let mut rest = from.clone();
                    rest.serving.remove(job);
                    *left.entry(rest).or_default() += 1.0;
                }
                settle(servers_needed, jobs, left)
            };
            matrix(&levels[jobs + 1].iter().map(from_one).collect::<Vec<_>>(), &levels[jobs])
        };
        let departures = (0..=servers + 1).map(departures_to).collect();
        levels.pop();
        Ok(Self { levels, arrivals, departures })
    }
}

type Weights = BTreeMap<Occupancy, f64>;

/// Starts waiting jobs in order, until all `jobs` are in service or the head does not fit.
fn settle(servers_needed: &[f64], jobs: usize, mut open: Weights) -> Weights {
    let mut settled = Weights::new();
    while !open.is_empty() {
        for (mut occupancy, weight) in std::mem::take(&mut open) {
            match occupancy.head {
                None if occupancy.serving.len() < jobs => {
                    for (width, chance) in (1..).zip(servers_needed).filter(|(_, chance)| **chance > 0.0) {
                        *open.entry(Occupancy { head: Some(width), ..occupancy.clone() }).or_default() +=
                            weight * chance;
                    }
                }
                Some(width) if occupancy.busy_servers() + width <= servers_needed.len() => {
                    occupancy.serving.insert(occupancy.serving.partition_point(|&other| other < width), width);
                    *open.entry(Occupancy { head: None, ..occupancy }).or_default() += weight;
                }
                _ => *settled.entry(occupancy).or_default() += weight,
            }
        }
    }
    settled
}

fn matrix(moves: &[Weights], targets: &[Occupancy]) -> DMatrix<f64> {
    DMatrix::from_fn(moves.len(), targets.len(), |i, j| moves[i].get(&targets[j]).map_or(0.0, |&weight| weight))
}
