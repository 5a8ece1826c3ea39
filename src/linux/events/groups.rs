//! Tells the program the class of each cgroup that the configuration names.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::Ordering::Release;

use aya::maps::{HashMap, MapData, MapError};

use super::layout::Control;
use super::mapping::Mapping;

/// Changing it takes no privilege.
pub struct GroupTable {
    map: HashMap<MapData, u64, u32>,
    control: Mapping<Control>,
    known: BTreeMap<u64, usize>,
}

impl GroupTable {
    pub(super) fn new(map: HashMap<MapData, u64, u32>, control: Mapping<Control>) -> Self {
        Self { map, control, known: BTreeMap::new() }
    }

    /// Makes the table hold just `classes`, by the groups' ids. Tasks follow at their next wake-up or tick.
    pub fn set(&mut self, classes: &BTreeMap<u64, usize>) -> Result<(), MapError> {
        if self.known == *classes {
            return Ok(());
        }
        self.known.retain(|id, class| classes.get(id) == Some(class) || self.map.remove(id).is_err());
        let outcome = classes.iter().try_for_each(|(&id, &class)| {
            if self.known.get(&id) != Some(&class) {
                self.map.insert(id, class as u32, 0)?;
                self.known.insert(id, class);
            }
            Ok(())
        });
        self.control[0].groups_version.fetch_add(1, Release);
        outcome
    }
}

impl fmt::Debug for GroupTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GroupTable").field("known", &self.known).finish_non_exhaustive()
    }
}
