//! The names under `[services]`, and the cgroups that they stand for.

use std::path::Path;

use serde::Deserialize;
use wildmatch::WildMatch;

use crate::input::quoted;

const LONGEST_NAME: usize = 256;

/// A service's name: a unit's, which may be anywhere in the tree, or a path from the root if it has a slash.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupPattern {
    is_path: bool,
    /// In each, `*` stands for any characters and `?` for one.
    parts: Vec<WildMatch>,
    /// Of two patterns that match one group, the greater is meant.
    pub exactness: (bool, usize),
}

impl GroupPattern {
    pub fn new(name: &str) -> Self {
        let path = name.strip_prefix("/sys/fs/cgroup/").unwrap_or(name);
        let parts = path.split('/').filter(|part| !part.is_empty()).map(WildMatch::new).collect();
        let letters = path.chars().filter(|letter| !"*?".contains(*letter)).count();
        Self { is_path: name.contains('/'), parts, exactness: (letters == path.chars().count(), letters) }
    }

    /// Whether it names this very `group`, which is a path from the root.
    pub fn matches(&self, group: &Path) -> bool {
        let is_match = |(part, name): (&WildMatch, &std::ffi::OsStr)| part.matches(&name.to_string_lossy());
        let depth = group.iter().count();
        (depth == self.parts.len() || (!self.is_path && depth > 0))
            && self.parts.iter().rev().zip(group.iter().rev()).all(is_match)
    }
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
pub struct ServiceName(pub String);

impl TryFrom<String> for ServiceName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let parts: Vec<_> = name.split('/').filter(|part| !part.is_empty()).collect();
        let is_sound = !parts.is_empty() && parts.iter().all(|part| ![".", ".."].contains(part));
        if is_sound && name.len() <= LONGEST_NAME && name.trim() == name && !name.contains(char::is_control) {
            return Ok(Self(name));
        }
        Err(format!(
            "{} cannot name a service; use a unit's name such as \"nginx.service\", or a cgroup's path from the root, \
             in up to {LONGEST_NAME} bytes",
            quoted(&name)
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_found_at_any_depth_and_a_path_only_from_the_root() {
        for (name, group, matches) in [
            ("nginx.service", "system.slice/nginx.service", true),
            ("nginx.service", "system.slice/nginx.service/workers", false),
            ("app-steam*.scope", "user.slice/app.slice/app-steam-12.scope", true),
            ("/game", "game", true),
            ("/game", "user.slice/game", false),
            ("/sys/fs/cgroup/a/b/", "a/b", true),
            ("kubepods/pod*", "kubepods/pod1", true),
            ("kubepods/*", "kubepods/burstable/pod1", false),
            ("*", "", false),
        ] {
            assert_eq!(GroupPattern::new(name).matches(Path::new(group)), matches, "{name} {group}");
        }
        assert!(["*", "nginx*", "nginx.service*", "ngi"].map(|name| GroupPattern::new(name).exactness).is_sorted());
    }
}
