//! A TOML or JSON file that can say where each of its values was written.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;

use super::text::{TextError, read_input};
use super::tree::{Node, SyntaxError, key_in};
use super::{InputError, json, toml};

/// Room for a dense matrix of 400 states.
const MAX_JSON_BYTES: u64 = 4 << 20;
/// Less than for JSON, because the TOML parser can take 600 bytes of memory for each one that it reads.
const MAX_TOML_BYTES: u64 = 1 << 20;

/// A TOML or JSON file, or several laid over one another. Every number in it is finite.
#[derive(Clone, Debug)]
pub struct Document {
    /// Never empty.
    files: Vec<PathBuf>,
    root: Node,
}

impl Document {
    /// Reads `path`, which may be `-` for standard input.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::from_text(path, &read_input(path, MAX_JSON_BYTES)?)
    }

    /// Takes `text` as JSON if it starts with a brace, which TOML cannot, and otherwise as TOML.
    /// `path` is for messages.
    pub fn from_text(path: &Path, text: &str) -> Result<Self, InputError> {
        let start = text.trim_start();
        let named_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        if start.starts_with('{') || (named_json && start.starts_with(['[', '/'])) {
            Self::new(path, json::parse(text))
        } else {
            Self::from_toml(path, text)
        }
    }

    /// Takes `text` as TOML. `path` is for messages.
    pub fn from_toml(path: &Path, text: &str) -> Result<Self, InputError> {
        if text.len() as u64 > MAX_TOML_BYTES {
            let problem = TextError::TooLarge { limit_bytes: MAX_TOML_BYTES };
            return Err(InputError::in_file(path, format_args!("as TOML, {problem}")));
        }
        Self::new(path, toml::parse(text))
    }

    fn new(path: &Path, root: Result<Node, SyntaxError>) -> Result<Self, InputError> {
        let root = root.map_err(|error| InputError::at_line(path, error.line, about(&error.key, error.problem)))?;
        Ok(Self { files: vec![path.into()], root })
    }

    /// Lays `later` over this document: tables merge key by key, and anything else is replaced whole.
    pub fn merge(&mut self, mut later: Self) {
        later.root.shift_files(self.files.len());
        self.files.append(&mut later.files);
        self.root.merge(later.root);
    }

    /// The content as a `T`. Under `#[serde(deny_unknown_fields)]` a stray key earns a suggestion.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        serde_path_to_error::deserialize(&self.root).map_err(|error| {
            let (mut key, mut steps) = (String::new(), Vec::new());
            for segment in error.path() {
                match segment {
                    Segment::Seq { index } => {
                        key = format!("{key}[{index}]");
                        steps.push(index.to_string());
                    }
                    Segment::Map { key: name } | Segment::Enum { variant: name } => {
                        key = key_in(&key, name);
                        steps.push(name.clone());
                    }
                    Segment::Unknown => break,
                }
            }
            self.error(self.root.nearest(steps), &key, error.inner())
        })
    }

    /// An error about the value under `key`, such as `power.table[2].watts`, with its file and line.
    /// The empty key stands for no value in particular.
    pub fn error_at(&self, key: &str, problem: impl Display) -> InputError {
        self.error(self.find(key), key, problem)
    }

    /// `FILE:LINE` of the value under `key`, for the other half of a contradiction.
    pub fn place_of(&self, key: &str) -> String {
        match self.find(key) {
            Some(node) => format!("{}:{}", self.files[node.file].display(), node.line),
            None => self.files[0].display().to_string(),
        }
    }

    /// The path of every key whose value is not itself a table.
    pub fn keys(&self) -> Vec<Vec<&str>> {
        let mut keys = Vec::new();
        self.root.list_keys(&mut Vec::new(), &mut keys);
        keys
    }

    fn find(&self, key: &str) -> Option<&Node> {
        self.root.nearest(key.split(['.', '[', ']']).filter(|step| !step.is_empty()))
    }

    fn error(&self, node: Option<&Node>, key: &str, problem: impl Display) -> InputError {
        match node {
            Some(node) => InputError::at_line(&self.files[node.file], node.line, about(key, problem)),
            None => InputError::in_file(&self.files[0], about(key, problem)),
        }
    }
}

