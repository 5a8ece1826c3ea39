//! One phase alone: an M/M/1 queue that is cleared at a constant rate.

use crate::queueing::{Error, Result};

/// With arrival rate `lam`, service rate `mu` and clearing rate `al`, the balance equation
/// `(lam + mu + al) x(n) = lam x(n-1) + mu x(n+1) + inflow(n)` factors into
/// `x(n) = base x(n-1) + sum_j phi^j inflow(n+j) / kappa`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clearing {
    pub kappa: f64,
    pub base: Base,
    /// The chance that a busy period ends before the queue is cleared.
    pub phi: f64,
    phi_gap: f64,
}

/// A ratio of geometric decay, with `1 - value` worked out apart so that it keeps its digits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Base {
    pub value: f64,
    pub gap: f64,
}

impl Base {
    pub const ZERO: Self = Self { value: 0.0, gap: 1.0 };
}

impl Clearing {
    pub fn new(arrival: f64, service: f64, clearing: f64) -> Result<Self> {
        if clearing == 0.0 && arrival >= service {
            return Err(Error::Unstable { arriving: arrival, served: service });
        }
        let scale = arrival.max(service).max(clearing);
        let (lam, mu, al) = (arrival / scale, service / scale, clearing / scale);
        if clearing > 0.0 && al < 1e-100 {
            // The flow into the next phase would underflow, though it may spend much time there.
            return Err(Error::NoConvergence { what: "the clearing analysis" });
        }
        let root = ((lam - mu).powi(2) + al * (al + 2.0 * (lam + mu))).sqrt();
        let kappa = (lam + mu + al + root) / 2.0;
        // (kappa - own) / kappa, by whichever form adds numbers of one sign.
        let gap = |own: f64, other: f64| {
            let lead = other - own + al;
            (if lead >= 0.0 { (lead + root) / 2.0 } else { 2.0 * own * al / (root - lead) }) / kappa
        };
        Ok(Self {
            kappa: kappa * scale,
            base: Base { value: lam / kappa, gap: gap(lam, mu) },
            phi: mu / kappa,
            phi_gap: gap(mu, lam),
        })
    }

    /// `1 - phi * base`.
    pub fn damping(&self, base: Base) -> f64 {
        self.phi_gap + self.phi * base.gap
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn matches_the_reference_transforms() {
        let cases: Vec<serde_json::Value> =
            serde_json::from_str(include_str!("../../../tests/data/model-cases.json")).unwrap();
        let mut checked = 0;
        for case in cases.iter().filter(|case| case["model"] == "cap") {
            let (input, number) = (&case["input"], |value: &serde_json::Value| value.as_f64().unwrap());
            for (phase, phi) in case["more"]["phi"].as_array().unwrap().iter().enumerate() {
                let leaving = |key: &str, rate: usize| -> f64 {
                    let rows = input[key].as_array().into_iter().flatten();
                    rows.filter(|row| row[0] == phase).map(|row| number(&row[rate])).sum()
                };
                let queue = Clearing::new(
                    number(&input["arrival_rates"][phase]),
                    number(&input["service_rates"][phase]),
                    leaving("jumps", 3) + leaving("catastrophes", 2),
                )
                .unwrap();
                assert_relative_eq!(queue.phi, number(phi), max_relative = 1e-13);
                let omega = 1.0 / (queue.kappa * queue.damping(queue.base));
                assert_relative_eq!(omega, number(&case["more"]["omega"][phase]), max_relative = 1e-13);
                checked += 1;
            }
        }
        assert!(checked > 30);
    }

    #[test]
    fn an_overloaded_phase_that_is_rarely_left_keeps_its_gap() {
        assert_relative_eq!(Clearing::new(2.0, 1.0, 1e-20).unwrap().base.gap, 1e-20, max_relative = 1e-12);
    }
}
