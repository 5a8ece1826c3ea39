//! Keeps chosen CPUs busy, and counts the work that they do.

use std::hint::black_box;
use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

/// Enough that counting them costs nothing, and few enough to count many times a step.
const ROUNDS_PER_BATCH: u64 = 100_000;

/// One thread on each CPU, until this is dropped. The default is no load at all.
#[derive(Debug, Default)]
pub struct Load {
    /// The CPUs that this process was allowed to run on.
    pub cpus: Vec<usize>,
    rounds: Arc<AtomicU64>,
    should_end: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl Load {
    pub fn start(cpus: &[usize]) -> io::Result<Self> {
        let mut load = Self::default();
        let (sender, pinned) = mpsc::channel();
        for &cpu in cpus {
            let (sender, rounds, should_end) = (sender.clone(), load.rounds.clone(), load.should_end.clone());
            load.threads.push(thread::Builder::new().name(format!("load{cpu}")).spawn(move || {
                let is_pinned = pin_to(cpu).is_ok() && sender.send(cpu).is_ok();
                drop(sender);
                while is_pinned && !should_end.load(Relaxed) {
                    work();
                    rounds.fetch_add(ROUNDS_PER_BATCH, Relaxed);
                }
            })?);
        }
        drop(sender);
        load.cpus = pinned.into_iter().collect();
        Ok(load)
    }

    /// The work done so far on all its CPUs.
    pub fn rounds(&self) -> u64 {
        self.rounds.load(Relaxed)
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.should_end.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

pub fn may_run_on(cpu: usize) -> bool {
    sched_getaffinity(Pid::this()).is_ok_and(|allowed| allowed.is_set(cpu) == Ok(true))
}

fn pin_to(cpu: usize) -> nix::Result<()> {
    let mut set = CpuSet::new();
    set.set(cpu)?;
    sched_setaffinity(Pid::from_raw(0), &set)
}

/// Integer arithmetic in registers, so that its speed follows the core's clock and not the memory's.
/// Two chains keep more than one unit busy, as ordinary code does.
fn work() {
    let (mut product, mut shifted) = black_box((1_u64, 1_u64));
    for _ in 0..ROUNDS_PER_BATCH {
        shifted ^= shifted << 13;
        shifted ^= shifted >> 7;
        product = product.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(5).wrapping_add(shifted);
    }
    black_box(product);
}
