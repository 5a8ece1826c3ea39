//! The capabilities that loading the program takes. Each thread has its own, and hands them to those that it starts.

use std::io;

use rustix::thread::{CapabilitySet, capabilities, remove_capability_from_bounding_set, set_capabilities};

const NEEDED: CapabilitySet = CapabilitySet::BPF.union(CapabilitySet::PERFMON);
/// `SYS_ADMIN` stands in for the needed ones, and `SETPCAP` is held only to shrink the bounding set.
const DROPPED: CapabilitySet = NEEDED.union(CapabilitySet::SYS_ADMIN).union(CapabilitySet::SETPCAP);

/// Whether the calling thread may load the program.
pub fn is_privileged() -> bool {
    capabilities(None)
        .is_ok_and(|held| held.effective.contains(NEEDED) || held.effective.contains(CapabilitySet::SYS_ADMIN))
}

/// Takes the right to load BPF from the calling thread, and from those that it starts from now on.
///
/// Without `SETPCAP` the bounding set stays as it is. The packaged unit has `NoNewPrivileges=` in its place.
pub fn drop_privilege() -> io::Result<()> {
    let mut held = capabilities(None)?;
    if held.effective.contains(CapabilitySet::SETPCAP) {
        // This fails for a capability that the kernel does not know. The daemon executes nothing, so no harm follows.
        DROPPED.iter().for_each(|capability| _ = remove_capability_from_bounding_set(capability));
    }
    if held.permitted.union(held.inheritable).intersects(DROPPED) {
        // The ambient set follows these by itself.
        for set in [&mut held.effective, &mut held.permitted, &mut held.inheritable] {
            set.remove(DROPPED);
        }
        set_capabilities(None, held)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_and_those_that_it_starts_lose_the_privilege_and_nothing_else() {
        let before = capabilities(None).unwrap();
        let in_a_child = || std::thread::spawn(|| (is_privileged(), capabilities(None).unwrap())).join().unwrap();
        let dropping = std::thread::spawn(move || drop_privilege().map(|()| in_a_child()).unwrap());
        let (is_privileged, after) = dropping.join().unwrap();
        assert_eq!((is_privileged, after.permitted), (false, before.permitted - DROPPED));
        assert_eq!(capabilities(None).unwrap(), before);
    }
}
