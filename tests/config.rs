//! `fluidfreq config`, run as a user would.

use std::fs;
use std::process::Output;

use assert_cmd::Command;
use tempfile::TempDir;

const BINARY: &str = env!("CARGO_BIN_EXE_fluidfreq");
const EXAMPLE: &str = include_str!("../config/config.toml");
const MANUAL: &str = include_str!("../docs/configuration.md");

/// A stand-in for `/etc/fluidfreq`.
struct Etc(TempDir);

impl Etc {
    fn new(main: impl AsRef<[u8]>) -> Self {
        let etc = Self(tempfile::tempdir().unwrap());
        fs::write(etc.0.path().join("config.toml"), main).unwrap();
        fs::create_dir(etc.0.path().join("conf.d")).unwrap();
        etc
    }

    fn with(self, name: &str, text: &str) -> Self {
        fs::write(self.0.path().join("conf.d").join(name), text).unwrap();
        self
    }

    /// Runs a shell script in the directory, with the binary as `$0` and 1 GB of address space.
    fn shell(&self, script: &str) -> Output {
        let script = format!("ulimit -v 1000000; {script}");
        Command::new("sh").args(["-c", &script, BINARY]).current_dir(&self.0).output().unwrap()
    }

    fn printed(&self) -> String {
        accepted(self.shell("$0 config --config config.toml"))
    }

    fn refusal(&self) -> String {
        refused(self.shell("$0 config --config config.toml"))
    }
}

