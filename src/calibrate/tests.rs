//! Planted machines, recovered from what a meter would show of them.

use approx::assert_relative_eq;

use super::drop_in::write_drop_in;
use super::measure::Measurement;
use super::sweep::{Group, Point, Sweep};
use super::tables::PowerTables;
use super::warnings;
use crate::config::Config;
use crate::machine::Steps;
use crate::units::KiloHertz;

const IDLE_WATTS: f64 = 0.05;
const CPUS: usize = 6;
/// MHz asked for, MHz run at, and one busy CPU's watts.
type Planted = (u32, u32, f64);
const LITTLE: [Planted; 3] = [(400, 400, 0.08), (800, 800, 0.15), (1400, 1400, 0.4)];
const BIG: [Planted; 4] = [(600, 600, 0.2), (1000, 1000, 0.4), (1400, 1400, 0.7), (1800, 1800, 1.2)];

/// Other programs keep each CPU busy for the share `background` of the time.
fn sweep(clusters: &[(std::ops::Range<usize>, &[Planted])], background: f64) -> Sweep {
    let measured = |loaded: Option<(usize, Planted)>| {
        let mut measured = Measurement { watts: IDLE_WATTS * CPUS as f64, ..Measurement::default() };
        for (index, (cpus, steps)) in clusters.iter().enumerate() {
            let step = loaded.filter(|(cluster, _)| *cluster == index).map(|(_, step)| step);
            let (busy, (_, mhz, watts)) = step.map_or((background, steps[0]), |step| (1.0, step));
            measured.watts += cpus.len() as f64 * busy * (watts - IDLE_WATTS);
            measured.busy.extend(cpus.clone().map(|_| Some(busy)));
            if step.is_some() {
                (measured.work_per_sec, measured.own_cpus) = (f64::from(mhz), cpus.len() as f64);
            }
        }
        measured
    };
    let groups = clusters.iter().enumerate().map(|(index, (cpus, steps))| {
        let point = |&step: &Planted| Point {
            asked: KiloHertz(step.0 * 1000),
            reported: Some(KiloHertz(step.1 * 1000)),
            measured: measured(Some((index, step))),
        };
        let points: Vec<_> = steps.iter().map(point).collect();
        let hardware = Steps::from_table(points.iter().map(|point| point.asked).collect()).unwrap();
        Group { policies: vec![format!("policy{}", cpus.start)], cpus: cpus.clone().collect(), hardware, points }
    });
    let groups = groups.collect();
    Sweep {
        meter: "a meter".into(),
        idle: measured(None),
        overlap: None,
        groups,
        left_out: Vec::new(),
        covers_every_policy: true,
    }
}

/// The drop-in as the daemon would read it, and the warnings.
fn outcome(sweep: &Sweep) -> (Config, String) {
    let power = PowerTables::of(sweep).unwrap();
    let warnings = warnings::list(sweep, &power, &Config::default());
    let mut text = Vec::new();
    write_drop_in(sweep, &power, &warnings, &mut text).unwrap();
    (Config::from_toml(str::from_utf8(&text).unwrap()).unwrap(), warnings.join("\n"))
}

fn warnings(steps: &[Planted]) -> String {
    outcome(&sweep(&[(0..CPUS, steps)], 0.0)).1
}

#[test]
fn big_and_little_cores_are_recovered_through_background_load() {
    for background in [0.0, 0.2] {
        let (config, warnings) = outcome(&sweep(&[(0..4, &LITTLE), (4..6, &BIG)], background));
        for (policy, planted) in [("policy0", &LITTLE[..]), ("policy4", &BIG)] {
            let power = config.power_for(policy);
            assert_relative_eq!(power.idle_watts, IDLE_WATTS, epsilon = 1e-6);
            assert_eq!(power.table.len(), planted.len());
            for (point, (mhz, _, watts)) in power.table.iter().zip(planted) {
                assert_eq!(point.frequency.0, mhz * 1000);
                assert_relative_eq!(point.watts, watts, epsilon = 1e-6);
            }
        }
        let expected = "other programs took up to 20% of the machine; measure again when it is quiet";
        assert_eq!(warnings, if background > 0.0 { expected } else { "" });
    }
}

