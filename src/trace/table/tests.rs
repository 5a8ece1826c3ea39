use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::trace::Scaling;

/// Each request's arrival and work in microseconds, in order of arrival.
fn requests(text: &str, name: &str, options: &TableOptions) -> Result<Vec<(u64, u64)>, ParseError> {
    let trace = crate::trace::parse(text, name, options, &Scaling::default())?;
    Ok(trace.workload.jobs().iter().map(|job| (job.arrival_ns / 1000, job.work_ns / 1000)).collect())
}

const EXPECTED: [(u64, u64); 3] = [(0, 2500), (250_000, 1000), (1_500_000, 4000)];

#[test]
fn the_same_requests_are_read_however_they_were_saved() {
    for text in [
        "0 0.0025\n0.25 0.001\n1.5 0.004",
        "# arrival work\n0\t2.5e-3\n\n  0.25   0.001  # small\n1.5 0.004\n",
        "My jobs\n0 0,0025\n0,25 0,001\n1,5 0,004\n",
        "arrival work\n0 0.0025\n0.25 0.001\n1.5 0.004\n",
        "0,0.0025\n0.25,0.001\n1.5,0.004\n",
        "0, 0.0025\n0.25, 0.001\n1.5, 0.004\n",
        "time_ms,cpuTimeUs\n1500,4000\n0,2500\n250,1000\n",
        "gap (s)|work (ms)\n0|2.5\n0.25|1\n1.25|4\n",
        "sep=;\nRequests;;\nExported;2024-03-01;\n;;\nTime (s);Work (ms);\n0;2,5;\n;;\n0,25;1;\n1,5;4;\n",
        "\"time_s\",\"work_ms\"\n\"0\",\"2,5\"\n\"0,25\",\"1\"\n\"1,5\",\"4\"\n",
        "ts,work_us\n1700000000000,\"2,500\"\nts,work_us\n1700000000250,\"1,000.0\"\n1700000001500,\"4,000\"\n",
        "#,path,when,response_ms,cpu,cpu_ms\n1,\"/a,\nb\",2024-02-29T23:59:59Z,9,0,2.5\n\
         2,/c,2024-03-01T00:59:59.25+01:00,9,1,1\n3,/d,2024-03-01T00:00:00.5Z,9,0,4\n",
        "Datum;Uhrzeit;Work ms\n31.01.2024;23:59:59;2,5\n31.01.2024;23:59:59,25;1\n01.02.2024;00:00:00,5;4\n",
        "when\twork_ms\n1/31/2024 11:59:59 PM\t2.5\n1/31/2024 11:59:59.25 PM\t1\n2/1/2024 12:00:00.5 AM\t4\n",
        "when,work_ms\n01/02/2024 10:00:00,2.5\n01/02/2024 10:00:00.25,1\n01/02/2024 10:00:01.5,4\n",
        "time,user,work\ns,,ms\n0,a,2.5\n0.25,b,1\n1.5,c,4\n",
        "time;work;user\n[s];[ms];name\n0;2,5;a\n0.25;1;b\n1.5;4;c\n",
        "time_s,work_ms,weight\n-,-,kg\n0,2.5,1\n0.25,1,1\n1.5,4,1\n",
        "```\n0 0.0025\n0.25 0.001\n1.5 0.004\n```\n",
        "# arrival_ms,work_ms\n0,2.5\n250,1\n1500,4\n",
        "# saved today\n# arrival_ms work_us\n0 2500\n250 1000\n1500 4000\n",
        "channel,arrival_s,cpu_ms\ndirect,0,2.5\n#general,0.25,1\n#N/A,1.5,4\n",
        "time,work_ms\n10:00:01.5,4\n10:00:00,2.5\n10:00:00.25,1\n",
    ] {
        assert_eq!(requests(text, "load", &TableOptions::default()), Ok(EXPECTED.to_vec()), "{text}");
    }
}

