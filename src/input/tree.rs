//! The values of a TOML or JSON file, each with the place where it was written.

use std::collections::BTreeMap;

use super::wording::excerpt;

/// How deep tables and lists may nest. Real files reach five.
pub const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug)]
pub struct Node {
    /// Which of the document's files holds the value.
    pub file: usize,
    pub line: usize,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Bool(bool),
    Integer(i64),
    /// Always finite.
    Float(f64),
    Text(String),
    List(Vec<Node>),
    /// Keys are unique. A list of pairs, since a map of one key takes ten times the memory.
    Table(Vec<(String, Node)>),
}

/// Why a text is not a tree.
#[derive(Debug, thiserror::Error)]
#[error("{problem}")]
pub struct SyntaxError {
    pub line: usize,
    /// Empty when no key is to blame.
    pub key: String,
    pub problem: String,
}

pub fn too_deep() -> String {
    format!("nests deeper than the limit of {MAX_DEPTH} levels; check the brackets")
}

/// The path of the entry `name` in the table at `parent`.
pub fn key_in(parent: &str, name: &str) -> String {
    if parent.is_empty() { excerpt(name) } else { format!("{parent}.{}", excerpt(name)) }
}

impl Node {
    /// The entry of a table by its key, or of a list by its index.
    pub fn child(&self, name: &str) -> Option<&Self> {
        match &self.value {
            Value::Table(entries) => entries.iter().find(|(key, _)| key == name).map(|(_, node)| node),
            Value::List(items) => items.get(name.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// The deepest node that exists along `path`; none if even its first step does not.
    pub fn nearest(&self, path: impl IntoIterator<Item = impl AsRef<str>>) -> Option<&Self> {
        let mut node = self;
        let found = path.into_iter().map_while(|name| {
            node = node.child(name.as_ref())?;
            Some(node)
        });
        found.last()
    }

    /// Adds to `keys` the path of every value below this one, at `path`, that is not a table.
    pub fn list_keys<'a>(&'a self, path: &mut Vec<&'a str>, keys: &mut Vec<Vec<&'a str>>) {
        let Value::Table(entries) = &self.value else { return keys.push(path.clone()) };
        for (key, node) in entries {
            path.push(key);
            node.list_keys(path, keys);
            path.pop();
        }
    }

    /// Lays `later` over this node: tables merge key by key, and anything else is replaced whole.
    pub fn merge(&mut self, later: Self) {
        match (&mut self.value, later.value) {
            (Value::Table(entries), Value::Table(additions)) => {
                let mut merged: BTreeMap<_, _> = entries.drain(..).collect();
                for (key, node) in additions {
                    if let Some(earlier) = merged.get_mut(&key) {
                        earlier.merge(node);
                    } else {
                        merged.insert(key, node);
                    }
                }
                entries.extend(merged);
            }
            (_, value) => *self = Self { value, ..later },
        }
    }

    /// Moves every value's file index up by `files`.
    pub fn shift_files(&mut self, files: usize) {
        self.file += files;
        match &mut self.value {
            Value::List(items) => items.iter_mut().for_each(|node| node.shift_files(files)),
            Value::Table(entries) => entries.iter_mut().for_each(|(_, node)| node.shift_files(files)),
            _ => {}
        }
    }
}
