//! `fluidfreq simulate` and `fluidfreq record`, run as a user would.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use approx::assert_relative_eq;
use flate2::Compression;
use flate2::write::GzEncoder;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tempfile::TempDir;

const TWO_STEPS: &str = "[power]\ntable = [{ mhz = 500, watts = 0.25 }, { mhz = 1000, watts = 2.0 }]\n";

/// A folder to work in, with an empty configuration and a sysfs without cpufreq.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap()).with("config.toml", "").with("sys/empty", "")
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// A policy of CPUs 0 and 1, now at half its top frequency.
    fn with_cpufreq(self) -> Self {
        let attributes = [
            ("related_cpus", "0 1"),
            ("affected_cpus", "0 1"),
            ("scaling_governor", "schedutil"),
            ("scaling_available_governors", "userspace schedutil"),
            ("scaling_available_frequencies", "600000 1200000 2400000"),
            ("cpuinfo_min_freq", "600000"),
            ("cpuinfo_max_freq", "2400000"),
            ("scaling_min_freq", "600000"),
            ("scaling_max_freq", "2400000"),
            ("scaling_setspeed", "<unsupported>"),
            ("scaling_cur_freq", "1200000"),
        ];
        attributes.iter().fold(self, |desk, (name, value)| {
            desk.with(&format!("sys/devices/system/cpu/cpufreq/policy0/{name}"), format!("{value}\n"))
        })
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fluidfreq"));
        command.current_dir(self.0.path()).args(arguments.split(' ')).args([
            "--config",
            "config.toml",
            "--sysfs",
            "sys",
        ]);
        command
    }

    fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    fn text(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("simulate --json {arguments}"))).unwrap()
    }

    /// Starts a recording with no end, and waits for some rows.
    fn start_recording(&self) -> Child {
        let child =
            self.command("record --output load.rec").stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let start = Instant::now();
        let rows = || fs::read_to_string(self.path("load.rec")).unwrap_or_default().lines().count();
        while rows() < 6 && start.elapsed() < Duration::from_secs(60) {
            std::thread::sleep(Duration::from_millis(10));
        }
        child
    }
}

fn figure(report: &Value, contender: &str, field: &str) -> f64 {
    let results = report["results"].as_array().unwrap();
    results.iter().find(|result| result["contender"] == contender).unwrap()[field].as_f64().unwrap()
}

#[test]
fn a_job_file_alone_races_everyone_on_the_configurations_table_and_target() {
    let config = format!("[target]\nlatency = \"50ms\"\n{TWO_STEPS}");
    let report = Desk::new().with("config.toml", config).with("a.jobs", "0 0.02\n1 0.06\n").json("--trace a.jobs");
    let names: Vec<_> =
        report["results"].as_array().unwrap().iter().map(|r| r["contender"].as_str().unwrap()).collect();
    assert_eq!(
        names.join(" "),
        "fluidfreq fluidfreq-thresholds fluidfreq-switching fluidfreq-ramp schedutil ondemand conservative \
         performance best-fixed floor"
    );
    assert_eq!(report["machine"], json!({ "name": "config", "cpus": 1, "policies": 1 }));
    let performance = ["joules", "mean_ms", "p99_ms", "late"].map(|field| figure(&report, "performance", field));
    assert_relative_eq!(performance[..], [0.16, 40.05, 60.05, 0.5][..], max_relative = 1e-6);
    assert_eq!(report["inferred"], json!([]));
}

#[test]
fn a_job_file_gets_one_cpu_of_this_machine_or_else_of_the_lab() {
    let desk = Desk::new().with("a.jobs", "0 0.01\n");
    let machine = |desk: &Desk, flags: &str| {
        let report = desk.json(&format!("--trace a.jobs --contenders performance{flags}"));
        json!([report["machine"]["name"], report["machine"]["cpus"], report["results"][0]["fixed_khz"]])
    };
    assert_eq!(machine(&desk, ""), json!(["lab", 1, [1_800_000]]));
    assert_eq!(machine(&desk, " --machine rk3399"), json!(["rk3399", 6, [1_416_000, 1_800_000]]));
    assert_eq!(machine(&desk, " --cpus 4 --cpus-per-policy 2"), json!(["lab", 4, [1_800_000, 1_800_000]]));
    assert_eq!(desk.run("simulate --trace a.jobs --machine this").status.code(), Some(3));
    let desk = desk.with_cpufreq();
    assert_eq!(machine(&desk, ""), json!(["this", 1, [2_400_000]]));
    assert_eq!(machine(&desk, " --machine this"), json!(["this", 2, [2_400_000]]));
}

#[test]
fn settings_that_are_not_simulated_are_named() {
    let feedback = "feedback = { url = 'http://127.0.0.1:1/metrics', histogram = 'seconds' }";
    let settings = [
        ("[services]", "services.web.latency = '5ms'"),
        ("[feedback]", feedback),
        ("turbo = false", "limits.turbo = false"),
    ];
    for (given, config) in settings {
        let desk = Desk::new().with("config.toml", config).with("jobs.csv", "time,size_ms\n0,1\n0.5,1\n");
        let text = desk.text("simulate --trace jobs.csv --contenders performance");
        for (name, _) in settings {
            assert_eq!(text.contains(&format!("{name} is not simulated")), name == given, "{text}");
        }
    }
}

