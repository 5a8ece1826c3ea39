//! Tells an administrator's cap from a ceiling of ours that another program has read and written back.
//!
//! The two writes look alike. What differs is whether anyone had read that value from us.

use std::iter::once;

use crate::units::KiloHertz;

/// A plan has ten steps, and changes of the limits bring a few more.
const REMEMBERED: usize = 48;
/// So many programs may each have written a value of their own, and still mean to write ours back.
const NESTED: usize = 8;

/// Whose value another program has written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin<T> {
    /// Its own: nobody has read this one from us.
    Theirs,
    /// Perhaps ours. It was read at some time, but so were others since, as when a monitor is running.
    Doubtful(T),
    /// Ours, just as it was last read. The writer means to go back to the state `T` of that moment.
    WrittenBack(T),
}

/// The ceilings of ours that others have read. Never allocates.
#[derive(Debug)]
pub struct WriteBacks<T> {
    /// Each with the state at its last reading.
    shown: [Option<(KiloHertz, T)>; REMEMBERED],
    /// The last that was read, unless it has been written back since.
    latest: Option<(KiloHertz, T)>,
    /// The last before each write of somebody's own, the newest first.
    displaced: [Option<(KiloHertz, T)>; NESTED],
    /// The last that was written back, which may be written again.
    returned: Option<(KiloHertz, T)>,
}

impl<T: Copy> WriteBacks<T> {
    pub fn new() -> Self {
        Self { shown: [None; REMEMBERED], latest: None, displaced: [None; NESTED], returned: None }
    }

    /// Notes that `ceiling` was read in the given `state`.
    pub fn note_read(&mut self, ceiling: KiloHertz, state: T) {
        self.note_maybe_read(ceiling, state);
        self.latest = Some((ceiling, state));
    }

    pub fn note_maybe_read(&mut self, ceiling: KiloHertz, state: T) {
        let known = self.shown.iter().position(|read| read.is_some_and(|read| read.0 == ceiling));
        self.shown[..=known.unwrap_or(REMEMBERED - 1)].rotate_right(1);
        self.shown[0] = Some((ceiling, state));
    }

    /// The state to go back to, if `written` is a write-back. The latest reading counts first, so that a cap which
    /// was set before it stays.
    pub fn written_back(&mut self, written: KiloHertz) -> Option<T> {
        let was_read = |read: &mut (KiloHertz, T)| read.0 == written;
        let mut readings = once(&mut self.latest).chain(&mut self.displaced).chain(once(&mut self.returned));
        self.returned = Some(readings.find_map(|read| read.take_if(was_read))?);
        self.returned.map(|(_, state)| state)
    }

    /// Judges a value that another program has written.
    pub fn origin_of(&mut self, written: KiloHertz) -> Origin<T> {
        if let Some(state) = self.written_back(written) {
            return Origin::WrittenBack(state);
        }
        self.returned = None;
        if self.latest.is_some() {
            self.displaced.rotate_right(1);
            self.displaced[0] = self.latest.take();
        }
        let shown = self.shown.iter().flatten().find(|read| read.0 == written);
        shown.map_or(Origin::Theirs, |&(_, state)| Origin::Doubtful(state))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_value_that_was_read_can_be_ours() {
        let (mut write_backs, [low, middle, high]) = (WriteBacks::new(), [600, 800, 1200].map(KiloHertz));
        assert_eq!(write_backs.origin_of(low), Origin::Theirs);
        write_backs.note_read(low, "before");
        assert_eq!(write_backs.origin_of(high), Origin::Theirs);
        write_backs.note_read(middle, "meanwhile");
        assert_eq!(write_backs.origin_of(low), Origin::WrittenBack("before"));
        assert_eq!(write_backs.origin_of(middle), Origin::WrittenBack("meanwhile"));
        assert_eq!(write_backs.origin_of(low), Origin::Doubtful("before"));
    }

    #[test]
    fn a_write_back_undoes_only_the_caps_that_came_after_its_reading() {
        let (mut write_backs, [ours, cap]) = (WriteBacks::new(), [600, 1200].map(KiloHertz));
        write_backs.note_read(ours, "free");
        assert_eq!(write_backs.origin_of(cap), Origin::Theirs);
        write_backs.note_read(ours, "capped");
        assert_eq!([(); 3].map(|()| write_backs.written_back(ours)), [Some("capped"), Some("free"), Some("free")]);
    }
}
