//! The program's own resident memory.

use std::fs;
use std::ops::Range;

use nix::libc;

/// Unmaps the pages of the program and its libraries that have been read so far. Most are needed only once, such as
/// the relocations and the parser of the command line. All stay in the page cache, and come back when they are used.
pub fn unmap_start_up_pages() {
    for range in unchanged_file_mappings(&fs::read_to_string("/proc/self/smaps").unwrap_or_default()) {
        // SAFETY: every page here equals its file's and cannot be written, so the next access finds the same bytes.
        unsafe { libc::madvise(range.start as *mut libc::c_void, range.len(), libc::MADV_DONTNEED) };
    }
}

/// The read-only mappings of files. Those with a private page, as relocation or a debugger leaves, are left out.
fn unchanged_file_mappings(smaps: &str) -> Vec<Range<usize>> {
    let (mut found, mut candidate, mut empty_counts) = (Vec::new(), None, 0);
    for line in smaps.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Anonymous:" | "Swap:", "0", "kB"] => empty_counts += 1,
            [range, access, _, _, inode, ..] if !range.ends_with(':') => {
                let is_read_only_file = matches!(access, "r--p" | "r-xp") && inode != "0";
                (candidate, empty_counts) = (parse_range(range).filter(|_| is_read_only_file), 0);
            }
            _ => {}
        }
        found.extend(candidate.take_if(|_| empty_counts == 2));
    }
    found
}

fn parse_range(text: &str) -> Option<Range<usize>> {
    let (start, end) = text.split_once('-')?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_can_be_read_again_from_a_file_is_unmapped() {
        let mapping = |(header, anonymous, swapped): (&str, u32, u32)| {
            format!("{header}\nRss: 64 kB\nAnonymous: {anonymous} kB\nSwap: {swapped} kB\nVmFlags: rd mr mw me sd\n")
        };
        let smaps = [
            ("1000-2000 r--p 00000000 fe:00 71 /usr/bin/fluidfreq", 0, 0),
            ("2000-a000 r-xp 00001000 fe:00 71 /opt/my tools/fluidfreq (deleted)", 0, 0),
            ("a000-b000 r--p 00009000 fe:00 71 /usr/bin/fluidfreq", 4, 0),
            ("b000-c000 r--p 0000a000 fe:00 71 /usr/bin/fluidfreq", 0, 4),
            ("c000-d000 rw-p 0000b000 fe:00 71 /usr/bin/fluidfreq", 0, 0),
            ("d000-e000 r--s 00000000 00:0e 15 anon_inode:bpf-map", 0, 0),
            ("e000-f000 r-xp 00000000 00:00 0 [vdso]", 0, 0),
        ];
        assert_eq!(unchanged_file_mappings(&smaps.map(mapping).concat()), [0x1000..0x2000, 0x2000..0xa000]);
        assert_eq!(unchanged_file_mappings("1000-2000 r--p 00000000 fe:00 71 /a\nAnonymous: 0 kB\n"), []);
    }
}
