//! Lists a crate's public API from rustdoc's JSON, so that a change that breaks its users makes a line disappear.

use std::collections::BTreeSet;
use std::error::Error;

use serde_json::Value;

/// Auto traits that stable Rust cannot name, and that come and go with the compiler.
const UNSTABLE_TRAITS: [&str; 2] = ["::Freeze for ", "::UnsafeUnpin for "];

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: list-api RUSTDOC_JSON")?;
    let document: Value = serde_json::from_str(&std::fs::read_to_string(&path)?)?;
    let api = public_api::Builder::from_rustdoc_json(path).omit_blanket_impls(true).build()?;
    let mut lines = BTreeSet::new();
    for item in api.items() {
        let line = item.to_string();
        // That a type lacks an auto trait is no promise.
        if line.contains(" !core::") || UNSTABLE_TRAITS.iter().any(|name| line.contains(name)) {
            continue;
        }
        let entry = |id: &dyn ToString| &document["index"][id.to_string()];
        if let Some(members) = all_members(entry(&item.id().0)).filter(|_| !line.contains("#[non_exhaustive]")) {
            let names: Vec<_> = members.iter().filter_map(|id| entry(id)["name"].as_str()).collect();
            lines.insert(format!("{line} has only {{ {} }}", names.join(", ")));
        }
        lines.insert(line);
    }
    lines.iter().for_each(|line| println!("{line}"));
    Ok(())
}

/// The named fields or the variants of an item, unless some are private. Users may rely on there being no others.
fn all_members(item: &Value) -> Option<&Vec<Value>> {
    let inner = &item["inner"];
    let lists = [
        (&inner["enum"], "variants", "has_stripped_variants"),
        (&inner["struct"]["kind"]["plain"], "fields", "has_stripped_fields"),
        (&inner["variant"]["kind"]["struct"], "fields", "has_stripped_fields"),
    ];
    lists
        .into_iter()
        .find_map(|(kind, members, has_private)| kind[members].as_array().filter(|_| kind[has_private] == false))
}
