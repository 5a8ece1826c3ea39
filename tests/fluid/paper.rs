//! The paper's tables, its errata, and the reference values that the command does not print.

use fluidfreq::queueing::fluid::Search;

use super::{Plant, assert_close, case, cases, numbers};

const THRESHOLDS: [f64; 3] = [1.0, 2.0, 3.0];

#[track_caller]
fn assert_prints_as(found: &[f64], printed: &[f64]) {
    let digits = |values: &[f64]| values.iter().map(|value| format!("{value:.4}")).collect::<Vec<_>>();
    assert_eq!(digits(found), digits(printed));
}

#[test]
fn table_1_has_the_sojourn_times() {
    let chain = Plant::paper().model().embedded_chain(&THRESHOLDS).unwrap();
    assert_prints_as(&chain.sojourn_time()[0], &[0.1371, 0.1227, 0.5856, 0.5395, 0.6400, 0.5951]);
    assert_prints_as(&chain.sojourn_time()[1], &[0.3287, 0.2885, 0.1000, 0.2450, 0.4266, 0.4710]);
    assert_prints_as(&chain.sojourn_time()[2], &[0.5944, 0.5409, 0.4380, 0.0667, 0.2284, 0.3636]);
    let exact = numbers(&case("paper_example")["more"]["table1_sojourn"]);
    chain
        .sojourn_time()
        .concat()
        .iter()
        .zip(exact)
        .for_each(|(&found, exact)| assert_close(found, exact, 1e-11, "sojourn"));
}

#[test]
fn table_2_has_the_embedded_chain() {
    let chain = Plant::paper().model().embedded_chain(&THRESHOLDS).unwrap();
    assert_prints_as(&chain.visit_share()[0], &[0.0021, 0.0014, 0.0008, 0.0010, 0.0008, 0.0010]);
    assert_prints_as(&chain.visit_share()[1], &[0.1289, 0.1108, 0.0540, 0.0712, 0.0711, 0.1267]);
    assert_prints_as(&chain.visit_share()[2], &[0.0851, 0.0710, 0.0506, 0.0320, 0.0330, 0.1585]);
    let exact = numbers(&case("paper_example")["more"]["table2_embedded"]);
    chain
        .visit_share()
        .concat()
        .iter()
        .zip(exact)
        .for_each(|(&found, exact)| assert_close(found, exact, 1e-11, "visits"));
}

#[test]
fn table_3_has_the_time_in_regions_and_on_thresholds() {
    let solution = Plant::paper().model().evaluate(&THRESHOLDS).unwrap();
    assert_prints_as(solution.region_time(), &[0.0013, 0.2075, 0.5937, 0.1771]);
    assert_prints_as(solution.threshold_time(), &[0.0, 0.0147, 0.0058]);
}

#[test]
fn the_embedded_chain_keeps_the_paths_that_reach_zero() {
    // Here the buffer is often empty, which the paper's equation (6) would lose.
    let model = Plant::on_off(&[2.0, 2.5, 4.0]).model();
    let (chain, solution) = (model.embedded_chain(&[1.0, 1.5]).unwrap(), model.evaluate(&[1.0, 1.5]).unwrap());
    let pairs = [(0, 0), (0, 1), (1, 0), (1, 1)];
    let visits = |(threshold, state): (usize, usize)| chain.visit_share()[threshold][state];
    let time = |pair: (usize, usize)| visits(pair) * chain.sojourn_time()[pair.0][pair.1];
    for pair in pairs {
        assert_close(pairs.iter().map(|&to| chain.transition(pair, to)).sum(), 1.0, 1e-12, "a row");
        let entering = pairs.iter().map(|&from| visits(from) * chain.transition(from, pair)).sum();
        assert_close(entering, visits(pair), 1e-12, "balance");
    }
    let total: f64 = pairs.map(time).iter().sum();
    assert_close(time((0, 0)) / total, solution.region_time()[0], 1e-11, "the first region");
    assert_close(time((1, 1)) / total, solution.threshold_time()[1], 1e-11, "the last threshold");
    assert_eq!(chain.transition((0, 0), (2, 0)), 0.0);
}

#[test]
fn the_printed_optimum_breaks_the_limit_and_costs_more() {
    let model = Plant::paper().model();
    let printed = model.evaluate(&[0.5, 1.0, 7.5]).unwrap();
    assert_close(printed.tail(10.0), 1.131e-4, 1e-3, "the printed optimum's tail");

    let best = model.optimise(&Search::new(10.0, 1e-4)).unwrap();
    assert!(best.converged && best.tail <= 1e-4 && best.mean_power < printed.mean_power(), "{best:?}");
    assert_close(best.mean_power, 50.174_105_897, 2e-8, "the least power");
    let wanted = numbers(&case("find_the_optimum")["more"]["thresholds"]);
    assert!(best.thresholds.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 5e-3), "{best:?}");
}

#[test]
fn the_tail_is_not_that_of_theorem_4_1() {
    for (name, ratio) in [("paper_example", 1.0973), ("theorem_4_1_counterexample", 2.4548)] {
        let case = case(name);
        let solution = Plant::of(&case).model().evaluate(&numbers(&case["input"]["thresholds"])).unwrap();
        let tail = solution.tail(numbers(&case["input"]["backlog_limit"])[0]);
        assert_close(tail / numbers(&case["more"]["tail_by_theorem_4_1"])[0], ratio, 1e-4, name);
    }
}

#[test]
fn the_time_empty_is_right_however_small() {
    let known: Vec<_> = cases().into_iter().filter(|case| case["more"]["empty"].is_number()).collect();
    assert!(!known.is_empty());
    for case in &known {
        let (name, more) = (case["name"].as_str().unwrap(), &case["more"]);
        let thresholds = numbers(&case["input"]["thresholds"]);
        let solution = Plant::of(case).model().evaluate(&thresholds).unwrap();
        assert_close(solution.empty_time(), numbers(&more["at_zero"])[0], 1e-8, name);
        let on_zero = solution.threshold_time().iter().zip(&thresholds).filter(|&(_, &level)| level == 0.0);
        let at_lowest_speed = solution.empty_time() - on_zero.map(|(time, _)| time).sum::<f64>();
        assert_close(at_lowest_speed, numbers(&more["empty"])[0], 1e-8, name);
    }
}

#[test]
fn a_rate_just_below_a_speed_does_not_rest_on_its_threshold() {
    let case = case("rate_almost_equals_speed");
    let solution = Plant::of(&case).model().evaluate(&THRESHOLDS).unwrap();
    for (key, found) in [("region_time", solution.region_time()), ("threshold_time", solution.threshold_time())] {
        found
            .iter()
            .zip(numbers(&case["more"][key]))
            .for_each(|(&found, wanted)| assert_close(found, wanted, 1e-9, key));
    }
}

#[test]
fn the_mean_backlog_has_the_reference_slopes() {
    let model = Plant::paper().model();
    for (i, wanted) in numbers(&case("paper_example")["more"]["d_mean_dx"]).into_iter().enumerate() {
        let [up, down] = [1e-5, -1e-5].map(|change| {
            let mut moved = THRESHOLDS;
            moved[i] += change;
            model.evaluate(&moved).unwrap().mean_backlog()
        });
        assert_close((up - down) / 2e-5, wanted, 1e-6, "slope");
    }
}