#[test]
fn a_lone_column_is_named_by_its_header_or_its_file() {
    let expected = EXPECTED.map(|(at, _)| (at, 1000)).to_vec();
    for (name, text) in [
        ("packet-gaps-us", "0\n250000\n1250000\n"),
        ("load", "gap_s\n0\n0,25\n1,25\n"),
        ("load", "0\n0.25\n1.5\n"),
        ("load", "2024-01-01 10:00:00,000\n2024-01-01 10:00:00,250\n2024-01-01 10:00:01,500\n"),
    ] {
        assert_eq!(requests(text, name, &TableOptions::default()), Ok(expected.clone()), "{text}");
        let (_, notes) = read(text, name, &TableOptions::default(), false).unwrap();
        assert!(notes[0].contains("1 ms of work"), "{notes:?}");
    }
}

#[test]
fn a_number_after_whole_seconds_is_a_cell_and_not_their_fraction() {
    let rows = "2024-01-01 10:00:00,2500\n2024-01-01 10:00:02,1000\n";
    let expected = Ok(vec![(0, 2500), (2_000_000, 1000)]);
    assert_eq!(requests(&format!("time,work_us\n{rows}"), "load", &TableOptions::default()), expected);
    let options = TableOptions {
        size_columns: vec!["2".into()],
        size_unit: Some(Duration::from_micros(1)),
        ..TableOptions::default()
    };
    assert_eq!(requests(rows, "load", &options), expected);
    let three_digits = "time,work_us\n10:00:00,250\n10:00:02,100\n";
    assert_eq!(requests(three_digits, "load", &TableOptions::default()), Ok(vec![(0, 250), (2_000_000, 100)]));
}

#[test]
fn flags_choose_columns_and_units() {
    let options = TableOptions {
        time_columns: vec!["3".into()],
        has_gaps: true,
        time_unit: Some(Duration::from_millis(250)),
        size_columns: vec!["IN".into(), "out".into()],
        size_unit: Some(Duration::from_micros(100)),
        ..TableOptions::default()
    };
    assert_eq!(requests("in,out,x\n20,5,0\n9,1,1\n0,40,5\n", "load", &options), Ok(EXPECTED.to_vec()));
}

