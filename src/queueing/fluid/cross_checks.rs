//! Spectral expansion and doubling share no numerics, so each checks the other on seeded models.

use rand::prelude::*;

use super::buffer::Buffer;
use super::doubling::Layers;
use super::method::{Measure, Method, Tail};
use super::source::Source;
use super::spectral;

const SEEDS: u64 = 25;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Plain,
    /// A one-way ring of states, which has complex eigenvalues.
    Ring,
    Wide,
    Coincident,
    RateEqualsSpeed,
    RateNearSpeed,
    ZeroDrift,
    /// Short fast jobs in slow calm and busy phases, with a lowest speed of 0.
    Stiff,
}

struct Case {
    buffer: Buffer,
    thresholds: Vec<f64>,
    backlogs: [f64; 3],
}

fn source(mut jumps: Vec<Vec<f64>>, rates: &[f64]) -> Source {
    for (u, row) in jumps.iter_mut().enumerate() {
        row[u] -= row.iter().sum::<f64>();
    }
    Source::new(&jumps, rates).unwrap()
}

fn stiff_source(random: &mut StdRng) -> Source {
    let (peak, ending) = (random.random_range(5.0..50.0), random.random_range(1e3..2e4));
    let [calm, busy] =
        [0.02..0.6, 0.5..1.5].map(|loads| random.random_range(loads)).map(|load| ending * load / (peak - load));
    let heating = random.random_range(0.01..2.0);
    let cooling = heating * random.random_range(3.0..30.0);
    let jumps = [
        [0.0, calm, heating, 0.0],
        [ending, 0.0, 0.0, heating],
        [cooling, 0.0, 0.0, busy],
        [0.0, cooling, ending, 0.0],
    ];
    source(jumps.map(Vec::from).into(), &[0.0, peak, 0.0, peak])
}

fn case(kind: Kind, seed: u64) -> Case {
    let random = &mut StdRng::seed_from_u64(seed);
    let states = random.random_range(2..=6);
    let rates: Vec<f64> = (0..states).map(|_| random.random_range(0.0..4.0)).collect();
    let linked = |u: usize, v: usize| !matches!(kind, Kind::Ring) || v == (u + 1) % states;
    let mut jump = |u, v| if linked(u, v) { random.random_range(0.1..3.0) } else { 0.0 };
    let jumps = (0..states).map(|u| (0..states).map(|v| jump(u, v)).collect()).collect();
    let (source, mut speeds, unit) = match kind {
        Kind::Stiff => (stiff_source(random), vec![0.0, 0.2, 0.35, 0.5, 0.7, 1.0], 0.03),
        _ => {
            let source = source(jumps, &rates);
            let top = source.mean_rate() * random.random_range(1.05..1.8);
            let speeds = (0..4).map(|_| random.random_range(0.0..top)).chain([top]).collect();
            (source, speeds, if matches!(kind, Kind::Wide) { 40.0 } else { 1.0 })
        }
    };
    match kind {
        Kind::RateEqualsSpeed => speeds[0] = rates[0],
        Kind::RateNearSpeed => speeds[0] = rates[0] * (1.0 + random.random_range(-1e-3..1e-3)),
        Kind::ZeroDrift => speeds[0] = source.mean_rate(),
        _ => {}
    }
    speeds.sort_by(f64::total_cmp);

    let mut level = 0.0;
    let mut next = |_| {
        let stays = matches!(kind, Kind::Coincident) && random.random_bool(0.5);
        level += if stays { 0.0 } else { unit * random.random_range(0.01..1.5) };
        level
    };
    let thresholds: Vec<f64> = (1..speeds.len()).map(&mut next).collect();
    let backlogs = [level * random.random::<f64>(), level + 0.1 * unit, level + 3.0 * unit];
    let power: Vec<f64> = speeds.iter().map(|speed| 0.1 + speed.powi(3)).collect();
    Case { buffer: Buffer::new(&source, &speeds, &power).unwrap(), thresholds, backlogs }
}

/// Runs `check` on each seeded case that has a spectrum, which nearly all must.
fn for_cases(kinds: &[Kind], check: impl Fn(&Case, &dyn Method, &str)) {
    for &kind in kinds {
        let mut checked = 0;
        for seed in 0..SEEDS {
            let case = case(kind, seed);
            if let Some(method) = spectral::prepare(&case.buffer) {
                check(&case, method.as_ref(), &format!("{kind:?} with seed {seed}"));
                checked += 1;
            }
        }
        assert!(checked * 10 >= SEEDS * 9, "only {checked} {kind:?} models had a spectrum");
    }
}

