//! Loads the program into the kernel, and attaches it.

use std::error::Error;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use aya::maps::{Map, MapData, RingBuf};
use aya::programs::tp_btf::BtfTracePointLink;
use aya::programs::{BtfTracePoint, RawTracePoint};
use aya::{Btf, Ebpf, EbpfLoader, Endianness, RawTracePointRunOptions, TestRun, VerifierLogLevel};

use super::groups::GroupTable;
use super::layout::{Control, Shared, SharedCpu, nanos};
use super::mapping::Mapping;
use super::reader::EventReader;
use super::support::{NoEvents, Support};
use crate::config::Target;
use crate::linux::time::monotonic;
use crate::machine::{MAX_CLASSES, Watch};

static OBJECT: &[u8] = aya::include_bytes_aligned!("bpf/observer.o");

/// Each program has its tracepoint's name. Those that give a task its storage come last, so that no task is followed
/// by only some of the others.
const TRACEPOINTS: [&str; 8] = [
    "sched_switch",
    "sched_migrate_task",
    "sched_wakeup",
    "sched_wakeup_new",
    "cpuhp_exit",
    "suspend_resume",
    "task_newtask",
    "hrtimer_expire_entry",
];
/// The ring of runs holds about 80 for each CPU, within these sizes. It is resident twice over.
const RING_BYTES_PER_CPU: usize = 8 << 10;
const RING_BYTES: (usize, usize) = (128 << 10, 512 << 10);
/// The kernel's fast clock and the daemon's may differ by this much.
const CLOCK_TOLERANCE: Duration = Duration::from_micros(100);

/// Keeps the program attached. Dropping it may wait for the kernel.
#[derive(Debug)]
pub struct Hooks {
    _links: Vec<BtfTracePointLink>,
    pub groups: GroupTable,
}

/// Takes a fraction of a second, and some tens of megabytes that it then gives back.
pub fn load_events(support: &Support) -> Result<(Hooks, EventReader), NoEvents> {
    with_memory_returned(|| load(support))
}

fn load(support: &Support) -> Result<(Hooks, EventReader), NoEvents> {
    let cpu_count = aya::util::nr_cpus().map_err(|(_, error)| refused("counting the CPUs")(error))?;
    let ring_bytes = (cpu_count * RING_BYTES_PER_CPU).next_power_of_two().clamp(RING_BYTES.0, RING_BYTES.1);
    let mut loader = EbpfLoader::new();
    // The loader has read a copy of its own, which it does not lend. Free that before reading ours.
    loader.btf(None);
    let btf = Btf::parse_file(&support.btf, Endianness::default()).map_err(refused("reading the kernel's BTF"))?;
    let mut object = (loader.btf(Some(&btf)).allow_unsupported_maps().verifier_log_level(VerifierLogLevel::DEBUG))
        .map_max_entries("cpus", (MAX_CLASSES * cpu_count) as u32)
        .map_max_entries("runs", ring_bytes as u32)
        .map_max_entries("wakeups", rustix::param::page_size() as u32)
        .load(OBJECT)
        .map_err(refused("making its maps"))?;

    let control: Mapping<Control> = array(&object, "controls", 1)?;
    let cpus: Mapping<SharedCpu> = array(&object, "cpus", MAX_CLASSES * cpu_count)?;
    control[0].cpu_count.store(cpu_count as u32, Relaxed);
    control[0].classes.store(1, Relaxed);
    control[0].quiet_until.store(nanos(Duration::MAX), Relaxed);
    control[0].backlog_bytes.store(ring_bytes as u64 / 2, Relaxed);
    let unwatched = Watch::nothing(Target::default().latency);
    cpus[..cpu_count].iter().for_each(|cpu| cpu.tell(Duration::ZERO, &unwatched));
    introduce(&mut object, &control[0])?;

    let tracepoints = TRACEPOINTS.into_iter().chain((!support.has_ticks).then_some("sched_waking"));
    // Verifying takes long, so it is over before any is attached. The tasks that it delays are then not taken for slow ones.
    for name in tracepoints.clone() {
        hook(&mut object, name)?.load(name, &btf).map_err(refused(name))?;
    }
    runnable_program(&mut object, "visit")?.load().map_err(refused("visit"))?;
    let links = tracepoints.map(|name| attach(&mut object, name)).collect::<Result<_, _>>()?;
    let visit = runnable_program(&mut object, "visit")?;
    for cpu in 0..cpu_count as u32 {
        // An offline CPU refuses, and has no task to find.
        let _ = visit.test_run(RawTracePointRunOptions { cpu: Some(cpu), ..RawTracePointRunOptions::new() });
    }
    let rings = (ring(&mut object, "runs")?, ring(&mut object, "wakeups")?);
    let groups = object.take_map("groups").ok_or_else(|| missing("groups"))?.try_into().map_err(refused("groups"))?;
    let groups = GroupTable::new(groups, array(&object, "controls", 1)?);
    Ok((Hooks { _links: links, groups }, EventReader::new((control, cpus), rings, support.has_ticks, monotonic())))
}