#[test]
fn flags_settle_what_is_ambiguous() {
    let text = "when;work_ms\n01/02/2024 00:00;1,234\n01/03/2024 00:00;1,234\n";
    let options = |mark| TableOptions {
        decimal_mark: Some(mark),
        date_order: Some(DateOrder::MonthFirst),
        ..TableOptions::default()
    };
    assert_eq!(requests(text, "load", &options(DecimalMark::Comma)).unwrap()[1], (86_400_000_000, 1234));
    assert_eq!(requests(text, "load", &options(DecimalMark::Point)).unwrap()[0], (0, 1_234_000));
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused_with_its_line_and_cause() {
    for (text, line, cause) in [
        ("time_s;work_ms\n\n1;1,234\n2;2\n", 3, "--decimal"),
        ("time_s;work_ms\n0;0,5\n1;2.5\n", 3, "another decimal mark than \"0,5\" on line 2"),
        ("when,work_ms\n01/02/2024 10:00,1\n01/03/2024 10:00,1\n", 2, "--date-order"),
        ("when,work_ms\n13/01/2024 10:00,1\n01/14/2024 10:00,1\n", 3, "order of day and month"),
        ("when,work_ms\n2024-01-01 10:00Z,1\n2024-01-01 10:01,1\n", 3, "time zone"),
        ("when,work_ms\n23:59:59,1\n00:00:01,1\n", 3, "past midnight"),
        ("time,work_ms\n45246.761,1\n45246.762,1\n", 1, "--time-unit 1d"),
        ("time,work_ms\n10,1\n25,1\n", 1, "--time-unit"),
        ("time_s,size\n0,512\n1,2048\n", 1, "--size-unit"),
        ("time_s,work_ms,duration_ms\n0,1,1\n", 1, "--size-column"),
        ("a,b,c\n1,2,3\n", 1, "--time-column"),
        ("168\n2668\n80\n", 3, "--gaps"),
        ("time_s,work_ms\n0,1\n1,2\n2,2,5\n", 4, "3 cells, not 2"),
        ("time_s,work_ms\n0,1\n1,\n2,1\n", 3, "\"work_ms\" is empty"),
        ("time_s,work_ms\n0,1\n1,1\nTotal,2\n", 4, "\"Total\" in \"time_s\""),
        ("time_s,path\n0,/a\n1,\"/b\n2,/c\n", 3, "never closed"),
        ("O.1 0.002\n0.2 0.002\n0.3 0.002\n", 1, "\"O.1\""),
        ("0.1 0.002\n0.2 -0.002\n", 2, "negative"),
        ("0.1 0.002\n0.2 NaN\n0.3 0.002\n", 2, "not a plain number"),
        ("time,work\n", 1, "no time or number"),
    ] {
        let error = requests(text, "load", &TableOptions::default()).expect_err(text);
        assert!(error.line == Some(line) && error.problem.contains(cause), "{text}: {error:?}");
    }
}

fn notes(text: &str, options: &TableOptions) -> String {
    read(text, "load", options, false).unwrap().1.join(" ")
}

#[test]
fn no_row_with_figures_is_left_out_without_a_note() {
    let (plain, skipping) = (TableOptions::default(), TableOptions { skips_bad_rows: true, ..TableOptions::default() });
    assert_eq!(notes("# jobs\n0 0.1\n1 0.1\n", &plain), "");
    assert!(notes("Run 7\ntime_s,work_ms\n0,1\n#1,1\n2,1\n", &plain).contains("left out: 2."));
    let faulty = "time_s,work_ms\n0,2.5\n0.1,\n0.25,1\n1,2,3\nTotal,7\n1.5,4\n";
    assert_eq!(requests(faulty, "load", &skipping), Ok(EXPECTED.to_vec()));
    assert_eq!(notes(faulty, &skipping), "Bad rows were left out: 3. In the first, \"work_ms\" is empty.");
    assert!(requests("time_s,work_ms\n0,-1\n1,-1\n", "load", &skipping).is_err());
}

#[test]
fn requests_that_share_a_whole_second_are_spread_over_it() {
    let text = format!("when,work_ms\n{}{}", "10:00:00,1\n".repeat(50), "10:00:02,1\n".repeat(50));
    let arrivals = |options| requests(&text, "load", &options).unwrap().into_iter().map(|it| it.0).collect::<Vec<_>>();
    let spread = arrivals(TableOptions::default());
    assert!(spread[0] < 100_000 && (900_000..1_000_000).contains(&spread[49]) && spread[50] >= 2_000_000, "{spread:?}");
    assert!(notes(&text, &TableOptions::default()).contains("whole seconds"));
    assert_eq!(arrivals(TableOptions { keeps_times: true, ..TableOptions::default() })[49..=50], [0, 2_000_000]);
}

#[test]
fn samples_of_a_load_are_not_taken_for_requests() {
    let table = |name: &str| format!("time_s,{name}\n0,12\n5,40\n10,33\n15,8\n20,21\n");
    for name in ["cpu", "CPU %", "cpu_usage", "util", "requests"] {
        let error = requests(&table(name), "load", &TableOptions::default()).expect_err(name);
        assert!(error.problem.contains("samples of a load"), "{name}: {error}");
    }
    for name in ["cpu_ms", "status"] {
        assert_eq!(requests(&table(name), "load", &TableOptions::default()).map(|it| it.len()), Ok(5));
    }
}

#[test]
fn too_many_rows_are_refused_before_any_is_parsed() {
    let error = requests(&"x\n".repeat(MAX_REQUESTS + SPARE_LINES + 1), "load", &TableOptions::default());
    assert!(error.unwrap_err().problem.contains("limit of 5000000"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

    #[test]
    fn any_text_gives_requests_or_a_refusal_with_a_real_line_and_a_next_step(pieces in prop::collection::vec(prop::sample::select(vec![
        "\n", "\n", ",", ";", " ", "\t", "\"", "#", "0", "12", "0.5", "1e300", "-", ":", "/", ".", "é", "T", "time",
        "gap", "work_ms", "2024-01-31", "10:00", "PM", "Nov", "sep=", "hw.ncpu=1\n", "fluidfreq-recording 1\n",
    ]), 0..24)) {
        let text = pieces.concat();
        match requests(&text, "load", &TableOptions::default()) {
            Ok(requests) => prop_assert!((1..=text.lines().count()).contains(&requests.len())),
            Err(error) => {
                prop_assert!(error.line.is_none_or(|line| (1..=text.lines().count()).contains(&line)), "{error:?}");
                prop_assert!(error.problem.contains("; ") || error.problem.contains("? "), "{error}");
            }
        }
    }
}