fn accepted(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn refused(output: Output) -> String {
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{message}");
    message
}

fn with_examples_in_force(text: &str) -> String {
    let lines = text.lines().map(|line| line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn the_example_holds_the_defaults() {
    let defaults = Etc::new("").printed();
    assert!(defaults.contains("[target]\nlatency = \"100ms\"\npercentile = 99\n"), "{defaults}");
    assert!(defaults.contains("address = \"off\""), "{defaults}");
    assert_eq!(Etc::new(EXAMPLE).printed(), defaults);
}

#[test]
fn the_printed_configuration_reads_back() {
    let printed = Etc::new(with_examples_in_force(EXAMPLE)).printed();
    assert!(printed.contains("address = \"127.0.0.1:9847\"") && printed.contains("[policies.policy4.power]"));
    assert_eq!(Etc::new(&printed).printed(), printed);
}

#[test]
fn the_manual_has_every_key_and_working_examples() {
    let printed = Etc::new(with_examples_in_force(EXAMPLE)).printed();
    let keys = printed.lines().filter(|line| line.starts_with(char::is_alphabetic));
    for (key, _) in keys.filter_map(|line| line.split_once([' ', '.'])) {
        assert!(MANUAL.contains(&format!("| `{key}` |")), "{key}");
    }
    let examples: Vec<_> = MANUAL.split("```").filter_map(|block| block.strip_prefix("toml\n")).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert_ne!(Etc::new(example).printed(), Etc::new("").printed(), "{example}");
    }
}

#[test]
fn encoding_and_spelling_do_not_change_the_result() {
    let plain = Etc::new("[target]\nlatency = \"70ms\"\n[limits]\nmax_frequency = \"1.8GHz\"\n").printed();
    assert!(plain.contains("latency = \"70ms\"") && plain.contains("max_frequency = \"1800MHz\""), "{plain}");
    let text = "# r\u{e9}glage\r\n[target]\r\nlatency = '0.07 S'\r\n[limits]\r\nmax_frequency = ' 1800 mhz'";
    let marked = format!("\u{feff}{text}");
    let saved: [Vec<u8>; 4] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in saved {
        assert_eq!(Etc::new(bytes).printed(), plain);
    }
}

#[test]
fn a_mistake_is_named_by_file_line_and_key() {
    for (text, key, advice) in [
        ("[limits]\nmax_frequency = 1800", "limits.max_frequency", "\"1800MHz\""),
        ("[limits]\nmax_frequency = '1800'", "limits.max_frequency", "has no unit"),
        ("[limits]\nmax_frequency = '1.8MHz'", "limits.max_frequency", "check the unit"),
        ("[target]\nlatancy = '1s'", "target.latancy", "did you mean \"latency\"?"),
        ("\n[targets]", "targets", "did you mean \"target\"?"),
        ("\nlatency = '1s'", "latency", "under [target]"),
        ("[target]\nmax_frequency = '1GHz'", "target.max_frequency", "under [limits]"),
        ("[target]\nlatency = '0ms'", "target.latency", "1us to 1h"),
        ("[target]\nlatency = 100ms", "`latency = 100ms`", "in quotes"),
        ("[target]\nlatency = \u{201c}1s\u{201d}", "`latency", "curly quotes"),
        ("[target]\npercentile = nan", "target.percentile", "not a finite number"),
        ("[target]\npercentile = NaN", "`percentile = NaN`", "not valid TOML"),
        ("[target]\npercentile = 0.99", "target.percentile", "such as 99"),
        ("[target]\npercentile = 100", "target.percentile", "99.9999"),
        ("\n[[target]]", "target", "write a table"),
        ("[control]\npolicy = 'threshold'", "control.policy", "did you mean \"thresholds\"?"),
        ("[power]\nidle_watts = -1", "power.idle_watts", "from 0"),
        ("power.table = [\n{ mhz = 1800000, watts = 1 }]", "power.table[0].mhz", "not kHz"),
        ("power.table = [\n{ mhz = 1800, watts = 0 }]", "power.table[0].watts", "above 0"),
        ("power.table = [\n{ mhz = 1800 }]", "power.table[0]", "\"watts\" is missing"),
        ("power.table = [\n[1800, 1]]", "power.table[0]", "{ mhz = 1800, watts"),
        ("\npower.table = [{ mhz = 80, watts = 1 }, { mhz = 80, watts = 2 }]", "power.table", "80MHz twice"),
        ("[supply]\nbattery = 'powersave'", "supply.battery", "did you mean \"power-saver\"?"),
        ("\n[profiles.balanced]", "profiles.balanced", "is [target]"),
        ("\n[profiles.'a b']", "profiles.a b", "cannot name a profile"),
        ("\n[policies.cpu0]", "policies.cpu0", "such as policy0"),
        ("\n[policies.policy04]", "policies.policy04", "such as policy0"),
        ("\n[policies.policy0.profiles.night]", "policies.policy0.profiles.night", "unknown profile"),
        ("[policies.policy0]\nlatency = '1s'", "policies.policy0.latency", "under [policies.policy0.target]"),
        ("[policies.policy0]\nexclude = 'yes'", "policies.policy0.exclude", "true or false"),
        ("[metrics]\naddress = '9847'", "metrics.address", "127.0.0.1:9847"),
    ] {
        let message = Etc::new(text).refusal();
        assert!(message.contains(&format!("config.toml:2: {key}")) && message.contains(advice), "{text}: {message}");
    }
}

#[test]
fn drop_ins_merge_key_by_key_in_order() {
    let printed = Etc::new("target = { latency = '1s', percentile = 95 }\nlimits.max_frequency = '1GHz'")
        .with("20-late.toml", "target.latency = '3s'\npower.table = [{ mhz = 900, watts = 2 }]")
        .with("10-early.toml", "target.latency = '2s'\npower.table = [{ mhz = 400, watts = 1 }]")
        .with("30-undo.toml", "limits.max_frequency = 'none'")
        .with("40-old.toml.bak", "not read")
        .with(".#50-lock.toml", "not read")
        .printed();
    assert!(printed.contains("latency = \"3s\"\npercentile = 95\n"), "{printed}");
    assert!(printed.contains("table = [\n    { mhz = 900, watts = 2.0 },\n]"), "{printed}");
    assert!(printed.contains("max_frequency = \"none\""), "{printed}");
    assert!(printed.contains("# Read from conf.d/10-early.toml\n# Read from conf.d/20-late.toml\n"), "{printed}");
}

#[test]
fn a_contradiction_across_files_names_both_places() {
    let limits = Etc::new("[limits]\nmin_frequency = '2GHz'").with("cap.toml", "\n[limits]\nmax_frequency = '1GHz'");
    let message = limits.refusal();
    assert!(message.contains("config.toml:2: limits.min_frequency: 2000MHz is above"), "{message}");
    assert!(message.contains("limits.max_frequency, 1000MHz at conf.d/cap.toml:3"), "{message}");
    assert!(limits.with("floor.toml", "limits.min_frequency = '1GHz'").printed().contains("1000MHz"));

    let little = "[policies.policy0.power]\ntable = [{ mhz = 400, watts = 0.1 }]";
    let message = Etc::new("power.idle_watts = 0.2").with("little.toml", little).refusal();
    assert!(message.contains("config.toml:1: power.idle_watts"), "{message}");
    assert!(message.contains("policies.policy0.power.table at conf.d/little.toml:2"), "{message}");
}

#[test]
fn a_mistake_is_refused_even_where_a_later_file_hides_it() {
    let etc = Etc::new("").with("a.toml", "target.latency = 5").with("b.toml", "target.latency = '5ms'");
    assert!(etc.refusal().contains("conf.d/a.toml:1: target.latency"));
}

#[test]
fn a_profile_may_be_defined_after_its_use() {
    let etc = Etc::new("supply.battery = 'night'").with("night.toml", "profiles.night.latency = '2s'");
    assert!(etc.printed().contains("battery = \"night\""));
}

#[test]
fn names_and_values_cannot_drive_the_terminal_or_add_keys() {
    let message = Etc::new("\"\\u001b[2J\" = 1").refusal();
    assert!(message.contains("\\u{1b}[2J") && !message.contains('\u{1b}'), "{message}");
    let printed = Etc::new("").with("a\nstray = 1 #.toml", "").printed();
    assert_eq!(Etc::new(printed).printed(), Etc::new("").printed());
}

#[test]
fn a_pipe_can_be_the_configuration() {
    let printed = accepted(Etc::new("target.latency = '7ms'").shell("cat config.toml | $0 config --config /dev/stdin"));
    assert!(printed.contains("latency = \"7ms\""));
}

#[test]
fn what_is_not_a_small_text_file_is_refused() {
    for (script, problem) in [
        ("$0 config --config absent.toml", "absent.toml: no such file"),
        ("$0 config --config conf.d", "conf.d: is a directory"),
        ("$0 config --config /dev/zero", "/dev/zero: is not text"),
        ("yes '#' 2>/dev/null | $0 config --config /dev/stdin", "limit of 512 KiB"),
        ("yes | $0 solve fluid /dev/stdin", "limit of 4 MiB"),
        ("mkfifo conf.d/a.toml; $0 config --config config.toml", "conf.d/a.toml: is a pipe"),
        ("seq -f conf.d/%g.toml 1025 | xargs touch; $0 config --config config.toml", "limit of 1024 drop-ins"),
        ("for n in 1 2 3 4 5; do printf '#%500000s' >conf.d/$n.toml; done; $0 config --config config.toml", "2 MiB"),
    ] {
        let message = refused(Etc::new("").shell(script));
        assert!(message.contains(problem), "{script}: {message}");
    }
}

/// Each dot makes a table, which is the most memory that a byte of TOML can cost.
#[test]
fn the_costliest_file_inside_the_limits_fits_in_memory() {
    let text: String = (0..15_000).map(|index| format!("k{index}{}=1\n", ".a".repeat(30))).collect();
    assert!((1_000_000..1 << 20).contains(&text.len()));
    let message = refused(Etc::new(text + "z = nan").shell("$0 solve fluid config.toml"));
    assert!(message.contains("config.toml:15001: z: nan"), "{message}");
}
