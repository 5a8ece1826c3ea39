//! JSON text to a tree.
//!
//! serde_json reports no positions for values that parse. It takes a reader's bytes one at a time,
//! though, so a reader that counts lines knows where each value is.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::tree::{MAX_DEPTH, Node, SyntaxError, Value, key_in, too_deep};
use super::wording::excerpt;

pub fn parse(text: &str) -> Result<Node, SyntaxError> {
    let position = Position::default();
    let mut parser = serde_json::Deserializer::from_reader(Counting { rest: text.as_bytes(), line: 1, at: &position });
    let root = Builder { at: &position, key: "", depth: 0 }.deserialize(&mut parser);
    root.and_then(|root| parser.end().map(|()| root)).map_err(|error| {
        let line = position.line.get().max(1);
        let message = error.to_string();
        let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
        let problem = if error.is_data() {
            message.into()
        } else {
            let source = excerpt(text.lines().nth(line - 1).unwrap_or_default().trim());
            format!(
                "`{source}` is not valid JSON ({message} at column {}); JSON takes no NaN, comments or trailing commas",
                error.column()
            )
        };
        SyntaxError { line, key: position.failed_key.take().unwrap_or_default(), problem }
    })
}

#[derive(Default)]
struct Position {
    /// The line of the last byte read that was not white space.
    line: Cell<usize>,
    /// The innermost value that failed.
    failed_key: RefCell<Option<String>>,
}

struct Counting<'a> {
    rest: &'a [u8],
    line: usize,
    at: &'a Position,
}

impl io::Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some(slot), Some((&byte, rest))) = (buffer.first_mut(), self.rest.split_first()) else { return Ok(0) };
        (*slot, self.rest) = (byte, rest);
        if byte == b'\n' {
            self.line += 1;
        } else if !byte.is_ascii_whitespace() {
            self.at.line.set(self.line);
        }
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct Builder<'a> {
    at: &'a Position,
    key: &'a str,
    depth: usize,
}

impl Builder<'_> {
    fn node(self, value: Value) -> Node {
        Node { file: 0, line: self.at.line.get(), value }
    }

    fn inner_depth<E: de::Error>(self) -> Result<usize, E> {
        if self.depth < MAX_DEPTH { Ok(self.depth + 1) } else { Err(E::custom(too_deep())) }
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        parser.deserialize_any(self).inspect_err(|_| {
            self.at.failed_key.borrow_mut().get_or_insert_with(|| self.key.into());
        })
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(self.node(Value::Null))
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Node, E> {
        Ok(self.node(Value::Bool(flag)))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Node, E> {
        Ok(self.node(Value::Integer(number)))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Node, E> {
        Ok(self.node(i64::try_from(number).map_or(Value::Float(number as f64), Value::Integer)))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Node, E> {
        Ok(self.node(Value::Float(number)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(self.node(Value::Text(text.into())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let (start, depth) = (self.node(Value::Null), self.inner_depth()?);
        let mut items = Vec::new();
        while let Some(item) =
            list.next_element_seed(Builder { at: self.at, key: &format!("{}[{}]", self.key, items.len()), depth })?
        {
            items.push(item);
        }
        items.shrink_to_fit();
        Ok(Node { value: Value::List(items), ..start })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Node, A::Error> {
        let (start, depth) = (self.node(Value::Null), self.inner_depth()?);
        let (mut entries, mut seen) = (Vec::new(), HashSet::new());
        while let Some(name) = table.next_key::<String>()? {
            let (line, key) = (self.at.line.get(), key_in(self.key, &name));
            if !seen.insert(name.clone()) {
                self.at.failed_key.replace(Some(key));
                return Err(de::Error::custom("is given twice; keep only one"));
            }
            let node = table.next_value_seed(Builder { at: self.at, key: &key, depth })?;
            entries.push((name, Node { line, ..node }));
        }
        entries.shrink_to_fit();
        Ok(Node { value: Value::Table(entries), ..start })
    }
}