#[track_caller]
fn assert_close(found: f64, wanted: f64, relative: f64, absolute: f64, what: &str) {
    assert!((found - wanted).abs() <= relative * wanted.abs() + absolute, "{what}: {found:e} is not {wanted:e}");
}

#[test]
fn spectral_expansion_agrees_with_doubling() {
    use Kind::*;
    let kinds = [Plain, Ring, Wide, Coincident, RateEqualsSpeed, RateNearSpeed, ZeroDrift, Stiff];
    for_cases(&kinds, |Case { buffer, thresholds, backlogs }, method, name| {
        let found = method.solver(buffer).solution(thresholds).expect(name);
        let wanted = Layers::new(buffer).solver(buffer).solution(thresholds).expect(name);
        let [found_times, wanted_times] = [&found, &wanted]
            .map(|s| [s.region_time(), s.threshold_time(), s.speed_time(), &[s.empty_time()]].concat());
        found_times
            .iter()
            .zip(wanted_times)
            .for_each(|(&found, wanted)| assert_close(found, wanted, 1e-8, 1e-13, name));
        assert_close(found.mean_power(), wanted.mean_power(), 1e-9, 0.0, name);
        assert_close(found.mean_backlog(), wanted.mean_backlog(), 1e-8, 0.0, name);
        for &backlog in backlogs.iter().chain(thresholds.first()) {
            assert_close(found.tail(backlog), wanted.tail(backlog), 1e-7, 1e-250, name);
        }
    });
}

fn measure(buffer: &Buffer, method: &dyn Method, thresholds: &[f64], tails: &[Tail]) -> [Measure; 2] {
    let [mut power, mut tail] = [(); 2].map(|()| Measure::new(thresholds.len()));
    method.solver(buffer).measure(thresholds, tails, &mut power, &mut tail).unwrap();
    [power, tail]
}

#[test]
fn slopes_agree_with_central_differences() {
    use Kind::*;
    for_cases(
        &[Plain, Ring, RateEqualsSpeed, ZeroDrift, Stiff],
        |Case { buffer, thresholds, backlogs }, method, name| {
            // The second sum is a tail far out, whose slopes must be right relative to its own size.
            for tails in [&backlogs[..], &backlogs[2..]] {
                let tails: Vec<Tail> = tails.iter().map(|&backlog| Tail { backlog, weight: 1.0 + backlog }).collect();
                let values = |thresholds: &[f64]| {
                    let solution = method.solver(buffer).solution(thresholds).unwrap();
                    [solution.mean_power(), tails.iter().map(|tail| tail.weight * solution.tail(tail.backlog)).sum()]
                };
                let (measures, nudge) = (measure(buffer, method, thresholds, &tails), 1e-7 * backlogs[1]);
                for i in buffer.live.start..buffer.live.end.min(thresholds.len()) {
                    let [up, down] = [nudge, -nudge].map(|change| {
                        let mut moved = thresholds.clone();
                        moved[i] += change;
                        values(&moved)
                    });
                    for (k, measure) in measures.iter().enumerate() {
                        assert_close(measure.value, 0.5 * (up[k] + down[k]), 1e-7, 1e-300, name);
                        let rounding = 1e-11 * measure.value / nudge + 1e-290;
                        assert_close(measure.slope[i], (up[k] - down[k]) / (2.0 * nudge), 1e-5, rounding, name);
                    }
                }
            }
        },
    );
}

#[test]
fn both_methods_give_the_reference_slopes_of_the_papers_example() {
    let cases: serde_json::Value = serde_json::from_str(include_str!("../../../tests/data/model-cases.json")).unwrap();
    let example = cases.as_array().unwrap().iter().find(|case| case["name"] == "paper_example").unwrap();
    let list = |part: &str, key: &str| serde_json::from_value::<Vec<f64>>(example[part][key].clone()).unwrap();
    let generator: Vec<Vec<f64>> = serde_json::from_value(example["input"]["generator"].clone()).unwrap();
    let source = Source::new(&generator, &list("input", "input_rates")).unwrap();
    let buffer = Buffer::new(&source, &list("input", "speeds"), &list("input", "power")).unwrap();
    let methods: [(&dyn Method, f64); 2] =
        [(&*spectral::prepare(&buffer).unwrap(), 1e-7), (&Layers::new(&buffer), 1e-4)];
    for (method, tolerance) in methods {
        let measures = measure(&buffer, method, &[1.0, 2.0, 3.0], &[Tail { backlog: 10.0, weight: 1.0 }]);
        for (measure, key) in measures.iter().zip(["d_cost_dx", "d_tail_dx"]) {
            for (&found, wanted) in measure.slope.iter().zip(list("more", key)) {
                assert_close(found, wanted, tolerance, 0.0, key);
            }
        }
    }
}
