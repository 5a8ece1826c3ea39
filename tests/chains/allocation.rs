//! The entries that promise not to allocate.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use fluidfreq::queueing::cap::Ramp;
use fluidfreq::queueing::rate_matrix::two_phase;
use fluidfreq::queueing::regenerative::Ratio;
use fluidfreq::queueing::switching::{Limit, Model};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn the_planners_entries_do_not_allocate() {
    let (ramp, mut table) = (Ramp::solve(1.0, &[1.0; 2], &[0.8, 2.0], &[0.25]).unwrap(), Vec::new());
    ramp.tabulate(50, &mut table);
    let before = ALLOCATIONS.get();
    assert!(before > 0);

    two_phase([[1.0, 0.0], [0.0, 0.5]], [[-4.0, 1.0], [1.0, -4.5]], [[0.0, 2.0], [3.0, 0.0]]).unwrap();
    let model = Model::new(0.5, [0.3, 1.0], [0.0, 0.1, 1.0]).unwrap();
    model.cheapest(Limit::Tail { jobs: 20, probability: 1e-3 }).unwrap();
    model.cheapest(Limit::QueueFactor(2.0)).unwrap();
    ramp.tabulate(50, &mut table);
    assert!(ramp.generating_function(1, 0.5) > 0.0);
    let mut ratio = Ratio::new();
    (0..9).for_each(|cycle| ratio.add(f64::from(cycle), 1.0));
    ratio.interval(0.95).unwrap();

    assert_eq!(ALLOCATIONS.get(), before);
}