#[test]
fn with_threads_a_short_request_overtakes_a_long_one() {
    let desk = Desk::new().with("a.jobs", "0 0.09\n0.01 0.001\n");
    let mean = |flags| {
        figure(&desk.json(&format!("--trace a.jobs --contenders performance{flags}")), "performance", "mean_ms")
    };
    assert_relative_eq!(mean(""), (90.05 + 81.05) / 2.0, epsilon = 1e-3);
    assert_relative_eq!(mean(" --threads"), (91.05 + 1.05) / 2.0, epsilon = 1e-3);
}

#[test]
fn linux_6_12_and_invariance_each_bring_the_other_unless_both_are_given() {
    let desk = Desk::new().with("config.toml", TWO_STEPS).with("a.jobs", "0 0.01\n");
    for (flags, kernel) in [
        ("lab", "6.1 (CFS), without"),
        ("config", "6.1 (CFS), without"),
        ("rpi4", "6.12 (EEVDF), with"),
        ("lab --invariant true", "6.12 (EEVDF), with"),
        ("config --kernel 6.12", "6.12 (EEVDF), with"),
        ("lab --kernel 6.12 --invariant false", "6.12 (EEVDF), without"),
        ("rpi4 --invariant false", "6.1 (CFS), without"),
        ("rpi4 --kernel 6.1", "6.1 (CFS), with"),
    ] {
        let text = desk.text(&format!("simulate --trace a.jobs --contenders performance --machine {flags}"));
        assert!(text.contains(&format!("Linux {kernel} frequency invariance")), "{flags}: {text}");
    }
    assert_eq!(desk.json("--trace a.jobs --contenders performance --kernel 6.12")["kernel"], "6.12");
}

#[test]
fn parts_a_quota_and_other_tasks_each_hold_a_request_up() {
    let desk = Desk::new().with("a.jobs", "0 2\n");
    for (flags, said, response_ms, tolerance_ms) in [
        ("--parts 6 --part-wait 20ms", "requests in 6 parts, 20 ms apart", 2100.0, 1.0),
        ("--quota 0.5", "a quota of 0.5 CPU", 4000.0, 100.0),
        ("--background 4", "4 endless tasks at nice 19", 2000.0 * (1.0 + 4.0 * 15.0 / 1024.0), 16.0),
        ("--realtime 1000us/5ms", "a real-time task of 1 ms every 5 ms", 2500.0, 2.0),
    ] {
        let arguments = format!("--trace a.jobs --kernel 6.12 --contenders performance {flags}");
        let mean_ms = figure(&desk.json(&arguments), "performance", "mean_ms");
        assert_relative_eq!(mean_ms, response_ms, epsilon = tolerance_ms);
        assert!(desk.text(&format!("simulate {arguments}")).contains(said), "{flags}");
    }
    let text = desk.text("simulate --trace a.jobs --contenders performance,600 --realtime 4/10");
    assert!(text.contains("miss some of its periods: 50% under 600MHz."), "{text}");
}

#[test]
fn a_spreadsheets_utf16_file_is_read_and_scaled() {
    let text = "\u{feff}Anfragen\r\n\r\nZeit;Tokens\r\n16.11.2023 18:00:20,0;30\r\n16.11.2023 18:00:00,0;10\r\n";
    let desk = Desk::new().with("a.csv", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let report = desk.json("--trace a.csv --size-column tokens --time-scale 0.1 --load 0.2 --contenders performance");
    assert_eq!(
        report["load"],
        json!({ "name": "a.csv", "requests": 2, "seconds": 2.0, "work_seconds": 0.4, "threads": 1 })
    );
    assert_relative_eq!(figure(&report, "performance", "p99_ms"), 300.05, epsilon = 1e-3);
}

#[test]
fn bad_input_ends_with_status_2_and_says_what_to_do() {
    let desk =
        Desk::new().with("a.jobs", "0 0.01\n").with("bad.jobs", "0 0.01\n1 0.01\n2 \u{1b}[2J\n").with("empty", "");
    for (arguments, message) in [
        ("--trace bad.jobs", r#"bad.jobs:3: "\u{1b}[2J" in column 2 is not a plain number"#),
        ("--trace empty", "empty: there are no requests"),
        ("--trace missing", "missing: no such file"),
        ("--trace a.jobs --machine rk3389", "did you mean \"rk3399\"?"),
        ("--trace a.jobs --contenders turbo", "choose from fluidfreq"),
        ("--trace a.jobs --work-scale 1e9", "limit of 7 days"),
        ("--trace a.jobs --report a.jobs", "is not a report"),
        ("--trace a.jobs --report nowhere/a.html", "cannot be written"),
        ("--workload brusty", "did you mean \"bursty\"?"),
        ("--workload light --gaps", "cannot be used with"),
        ("--workload light --kernel 6.6", "possible values: 6.1, 6.12"),
        ("--workload light --quota 0", "from 0.01"),
        ("--workload light --part-wait 1ms", "--parts"),
        ("--workload light --parts 1000 --part-wait 1h", "limit of 7 days"),
        ("--workload light --realtime 10/10", "a longer period"),
    ] {
        let output = desk.run(&format!("simulate {arguments}"));
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && stderr.contains(message), "{arguments}: {stderr}");
    }
    assert_eq!(fs::read_to_string(desk.path("a.jobs")).unwrap(), "0 0.01\n");
}

#[test]
fn the_report_is_one_page_with_the_verdict_and_the_users_text_as_text() {
    let jobs: String = (0..100).map(|i| format!("{} 0.01\n", f64::from(i) * 0.03)).collect();
    let desk = Desk::new().with("<b>&.jobs", jobs);
    let table = desk.text("simulate --trace <b>&.jobs --contenders schedutil,performance --report a.html");
    let page = fs::read_to_string(desk.path("a.html")).unwrap();
    let verdict = table.lines().find(|line| line.starts_with("fluidfreq would use")).unwrap();
    assert!(page.contains(&format!("<h1>{verdict}</h1>")), "{verdict}");
    assert!(page.contains("&lt;b&gt;&amp;.jobs") && !page.contains("<b>"));
    assert_eq!((page.matches("<svg").count(), page.matches("<circle").count()), (2 * 5, 2 * 8), "wide and narrow");
    for unwanted in ["<script", "http", "src=", "href=", "NaN", "inf,"] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }
}

