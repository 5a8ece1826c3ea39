//! Every value of the reference cases, through the library.

use approx::assert_relative_eq;
use fluidfreq::queueing::{cap, multiserver, rate_matrix, switching};

use crate::cases::{Case, cases};

type Rows = Vec<Vec<f64>>;

#[test]
fn rate_matrices() {
    for case in cases("rate-matrix", 9) {
        let chain = rate_matrix::Chain::new(&case.input::<Vec<Rows>>("blocks")).unwrap();
        let solution = chain.solve().unwrap();
        let boundary = rate_matrix::Boundary::new(
            &case.input::<Rows>("boundary_local"),
            &case.input::<Rows>("boundary_up"),
            &case.input::<Vec<Rows>>("boundary_down"),
        );
        let (law, r) = (solution.stationary(&boundary).unwrap(), solution.rate_matrix());
        case.expect("rate_matrix", &r);
        case.expect("determinant_bound", chain.determinant_bound());
        case.expect("det_R", solution.determinant());
        case.expect("eigenvalues", [solution.decay_rate(), r[0][0] + r[1][1] - solution.decay_rate()]);
        case.expect("level_0", law.level_0());
        case.expect("level_1", law.level_1());
        case.expect("busy", law.busy_time());
        case.expect("mean_level", law.mean_level());
    }
}

#[test]
fn random_switching() {
    for case in cases("switching", 24) {
        let model = switching::Model::new(case.input("arrival_rate"), case.input("service_rates"), case.input("power"));
        if let Some(factor) = case.input("queue_factor") {
            let best = model.unwrap().cheapest(switching::Limit::QueueFactor(factor)).unwrap();
            case.expect_within("mean_power", best.mean_power(), 1e-8);
            case.expect("mean", best.mean_jobs());
            case.expect_within("p1", best.p_up(), 2e-3);
            case.expect_within("p2", best.p_down(), 2e-3);
            continue;
        }
        let solution = model.unwrap().solve(case.input("p_up"), case.input("p_down")).unwrap();
        let (empty, r) = (solution.empty_at_speed(), solution.rate_matrix());
        case.expect("rate_matrix", r);
        case.expect("mean_jobs", solution.mean_jobs());
        case.expect("mean_power", solution.mean_power());
        case.expect("pi0", empty);
        case.expect("pi1", [0, 1].map(|j| empty[0] * r[0][j] + empty[1] * r[1][j]));
        case.expect("busy", solution.busy_at_speed());
    }
}

fn clearing_model(case: &Case) -> cap::Model {
    let rates = |key| case.input::<Vec<f64>>(key);
    let mut model = cap::Model::new(&rates("arrival_rates"), &rates("service_rates"), case.input("boundary_states"));
    for (from, to, change, rate) in case.input::<Vec<_>>("jumps") {
        model = model.jump(from, to, change, rate);
    }
    for (from, to, rate) in case.input::<Vec<_>>("links") {
        model = model.link(from, to, rate);
    }
    for (from, to, rate) in case.input::<Option<Vec<_>>>("catastrophes").unwrap_or_default() {
        model = model.catastrophe(from, to, rate);
    }
    model
}

#[test]
fn clearing_analysis() {
    for case in cases("cap", 11) {
        let solution = clearing_model(&case).solve().unwrap();
        let phases = solution.bases().len();
        let level = |n| (0..phases).map(|phase| solution.probability(phase, n)).collect::<Vec<_>>();
        case.expect("bases", solution.bases());
        case.expect("boundary_time", solution.boundary_time());
        case.expect("phase_time", solution.phase_time());
        case.expect("mean_level", solution.mean_level());
        case.expect("pi_levels_0_to_5", (0..6).map(level).collect::<Rows>());
        case.expect("pi_level_20", level(20));

        if case.more::<Option<Rows>>("c_distinct").is_some() {
            let weights = |phase| {
                let terms = solution.terms(phase).unwrap();
                let of = |&base: &f64| terms.iter().filter(|term| term.base == base).map(|term| term.weight).sum();
                solution.bases().iter().map(of).collect()
            };
            case.expect("c_distinct", (0..phases).map(weights).collect::<Rows>());
        }
        // The reference takes its divided differences in the order of the phases. Sort them.
        for (phase, mut weights) in case.more::<Option<Rows>>("c_newton").into_iter().flatten().enumerate() {
            let mut nodes = solution.bases().to_vec();
            while let Some(k) = (1..phases).find(|&k| nodes[k - 1] > nodes[k]) {
                weights[k] += (nodes[k - 1] - nodes[k]) * weights[k - 1];
                nodes.swap(k - 1, k);
            }
            assert_eq!(solution.nodes(), nodes);
            assert_relative_eq!(solution.weights()[phase][..], weights[..], epsilon = 1e-13);
        }
    }
}

#[test]
fn simultaneous_service() {
    for case in cases("multiserver", 16) {
        let list = |key| case.input::<Vec<f64>>(key);
        let model =
            multiserver::Model::new(case.input("arrival_rate"), &list("servers_needed"), &list("service_rates"))
                .unwrap();
        let mut policy =
            multiserver::Policy::new(&case.input::<Rows>("on_arrival"), &case.input::<Rows>("on_departure")).unwrap();
        if let Some(fresh) = case.input::<Option<Vec<f64>>>("on_first_arrival") {
            policy = policy.with_first_arrival(&fresh).unwrap();
        }
        let solution = model.solve(&policy).unwrap();
        case.expect("mean_jobs", solution.mean_jobs());
        case.expect("mean_queue", solution.mean_queue());
        case.expect("empty_time", solution.empty_time());
        case.expect("busy_at_speed", solution.busy_at_speed());
        case.expect("servers", solution.servers_at_speed().iter().sum::<f64>());
        case.expect("saturated_throughput", model.saturated_throughput(&policy).unwrap());
        case.expect("max_throughput", model.max_throughput(&policy).unwrap());
    }
}
