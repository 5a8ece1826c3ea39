//! The fluid solver, through the library and through `fluidfreq solve fluid`.

#[cfg(feature = "cli")]
mod command;
mod evaluation;
mod paper;
mod search;

use fluidfreq::queueing::fluid::{Model, Source};
use rand::prelude::*;
use serde_json::Value;

#[track_caller]
fn assert_close(found: f64, wanted: f64, relative: f64, what: &str) {
    assert!((found - wanted).abs() <= relative * wanted.abs(), "{what}: {found:e} is not {wanted:e}");
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(|| vec![value.as_f64().unwrap()], |list| list.iter().flat_map(numbers).collect())
}

fn cases() -> Vec<Value> {
    let all: Vec<Value> = serde_json::from_str(include_str!("../data/model-cases.json")).unwrap();
    all.into_iter().filter(|case| case["model"] == "fluid").collect()
}

fn case(name: &str) -> Value {
    cases().into_iter().find(|case| case["name"] == name).unwrap()
}

/// A model's parameters.
#[derive(Clone, Debug, serde::Deserialize)]
struct Plant {
    generator: Vec<Vec<f64>>,
    input_rates: Vec<f64>,
    speeds: Vec<f64>,
    power: Vec<f64>,
}

impl Plant {
    fn of(case: &Value) -> Self {
        serde_json::from_value(case["input"].clone()).unwrap()
    }

    fn paper() -> Self {
        Self::of(&case("paper_example"))
    }

    /// Fills in the generator's diagonal, and takes a convex power curve.
    fn new(mut generator: Vec<Vec<f64>>, input_rates: &[f64], speeds: &[f64]) -> Self {
        generator.iter_mut().enumerate().for_each(|(u, row)| row[u] -= row.iter().sum::<f64>());
        let power = speeds.iter().map(|speed| 0.02 + 0.25 * speed + 0.75 * speed.powi(3)).collect();
        Self { generator, input_rates: input_rates.to_vec(), speeds: speeds.to_vec(), power }
    }

    fn on_off(speeds: &[f64]) -> Self {
        Self::new(vec![vec![0.0, 1.0], vec![2.0, 0.0]], &[0.0, 3.0], speeds)
    }

    fn random(random: &mut StdRng, speeds: usize) -> Self {
        let states = random.random_range(2..=5);
        let mut list =
            |range: std::ops::Range<f64>| (0..states).map(|_| random.random_range(range.clone())).collect::<Vec<_>>();
        let (rates, generator) = (list(0.0..4.0), (0..states).map(|_| list(0.2..3.0)).collect::<Vec<_>>());
        let top = Self::new(generator.clone(), &rates, &[]).source().mean_rate() * random.random_range(1.3..1.8);
        Self::new(generator, &rates, &(1..=speeds).map(|i| top * i as f64 / speeds as f64).collect::<Vec<_>>())
    }

    /// What the governor fits: short fast jobs in slow calm and busy phases, and a speed of 0.
    fn cpu(seed: u64, load: f64) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        let (peak, ending) = (random.random_range(5.0..50.0), random.random_range(4e3..2e4));
        let [calm, busy] = [0.05..0.4, 0.4..0.7]
            .map(|loads| load * random.random_range(loads))
            .map(|load| ending * load / (peak - load));
        let heating = random.random_range(0.05..2.0);
        let cooling = 8.0 * heating;
        let jumps = [
            [0.0, calm, heating, 0.0],
            [ending, 0.0, 0.0, heating],
            [cooling, 0.0, 0.0, busy],
            [0.0, cooling, ending, 0.0],
        ];
        let speeds: Vec<f64> = [0.0].into_iter().chain((0..15).map(|i| 0.2 + 0.8 * f64::from(i) / 14.0)).collect();
        Self::new(jumps.map(Vec::from).into(), &[0.0, peak, 0.0, peak], &speeds)
    }

    fn source(&self) -> Source {
        Source::new(&self.generator, &self.input_rates).unwrap()
    }

    fn model(&self) -> Model {
        Model::new(&self.source(), &self.speeds, &self.power).unwrap()
    }
}
