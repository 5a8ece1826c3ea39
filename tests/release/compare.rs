//! Whether today's document holds all that a kept one does. More is allowed.

use std::collections::BTreeSet;

use serde_json::Value;

/// The kept fields that today's document lacks or has with another type. All items of an array count as one.
pub fn lost_fields(kept: &Value, today: &Value) -> Vec<String> {
    let (mut wanted, mut found) = (BTreeSet::new(), BTreeSet::new());
    add_fields(kept, "", &mut wanted);
    add_fields(today, "", &mut found);
    wanted.difference(&found).cloned().collect()
}

/// A null says nothing of its field's type. A whole number must stay one, since a typed reader refuses `1.0`.
fn add_fields(value: &Value, path: &str, fields: &mut BTreeSet<String>) {
    let types: &[&str] = match value {
        Value::Null => &[],
        Value::Bool(_) => &["boolean"],
        Value::Number(number) if number.is_f64() => &["number"],
        Value::Number(_) => &["number", "whole number"],
        Value::String(_) => &["string"],
        Value::Array(items) => {
            items.iter().for_each(|item| add_fields(item, &format!("{path}[]"), fields));
            &["array"]
        }
        Value::Object(members) => {
            members.iter().for_each(|(key, member)| add_fields(member, &format!("{path}.{key}"), fields));
            &["object"]
        }
    };
    fields.insert(path.to_owned());
    fields.extend(types.iter().map(|name| format!("{path}: {name}")));
}

/// The kept values that differ today, apart from those under the keys in `free`.
pub fn changed_values(kept: &Value, today: &Value, free: &[&str]) -> Vec<String> {
    let within = |key: &str, kept, today| {
        changed_values(kept, today, free).into_iter().map(|change| format!(".{key}{change}")).collect::<Vec<_>>()
    };
    match (kept, today) {
        (Value::Object(members), Value::Object(_)) => {
            let fixed = members.iter().filter(|(key, _)| !free.contains(&key.as_str()));
            fixed.flat_map(|(key, member)| within(key, member, &today[key])).collect()
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            (0..old.len()).flat_map(|index| within(&index.to_string(), &old[index], &new[index])).collect()
        }
        (Value::Number(old), Value::Number(new)) if old.as_f64() == new.as_f64() => Vec::new(),
        _ if kept == today => Vec::new(),
        _ => vec![format!(" was {kept} and is {today}")],
    }
}

#[track_caller]
pub fn assert_none(broken: &[String], subject: impl std::fmt::Debug) {
    assert!(broken.is_empty(), "{subject:?} is no longer kept:\n{}", broken.join("\n"));
}