#[test]
fn a_recording_carries_its_machine_and_says_what_is_inferred() {
    let stat = "cpu  2 0 0 2 0 0 0 0 0 0\ncpu0 1 0 0 1 0 0 0 0 0 0\ncpu1 1 0 0 1 0 0 0 0 0 0\nprocs_running 1\n";
    let desk = Desk::new().with_cpufreq().with("proc/stat", stat);
    desk.text("record --procfs proc --duration 100ms --output load.rec");
    let recording = fs::read_to_string(desk.path("load.rec")).unwrap();
    let lines: Vec<_> = recording.lines().collect();
    assert!(lines[0] == "fluidfreq-recording 1" && lines[2].ends_with(" 1200000") && lines[lines.len() - 1] == "end");

    // The same machine, with one CPU half busy at half its top frequency, is replayed somewhere else.
    let busy = format!("{}\n{}\n{}end\n", lines[0], lines[1], "20000 0 10000 1200000\n".repeat(50));
    let elsewhere = Desk::new().with("load.rec", busy);
    let report = elsewhere.json("--trace load.rec --contenders performance");
    assert_eq!(report["machine"], json!({ "name": "recorded", "cpus": 2, "policies": 1 }));
    assert_eq!(report["inferred"], json!(["mean_ms", "p99_ms", "late", "held"]));
    assert_relative_eq!(figure(&report, "performance", "joules"), 0.25, max_relative = 1e-6);
    assert!(elsewhere.text("simulate --trace load.rec --contenders performance").contains("p99 ms*"));
}

#[test]
fn a_recording_is_not_replaced_unless_forced() {
    let desk = Desk::new().with("load.rec", "precious");
    assert_eq!(desk.run("record --duration 20ms --output load.rec").status.code(), Some(2));
    assert_eq!(fs::read_to_string(desk.path("load.rec")).unwrap(), "precious");
    desk.text("record --duration 20ms --output load.rec --force");
    assert!(fs::read_to_string(desk.path("load.rec")).unwrap().ends_with("\nend\n"));
}

#[test]
fn an_interrupted_recording_ends_properly_and_a_killed_one_opens_up_to_the_cut() {
    for (signal, is_cut) in [(Signal::SIGINT, false), (Signal::SIGKILL, true)] {
        let desk = Desk::new();
        let mut recorder = desk.start_recording();
        kill(Pid::from_raw(recorder.id() as i32), signal).unwrap();
        assert_eq!(recorder.wait().unwrap().success(), !is_cut);
        let report = desk.json("--trace load.rec --contenders schedutil");
        assert!(report["load"]["seconds"].as_f64().unwrap() >= 0.04, "{report}");
        assert_eq!(report["notes"].to_string().contains("cut short"), is_cut, "{report}");
    }
}

#[test]
fn a_dash_is_a_standard_stream_and_gzip_is_unpacked() {
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    packed.write_all(b"0 0.001\n1 0.001\n2 0.001\n").unwrap();
    let packed = packed.finish().unwrap();
    let desk = Desk::new().with("jobs.gz", packed.repeat(2)).with("cut.gz", &packed[..packed.len() - 9]);
    let mut command = desk.command("simulate --trace - --contenders schedutil --report -");
    let output = command.stdin(fs::File::open(desk.path("jobs.gz")).unwrap()).output().unwrap();
    let page = String::from_utf8(output.stdout).unwrap();
    assert!(page.starts_with("<!") && page.contains("6 requests") && !desk.path("-").exists(), "{page}");
    let cut = desk.run("simulate --trace cut.gz");
    assert!(cut.status.code() == Some(2) && String::from_utf8_lossy(&cut.stderr).contains("gzip --test"), "{cut:?}");
}
