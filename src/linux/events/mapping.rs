//! A BPF array, mapped into memory.

use std::io;
use std::ops::Deref;
use std::os::fd::AsFd;

use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

use super::layout::Shared;

#[derive(Debug)]
pub struct Mapping<T: Shared> {
    first: *mut T,
    count: usize,
}

// SAFETY: it owns the mapping, and hands out only shared references to a type that is `Sync`.
unsafe impl<T: Shared> Send for Mapping<T> {}

impl<T: Shared> Mapping<T> {
    /// The kernel refuses a `count` that goes past the array's last page.
    pub fn new(array: impl AsFd, count: usize) -> io::Result<Self> {
        let (bytes, access) = (count * size_of::<T>(), ProtFlags::READ | ProtFlags::WRITE);
        // SAFETY: the kernel chooses the address, so nothing of ours is replaced.
        let first = unsafe { mmap(std::ptr::null_mut(), bytes, access, MapFlags::SHARED, array, 0) }?;
        Ok(Self { first: first.cast(), count })
    }
}

impl<T: Shared> Deref for Mapping<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the memory is aligned to a page and mapped until the drop, and `Shared` allows any contents.
        unsafe { std::slice::from_raw_parts(self.first, self.count) }
    }
}

impl<T: Shared> Drop for Mapping<T> {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no reference to it outlives `self`.
        let _ = unsafe { munmap(self.first.cast(), self.count * size_of::<T>()) };
    }
}