#[test]
fn the_cost_of_being_awake_is_told_from_the_cpus_own_power_and_from_noise() {
    for (awake, noise, found) in [(2.5, 0.0, 2.5), (0.0, 0.005, 0.0), (0.0, -0.1, 0.0)] {
        let mut sweep = sweep(&[(0..4, &LITTLE), (4..6, &BIG)], 0.0);
        sweep.groups.iter_mut().flat_map(|group| &mut group.points).for_each(|point| point.measured.watts += awake);
        let (base, [little, big]) = (sweep.idle.watts + awake, [LITTLE[0].2, BIG[0].2].map(|it| it - IDLE_WATTS));
        sweep.overlap = Some([base + little + noise, base + big, base + little + big]);
        let config = outcome(&sweep).0;
        assert_relative_eq!(config.power.awake_watts, found, epsilon = 1e-6);
        assert_relative_eq!(config.power_for("policy4").table[0].watts, BIG[0].2, epsilon = 1e-6);
    }
}

#[test]
fn one_table_is_general_only_if_every_policy_was_measured() {
    let whole = sweep(&[(0..CPUS, &BIG)], 0.0);
    assert_eq!(outcome(&whole).0.power.table.len(), 4);
    let config = outcome(&Sweep { covers_every_policy: false, ..whole }).0;
    assert_eq!((config.power.table.len(), config.power_for("policy0").table.len()), (0, 4));
}

#[test]
fn throttled_and_ignored_steps_are_named() {
    let throttled = warnings(&[BIG[0], BIG[1], BIG[2], (1800, 1400, 0.7)]);
    assert!(throttled.starts_with("policy0: less work than the frequency promises at 1800 MHz;"), "{throttled}");
    let ignored = warnings(&[(600, 1000, 0.4), BIG[1], BIG[2], BIG[3]]);
    assert!(ignored.starts_with("policy0: more work than the frequency promises at 600 MHz;"), "{ignored}");
    let deaf = warnings(&BIG.map(|(asked, ..)| (asked, 1800, 1.2)));
    assert!(deaf.contains("did 1.00 times the work of 600 MHz, not 3.00") && deaf.contains("not rise"), "{deaf}");
    assert_eq!(warnings(&[BIG[0], BIG[1], BIG[2], (1401, 2400, 3.0)]), "", "a turbo entry");
}

#[test]
fn a_range_is_listed_by_the_steps_that_the_hardware_rounds_to() {
    let mut sweep = sweep(&[(0..CPUS, &[(400, 400, 0.1), (500, 600, 0.2), (600, 600, 0.2), (700, 700, 0.3)])], 0.0);
    sweep.groups[0].hardware = Steps::from_range(KiloHertz(400_000), KiloHertz(700_000)).unwrap();
    let listed = |sweep: &Sweep| outcome(sweep).0.power.table.iter().map(|it| it.frequency.0).collect::<Vec<_>>();
    assert_eq!(listed(&sweep), [400_000, 600_000, 700_000]);
    sweep.groups[0].points[2].reported = Some(KiloHertz(599_873));
    assert_eq!(listed(&sweep), [400_000, 500_000, 600_000, 700_000], "an average is no step");
}

#[test]
fn a_step_below_idle_still_gives_a_valid_drop_in() {
    let (config, warnings) = outcome(&sweep(&[(0..CPUS, &[(600, 600, 0.04), BIG[3]])], 0.0));
    assert_eq!(config.power.table[0].watts, config.power.idle_watts);
    assert!(warnings.contains("no more than at idle at 600 MHz"), "{warnings}");
}

#[test]
fn a_meter_that_is_dead_deaf_or_absurd_is_refused() {
    for (idle, busy, problem) in [(0.0, 0.0, "does not move"), (5.0, 5.01, "does not follow"), (1.0, 9e3, "cannot be")]
    {
        let mut sweep = sweep(&[(0..CPUS, &BIG)], 0.0);
        sweep.idle.watts = idle;
        sweep.groups[0].points.iter_mut().for_each(|point| point.measured.watts = busy);
        assert!(PowerTables::of(&sweep).unwrap_err().to_string().contains(problem), "{problem}");
    }
}
