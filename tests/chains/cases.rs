//! Reading and comparing the reference cases.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub struct Case(Value);

/// The cases of one model, of which there must be `count`.
pub fn cases(model: &str, count: usize) -> Vec<Case> {
    let all: Vec<Value> = serde_json::from_str(include_str!("../data/model-cases.json")).unwrap();
    let cases: Vec<Case> = all.into_iter().filter(|case| case["model"] == model).map(Case).collect();
    assert_eq!(cases.len(), count);
    cases
}

impl Case {
    /// A key that is left out reads as `null`, which suits an `Option`.
    pub fn input<T: DeserializeOwned>(&self, key: &str) -> T {
        serde_json::from_value(self.0["input"][key].clone()).unwrap()
    }

    pub fn more<T: DeserializeOwned>(&self, key: &str) -> T {
        serde_json::from_value(self.0["more"][key].clone()).unwrap()
    }

    /// The input as a model file.
    pub fn file(&self) -> String {
        self.0["input"].to_string()
    }

    /// Checks every key that `--json` must hold.
    pub fn expect_output(&self, answer: &Value) {
        self.0["output"].as_object().unwrap().keys().for_each(|key| self.expect(key, answer.get(key).unwrap()));
    }

    #[track_caller]
    pub fn expect(&self, key: &str, got: impl Serialize) {
        self.expect_within(key, got, self.0["tolerance"].as_f64().unwrap_or(1e-8));
    }

    #[track_caller]
    pub fn expect_within(&self, key: &str, got: impl Serialize, tolerance: f64) {
        let wanted = self.0["output"].get(key).or(self.0["more"].get(key)).unwrap();
        let got = serde_json::to_value(got).unwrap();
        assert!(agree(&got, wanted, tolerance), "{}: {key} is {got}, not {wanted}", self.0["name"]);
    }
}

fn agree(got: &Value, wanted: &Value, tolerance: f64) -> bool {
    match (got, wanted) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b, tolerance))
        }
        (Value::Number(a), Value::Number(b)) => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= tolerance * b.abs().max(1e-6)
        }
        _ => got == wanted,
    }
}