fn about(key: &str, problem: impl Display) -> String {
    if key.is_empty() { problem.to_string() } else { format!("{key}: {problem}") }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, PartialEq, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Model {
        rates: Vec<Vec<f64>>,
        servers: Option<usize>,
    }

    fn document(text: &str) -> Result<Document, InputError> {
        Document::from_text(Path::new("m"), text)
    }

    fn refusal(text: &str) -> String {
        document(text).and_then(|document| document.parse::<Model>()).unwrap_err().to_string()
    }

    #[test]
    fn toml_and_json_give_the_same_model() {
        for text in ["rates = [[1_000, 0.1]]\nservers = 0x4", r#" {"rates": [[1e3, 0.1]], "servers": 4.0}"#] {
            let model: Model = document(text).unwrap().parse().unwrap();
            assert_eq!(model, Model { rates: vec![vec![1000.0, 0.1]], servers: Some(4) });
        }
    }

    #[test]
    fn a_mistake_is_named_by_file_line_and_key() {
        for (text, start) in [
            ("rates = []\nsevrers = 1", r#"m:2: sevrers: unknown key "sevrers"; did you mean "servers"?"#),
            ("{\"rates\": [],\n\"sevrers\":\n1}", r#"m:2: sevrers: unknown key "sevrers"; did you mean "servers"?"#),
            ("rates = [\n[1],\n[2, nan]]", "m:3: rates[1][1]: nan is not a finite number"),
            ("rates = [[1e999]]", "m:1: rates[0][0]: 1e999 is not a finite number"),
            ("{\"rates\": [\n[1],\n[2, NaN]]}", "m:3: rates[1][1]: `[2, NaN]]}` is not valid JSON"),
            ("{\"rates\": [[\n1,\n\"2\"\n]]}", r#"m:3: rates[0][1]: found the text "2"; write a number"#),
            ("{\"rates\": [\n3\n\n]}", "m:2: rates[0]: found 3; write a list"),
            ("{\"rates\": [],\n\"rates\": []}", "m:2: rates: is given twice"),
            ("rates = []\nrates = []", "m:2: `rates = []` is not valid TOML (duplicate key)"),
            ("rates = []\nservers = 1.5", "m:2: servers: found 1.5; write a whole number"),
            ("rates = []\nservers = -1", "m:2: servers: found -1; write a whole number"),
            ("servers = 1", r#"m: the key "rates" is missing"#),
            ("{\"rates\": []}\nmore", "m:2: `more` is not valid JSON (trailing"),
        ] {
            assert!(refusal(text).starts_with(start), "{}", refusal(text));
        }
    }

    #[test]
    fn a_later_complaint_finds_its_line() {
        let document = document("\nrates = [\n[1],\n[2]]").unwrap();
        assert_eq!(document.error_at("rates", "bad").to_string(), "m:2: rates: bad");
        assert_eq!(document.error_at("rates[1][7]", "bad").to_string(), "m:4: rates[1][7]: bad");
        assert_eq!(document.error_at("servers", "bad").to_string(), "m: servers: bad");
        assert_eq!(document.error_at("", "bad").to_string(), "m: bad");
    }

    #[test]
    fn nesting_stops_at_the_stated_limit() {
        let lists = |depth| format!("{}{}", "[".repeat(depth), "]".repeat(depth));
        assert!(document(&format!("a = {}", lists(31))).is_ok());
        assert!(document(&format!("{{\"a\": {}}}", lists(31))).is_ok());
        for depth in [32, 20_000] {
            let dotted = format!("{}a = 1", "a.".repeat(depth));
            for text in [format!("a = {}", lists(depth)), format!("{{\"a\": {}}}", lists(depth)), dotted] {
                assert!(refusal(&text).contains("limit of 32 levels"), "{}", refusal(&text));
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_text_gives_a_short_printable_refusal(text in r#"([\[\]{}"=:,.#\n\x1bé 1e-]|nan|servers){0,30}"#) {
            let message = refusal(&text);
            prop_assert!(message.starts_with("m:") && message.len() < 600 && !message.contains(char::is_control));
        }
    }
}
