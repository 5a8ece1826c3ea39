use super::*;
use crate::linux::attribute::fake_class;

type Devices<'a> = &'a [(&'a str, &'a str)];

/// The meter's name, and its total after each change of the files, two seconds apart.
fn metered(class: &str, stages: &[Devices]) -> (String, Vec<f64>) {
    let sysfs = tempfile::tempdir().unwrap();
    fake_class(sysfs.path(), class, stages[0]);
    let mut meter = EnergyMeter::find(sysfs.path(), &MeterKind::ALL).unwrap();
    let totals = stages.iter().zip(0..).map(|(devices, stage)| {
        fake_class(sysfs.path(), class, devices);
        meter.read(Duration::from_secs(2 * stage)).unwrap()
    });
    let totals = totals.collect();
    (meter.to_string(), totals)
}

#[test]
fn rapl_sums_packages_only_and_tells_a_wrap_from_a_reset() {
    let others = |uj: u32| format!("energy_uj={uj}");
    let (name, totals) = metered(
        "powercap",
        &[
            &[
                ("intel-rapl:0", "name=package-0 energy_uj=262142000000 max_energy_range_uj=262143000000"),
                ("intel-rapl:1", "name=package-1 energy_uj=0"),
                ("intel-rapl:2", "name=psys energy_uj=0"),
                ("intel-rapl:0:0", "name=core energy_uj=0"),
                ("intel-rapl-mmio:0", "name=package-0 energy_uj=0"),
            ],
            &[
                ("intel-rapl:0", "energy_uj=2000000"),
                ("intel-rapl:1", "energy_uj=4000000"),
                ("intel-rapl:2", &others(90_000_000)),
                ("intel-rapl:0:0", &others(1_000_000)),
                ("intel-rapl-mmio:0", &others(3_000_000)),
            ],
            &[("intel-rapl:0", "energy_uj=5"), ("intel-rapl:1", "energy_uj=5")],
            &[("intel-rapl:0", "energy_uj=1000005")],
        ],
    );
    assert_eq!((name.as_str(), totals), ("RAPL (package-0, package-1)", vec![0.0, 7.0, 7.0, 8.0]));
}

#[test]
fn hwmon_prefers_sockets_to_cores_and_passes_over_graphics() {
    let chip = "name=amd_energy energy1_label=Ecore000 energy1_input=0 energy17_label=Esocket0 energy17_input=0";
    let before: Devices = &[("hwmon0", "name=amdgpu energy1_label=package energy1_input=0"), ("hwmon1", chip)];
    let after: Devices = &[("hwmon1", "energy1_input=1000000 energy17_input=5000000")];
    assert_eq!(metered("hwmon", &[before, after]), ("hwmon (amd_energy)".into(), vec![0.0, 5.0]));
}

#[test]
fn a_gauge_is_integrated() {
    let before: Devices = &[("hwmon0", "name=ina226 power1_input=1000000 power2_input=7000000")];
    assert_eq!(metered("hwmon", &[before, &[("hwmon0", "power1_input=3000000")]]).1, [0.0, 4.0]);
}

#[test]
fn discharging_batteries_add_up_whatever_their_units_and_sign() {
    let batteries: Devices = &[
        ("BAT0", "type=Battery status=Discharging power_now=5000000"),
        ("BAT1", "type=Battery status=Discharging current_now=-500000 voltage_now=12000000"),
        ("BAT2", "type=Battery status=Full power_now=9000000"),
        ("mouse", "type=Battery scope=Device status=Discharging power_now=9000000"),
    ];
    assert_eq!(metered("power_supply", &[batteries, &[]]), ("battery (BAT0, BAT1, BAT2)".into(), vec![0.0, 22.0]));
}

#[test]
fn a_battery_is_no_meter_unless_wanted_and_discharging() {
    let sysfs = tempfile::tempdir().unwrap();
    fake_class(sysfs.path(), "power_supply", &[("BAT0", "type=Battery status=Discharging power_now=5000000")]);
    fake_class(sysfs.path(), "hwmon", &[("hwmon0", "name=BAT0 power1_input=5000000")]);
    assert!(matches!(EnergyMeter::find(sysfs.path(), &[MeterKind::Rapl, MeterKind::Hwmon]), Err(MeterError::Absent)));
    let mut meter = EnergyMeter::find(sysfs.path(), &MeterKind::ALL).unwrap();
    fake_class(sysfs.path(), "power_supply", &[("BAT0", "status=Charging")]);
    assert!(matches!(meter.read(Duration::ZERO), Err(MeterError::NotDischarging)));
}

#[test]
fn what_a_counter_does_across_a_suspend_is_left_out() {
    let channels = vec![Channel::Counter { file: "energy_uj".into(), range: Some(9_000_000) }];
    let mut meter = EnergyMeter { kind: MeterKind::Rapl, name: String::new(), channels, last: None, joules: 0.0 };
    let totals = [(0, 5), (0, 6), (60, 1), (60, 3)].map(|(suspended, joules)| {
        let suspended = Duration::from_secs(suspended);
        meter.add(Readings { at: Duration::ZERO, suspended, values: vec![Some(joules * 1_000_000)] })
    });
    assert_eq!(totals, [0.0, 1.0, 1.0, 3.0]);
}
