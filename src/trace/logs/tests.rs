use std::time::Duration;

use crate::trace::{ParseError, Scaling, TableOptions, Trace, parse};

fn read(text: &str, options: &TableOptions) -> Result<Trace, ParseError> {
    parse(text, "log", options, &Scaling::default())
}

/// Each request's arrival and work in milliseconds.
fn requests(text: &str, options: &TableOptions) -> Vec<(u64, u64)> {
    let trace = read(text, options).unwrap_or_else(|error| panic!("{text}: {error:?}"));
    trace.workload.jobs().iter().map(|job| (job.arrival_ns / 1_000_000, job.work_ns / 1_000_000)).collect()
}

const ACCESS: &str = r#"192.0.2.7 - - [01/Jan/2026:10:00:00 +0000] "GET /a;b HTTP/1.1" 200 2000 "-" "A (X; Y, Z)" 0.004
::1 - some one [01/Jan/2026:11:00:02 +0100] "GET /\" 404 x HTTP/1.1" 304 - "-" "curl" 0.001
"#;
const JSON: &str = r##"{"channel":"#a","at":"2026-01-01T10:00:00Z","usage":{"cpu_ms":4},"tags":["x"]}

{"usage":{"cpu_ms":1},"at":"2026-01-01T10:00:02Z","note":"a,\"b\"\nc"}
"##;

#[test]
fn each_kind_of_log_gives_its_requests() {
    for text in [
        ACCESS,
        "a - - [01/Jan/2026:10:00:00 +0000] \"GET / HTTP/1.0\" 200 1\nb - - [01/Jan/2026:10:00:02 +0000] \"-\" 408 -\n",
        "timeStamp,elapsed,label,responseCode,bytes,Latency,IdleTime,Connect\n\
         1767261600000,31,home,200,900,30,0,2\n1767261602000,12,home,200,900,11,0,0\n",
        "metric_name,timestamp,metric_value,url\nhttp_reqs,1767261600,1,a\nhttp_req_duration,1767261600,7,a\n\
         vus,1767261601,1,\nhttp_reqs,1767261602,1,a\n",
        "sep=;\nMetric Name;Timestamp;Metric Value\nhttp_reqs;1767261600;1\nvus;1767261601;1\nhttp_reqs;1767261602;1\n",
        r#"{"type":"Metric","data":{"name":"http_reqs","type":"counter"},"metric":"http_reqs"}
{"metric":"http_reqs","type":"Point","data":{"time":"2026-01-01T10:00:00+01:00","value":1}}
{"metric":"vus","type":"Point","data":{"time":"2026-01-01T10:00:01+01:00","value":1}}
{"metric":"http_reqs","type":"Point","data":{"time":"2026-01-01T10:00:02+01:00","value":1}}"#,
    ] {
        assert_eq!(requests(text, &TableOptions::default()), [(0, 1), (2000, 1)], "{text}");
    }
    assert_eq!(requests(JSON, &TableOptions::default()), [(0, 4), (2000, 1)]);
}

#[test]
fn an_access_logs_bytes_or_last_field_can_be_the_size() {
    let by = |column: &str, unit| TableOptions {
        size_columns: vec![column.into()],
        size_unit: Some(unit),
        ..TableOptions::default()
    };
    assert_eq!(requests(ACCESS, &by("last", Duration::from_secs(1))), [(0, 4), (2000, 1)]);
    assert_eq!(requests(ACCESS, &by("bytes", Duration::from_micros(1))), [(0, 2), (2000, 0)]);
}

#[test]
fn a_bad_line_is_refused_by_its_number_or_left_out_and_counted() {
    for (text, line) in [
        (format!("{ACCESS}# cut here\n"), 3),
        (format!("{JSON}{{\"at\":\"2026-01-01T\n"), 4),
        (format!("{JSON}{{\"message\":\"started\"}}\n"), 4),
        ("metric_name,timestamp,metric_value\nhttp_reqs,1767261600,1\nvus,1,1\nhttp_reqs,1767261602,1\nhttp_reqs,x,1\n".into(), 5),
    ] {
        let error = read(&text, &TableOptions::default()).expect_err(&text);
        assert!(error.line == Some(line) && error.problem.contains("--skip-bad-rows"), "{text}: {error:?}");
        let trace = read(&text, &TableOptions { skips_bad_rows: true, ..TableOptions::default() }).unwrap();
        assert_eq!(trace.workload.jobs().len(), 2, "{text}");
        assert!(trace.notes.iter().any(|note| note.contains("left out: 1")), "{:?}", trace.notes);
    }
}
