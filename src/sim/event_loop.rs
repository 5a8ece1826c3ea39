//! The event loop: requests arrive, threads serve them, and a governor sets the frequencies.

use super::governors::Governor;
use super::kernel::Kernel;
use super::outcome::Outcome;
use super::programs::{RunningNeighbours, RunningServer};
use super::setup::Setup;
use super::time::{LOAD_START, NEVER, nanos};
use super::timeline::Timeline;

/// Progress is told once in this many events.
const PROGRESS_EVENTS: u32 = 1 << 16;

/// Runs until the load is over and its last request has been served.
pub fn run(setup: &Setup, mut governor: impl Governor) -> Outcome {
    let mut kernel = Kernel::new(setup.machine, governor.reads_utilisation());
    governor.start(&mut kernel);
    let mut server = RunningServer::start(setup.server, setup.workload.jobs(), &mut kernel);
    let mut neighbours = RunningNeighbours::start(setup.neighbours, &mut kernel);
    let mut timeline = Timeline::new(setup.moment);
    let (mut start, end) = (LOAD_START, LOAD_START + nanos(setup.workload.duration()));
    let mut events = 0u32;
    loop {
        let (own, request) = (kernel.next_event(), server.next_wake_up());
        let rare = start.min(neighbours.next_wake_up()).min(server.next_hop()).min(timeline.next_moment());
        if own == NEVER {
            governor.on_rest(&mut kernel, request.min(rare).min(end));
        }
        let timer = governor.next_timer();
        let now = own.min(request).min(timer).min(rare);
        if server.is_done() && now > end {
            break;
        }
        kernel.now = now;
        if now == start {
            kernel.clear_totals();
            start = NEVER;
        } else if now == own {
            if let Some(task) = kernel.handle_event()
                && !server.finish(&mut kernel, task)
                && !neighbours.finish(&mut kernel, task)
            {
                governor.on_finish(&mut kernel, task);
            }
        } else if now == request {
            server.wake_up(&mut kernel);
        } else if now == timer {
            governor.on_timer(&mut kernel);
        } else if now == neighbours.next_wake_up() {
            neighbours.wake_up(&mut kernel);
        } else if now == server.next_hop() {
            server.hop(&mut kernel);
        } else {
            timeline.close_moment(&mut kernel, server.arrived_work);
        }
        while let Some(cpu) = kernel.updated.pop() {
            governor.on_update(&mut kernel, cpu);
        }
        governor.on_events(&mut kernel);
        timeline.watch_backlog(&kernel, server.arrived_work);
        events = events.wrapping_add(1);
        if let Some(progress) = setup.progress.filter(|_| events.is_multiple_of(PROGRESS_EVENTS)) {
            let work = (kernel.served_ns + 1.0) / (nanos(setup.workload.work()) + 1) as f64;
            progress(work.min(now as f64 / end as f64));
        }
    }
    kernel.now = kernel.now.max(end);
    kernel.settle_all();
    Outcome {
        real_time_skipped: neighbours.skipped_share(),
        timeline: timeline.into_moments(),
        daemon: governor.outcome(),
        ..Outcome::from_totals(&kernel, server.responses_ns, &setup.config.target)
    }
}
