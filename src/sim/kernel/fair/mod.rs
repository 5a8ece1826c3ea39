//! Which of a CPU's ordinary tasks runs next: CFS decides in Linux 6.1, and EEVDF in 6.12.

mod cfs;
mod eevdf;
mod entity;

use cfs::Cfs;
use eevdf::Eevdf;
pub use entity::{Entity, Leaving, NORMAL_WEIGHT, Standing};

use crate::sim::machine::KernelVersion;
use crate::sim::time::Nanos;

/// The entities that compete for one CPU. At most one of them is current.
#[derive(Debug)]
pub enum FairQueue {
    Cfs(Cfs),
    Eevdf(Eevdf),
}

impl FairQueue {
    pub fn new(version: KernelVersion, cpu_count: usize) -> Self {
        match version {
            KernelVersion::V6_1 => Self::Cfs(Cfs::new(cpu_count)),
            KernelVersion::V6_12 => Self::Eevdf(Eevdf::new(cpu_count)),
        }
    }

    pub fn add(&mut self, entity: Entity, weight: i64, standing: Standing) {
        match self {
            Self::Cfs(queue) => queue.add(entity, weight, standing),
            Self::Eevdf(queue) => queue.add(entity, weight, standing),
        }
    }

    pub fn remove(&mut self, entity: Entity, why: Leaving) -> Standing {
        match self {
            Self::Cfs(queue) => queue.remove(entity),
            Self::Eevdf(queue) => queue.remove(entity, why),
        }
    }

    /// Whether an entity that goes to sleep has to stay on the queue for now.
    pub fn delays(&self, entity: Entity) -> bool {
        matches!(self, Self::Eevdf(queue) if queue.is_ahead(entity))
    }

    /// Wakes an entity that was still on the queue.
    pub fn end_delay(&mut self, entity: Entity) {
        if let Self::Eevdf(queue) = self {
            queue.end_delay(entity);
        }
    }

    /// Whether an entity that has just arrived takes the CPU from the current one.
    pub fn preempts(&mut self, entity: Entity) -> bool {
        match self {
            Self::Cfs(queue) => queue.preempts(entity),
            Self::Eevdf(queue) => queue.preempts(entity),
        }
    }

    /// Counts `time` against the current entity, and says whether its turn is over. CFS asks only at a tick.
    pub fn charge(&mut self, time: Nanos, is_tick: bool) -> bool {
        match self {
            Self::Cfs(queue) => {
                queue.charge(time);
                is_tick && queue.slice_is_over()
            }
            Self::Eevdf(queue) => queue.charge(time),
        }
    }

    /// The entity that should run, which may be the current one again.
    pub fn choose(&mut self) -> Option<Entity> {
        match self {
            Self::Cfs(queue) => queue.choose(),
            Self::Eevdf(queue) => queue.choose(),
        }
    }

    /// Makes the chosen entity current.
    pub fn run(&mut self, entity: Entity) {
        match self {
            Self::Cfs(queue) => queue.run(entity),
            Self::Eevdf(queue) => queue.run(entity),
        }
    }

    /// Makes the current entity wait like the others.
    pub fn put_back(&mut self) {
        match self {
            Self::Cfs(queue) => queue.put_back(),
            Self::Eevdf(queue) => queue.put_back(),
        }
    }

    /// The entities that wait, from the one whose turn is furthest off.
    pub fn waiting(&self) -> impl Iterator<Item = Entity> {
        let (cfs, eevdf) = match self {
            Self::Cfs(queue) => (Some(queue.waiting()), None),
            Self::Eevdf(queue) => (None, Some(queue.waiting())),
        };
        cfs.into_iter().flatten().chain(eevdf.into_iter().flatten())
    }

    /// What a [`Standing`]'s `vruntime` is measured against on this queue.
    pub fn min_vruntime(&self) -> i64 {
        match self {
            Self::Cfs(queue) => queue.min_vruntime(),
            Self::Eevdf(_) => 0,
        }
    }
}