/// Tells the program which process is the daemon, and checks that they keep the same time.
fn introduce(object: &mut Ebpf, control: &Control) -> Result<(), NoEvents> {
    let program = runnable_program(object, "introduce")?;
    program.load().map_err(refused("introduce"))?;
    let before = monotonic();
    program.test_run(RawTracePointRunOptions::new()).map_err(refused("introduce"))?;
    let around = before.saturating_sub(CLOCK_TOLERANCE)..monotonic() + CLOCK_TOLERANCE;
    let kernel_time = Duration::from_nanos(control.introduced_at.load(Relaxed));
    if around.contains(&kernel_time) { Ok(()) } else { Err(NoEvents::OtherClock) }
}

fn attach(object: &mut Ebpf, name: &'static str) -> Result<BtfTracePointLink, NoEvents> {
    let program = hook(object, name)?;
    program.attach().and_then(|id| program.take_link(id)).map_err(refused(name))
}

fn hook<'a>(object: &'a mut Ebpf, name: &'static str) -> Result<&'a mut BtfTracePoint, NoEvents> {
    object.program_mut(name).ok_or_else(|| missing(name))?.try_into().map_err(refused(name))
}

fn runnable_program<'a>(object: &'a mut Ebpf, name: &'static str) -> Result<&'a mut RawTracePoint, NoEvents> {
    object.program_mut(name).ok_or_else(|| missing(name))?.try_into().map_err(refused(name))
}

fn array<T: Shared>(object: &Ebpf, name: &'static str, count: usize) -> Result<Mapping<T>, NoEvents> {
    let Some(Map::Array(map)) = object.map(name) else { return Err(missing(name)) };
    Mapping::new(map.fd(), count).map_err(refused(name))
}

fn ring(object: &mut Ebpf, name: &'static str) -> Result<RingBuf<MapData>, NoEvents> {
    object.take_map(name).ok_or_else(|| missing(name))?.try_into().map_err(refused(name))
}

fn missing(step: &'static str) -> NoEvents {
    NoEvents::Refused { step, cause: "the object lacks it".into() }
}

/// Keeps the root cause. Where the verifier has spoken, its log is far too long, and its last words say what is wrong.
fn refused<E: Error>(step: &'static str) -> impl Fn(E) -> NoEvents {
    move |error| {
        let text = error.to_string();
        let root = std::iter::successors(error.source(), |&cause| cause.source()).last();
        let mut cause = root.map_or_else(|| text.lines().take(1).collect(), ToString::to_string);
        if let Some(verdict) =
            text.lines().skip(1).filter(|line| !line.is_empty() && !line.starts_with("processed")).last()
        {
            cause += &format!(" ({verdict:.200})");
        }
        NoEvents::Refused { step, cause }
    }
}

/// Left to itself, glibc learns from the BTF's large blocks to keep tens of megabytes that are free.
fn with_memory_returned<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: these calls only tune the allocator, under its own locks.
    #[cfg(target_env = "gnu")]
    unsafe {
        nix::libc::mallopt(nix::libc::M_MMAP_THRESHOLD, 1 << 20);
        nix::libc::mallopt(nix::libc::M_TRIM_THRESHOLD, 512 << 10);
    }
    let outcome = work();
    // SAFETY: as above.
    #[cfg(target_env = "gnu")]
    unsafe {
        nix::libc::malloc_trim(0);
    }
    outcome
}
