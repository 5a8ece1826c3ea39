//! A status as Prometheus metrics. Their names and labels can never change.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::schema::{Control, Health, Status};
use super::services::{FeedbackStatus, ServiceStatus};
use crate::control::{Share, Verdict};
use crate::units::KiloHertz;

/// In the classic text format, which every scraper and `promtool check metrics` read.
pub fn render_metrics(status: Status) -> String {
    let (mut registry, mut page) = (Registry::default(), String::new());
    registry.register_collector(Box::new(status));
    // Writing to a string cannot fail.
    let _ = text::encode_registry(&mut page, &registry);
    page
}

type Labels = Vec<(&'static str, String)>;
type Series = Vec<(Labels, f64)>;

struct Page<'a>(DescriptorEncoder<'a>);

impl Page<'_> {
    /// A name that ends in `_total` is a counter's. The classic format has that ending in the
    /// descriptor too, so the samples are written as a gauge's, to which the encoder adds nothing.
    fn add(&mut self, name: &str, help: &str, series: impl IntoIterator<Item = (Labels, f64)>) -> fmt::Result {
        let mut series = series.into_iter().peekable();
        if series.peek().is_none() {
            return Ok(());
        }
        let kind = if name.ends_with("_total") { MetricType::Counter } else { MetricType::Gauge };
        let mut metric = self.0.encode_descriptor(name, help, None, kind)?;
        series.try_for_each(|(labels, value)| match labels[..] {
            [] => metric.encode_gauge(&value),
            _ => metric.encode_family(&labels)?.encode_gauge(&value),
        })
    }
}

fn bare(value: impl Into<Option<f64>>) -> Series {
    value.into().map(|value| (Vec::new(), value)).into_iter().collect()
}

fn labelled(key: &'static str, label: impl ToString, value: f64) -> (Labels, f64) {
    (vec![(key, label.to_string())], value)
}

fn interval(share: Option<Share>) -> Series {
    let ends = |it: Share| [("estimate", it.value), ("low", it.low), ("high", it.high)];
    share.into_iter().flat_map(ends).map(|(bound, value)| labelled("bound", bound, value)).collect()
}

fn verdicts(current: Option<Verdict>) -> Series {
    Verdict::ALL.map(|verdict| labelled("verdict", verdict.name(), f64::from(Some(verdict) == current))).into()
}

/// Puts one more label before the others.
fn of(key: &'static str, name: &str, (mut labels, value): (Labels, f64)) -> (Labels, f64) {
    labels.insert(0, (key, name.to_owned()));
    (labels, value)
}

fn hertz(frequency: KiloHertz) -> f64 {
    f64::from(frequency.0) * 1e3
}

impl Collector for Status {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let page = &mut Page(encoder);
        add_machine(page, self)?;
        add_policies(page, self)?;
        add_services(page, self)?;
        add_feedback(page, self)
    }
}

fn add_machine(page: &mut Page, status: &Status) -> fmt::Result {
    let Status { daemon, energy, profile, .. } = status;
    let meter = energy.measured.as_ref();
    let profiles =
        profile.available.iter().map(|it| labelled("profile", &it.name, f64::from(it.name == profile.active)));
    let observers = (status.observer.iter())
        .flat_map(|it| ["events", "procfs"].map(|name| labelled("observer", name, f64::from(name == it.name))));
    let metrics = [
        ("fluidfreq_build_info", "The daemon's version.", vec![labelled("version", &daemon.version, 1.0)]),
        (
            "fluidfreq_controlling",
            "Whether at least one policy is under control.",
            bare(f64::from(status.health != Health::Failing)),
        ),
        ("fluidfreq_dry_run", "Whether nothing is written.", bare(f64::from(status.dry_run))),
        ("fluidfreq_observer", "1 for the observer in use.", observers.collect()),
        ("fluidfreq_profile", "1 for the profile in force.", profiles.collect()),
        ("fluidfreq_on_battery", "Whether the machine runs on its battery.", bare(profile.on_battery.map(f64::from))),
        (
            "fluidfreq_modelled_saving_ratio",
            "Modelled energy saved lately against the top frequency, with its 95% interval.",
            interval(energy.modelled_saving),
        ),
        (
            "fluidfreq_measured_energy_joules_total",
            "Energy measured by the machine's own meter.",
            meter.map(|it| labelled("source", &it.source, it.joules)).into_iter().collect(),
        ),
        (
            "fluidfreq_trial_saving_ratio",
            "Power saved against the machine's own governor in the last trial, with its 95% interval.",
            interval(status.trial.as_ref().map(|trial| trial.saving)),
        ),
        (
            "fluidfreq_background_load_ratio",
            "Background work, in CPUs at the top frequency.",
            bare(status.background_load),
        ),
        ("fluidfreq_report_age_seconds", "Time since the sampler last reported.", bare(daemon.report_age_seconds)),
        ("fluidfreq_sample_period_seconds", "Time between samples.", bare(daemon.sample_period_seconds)),
        ("fluidfreq_sample_cpu_seconds", "CPU time of one sample.", bare(daemon.sample_cpu_seconds)),
        ("fluidfreq_uptime_seconds", "Time since the start, suspends left out.", bare(daemon.uptime_seconds)),
        ("fluidfreq_wakeups_total", "Times that one of the daemon's threads slept.", bare(daemon.wakeups as f64)),
        ("process_cpu_seconds_total", "The daemon's CPU time.", bare(daemon.cpu_seconds)),
        ("process_resident_memory_bytes", "The daemon's memory.", bare(daemon.resident_bytes.map(|it| it as f64))),
    ];
    metrics.into_iter().try_for_each(|(name, help, series)| page.add(name, help, series))
}

/// A metric of one policy, service or histogram: the end of its name, its help and its series.
type Metric<T> = (&'static str, &'static str, fn(&T) -> Series);

const POLICY_METRICS: [Metric<Control>; 13] = [
    ("target_latency_seconds", "How long a request may take.", |it| bare(it.target.latency_seconds)),
    ("allowed_late_ratio", "The share of requests that may be late.", |it| {
        bare((100.0 - it.target.percentile) / 100.0)
    }),
    ("verdict", "1 for the verdict on the target.", |it| verdicts(Some(it.verdict))),
    ("inferred_late_ratio", "The inferred share of late requests, with its 95% interval.", |it| {
        interval(it.inferred_late)
    }),
    ("frequency_hertz", "The frequency asked for.", |it| bare(hertz(it.frequency_khz))),
    ("backlog_seconds", "Inferred work waiting, as time at the top frequency.", |it| {
        it.backlog_seconds.map(bare).unwrap_or_default()
    }),
    ("load_ratio", "Estimated arriving work over what one CPU does at the top frequency.", |it| bare(it.load)),
    ("rule", "The rule of the plan in force.", |it| {
        vec![labelled("rule", it.plan.as_ref().map_or("none", |plan| plan.rule.name()), 1.0)]
    }),
    ("plans_total", "Plans put in force.", |it| bare(it.plans as f64)),
    ("step_seconds_total", "Time at each frequency that has been used.", |it| {
        let used = it.time_at_step.iter().filter(|step| step.seconds > 0.0);
        used.map(|step| labelled("khz", step.khz.0, step.seconds)).collect()
    }),
    ("modelled_saving_ratio", "Modelled energy saved lately against the top frequency, with its 95% interval.", |it| {
        interval(it.modelled_saving)
    }),
    ("modelled_energy_joules_total", "Modelled energy, where the power figures are in watts.", |it| {
        bare(it.modelled_joules)
    }),
    ("modelled_top_energy_joules_total", "Modelled energy of the same work at the top frequency.", |it| {
        bare(it.modelled_joules_at_top)
    }),
];

fn add_policies(page: &mut Page, status: &Status) -> fmt::Result {
    let policies = || status.policies.iter();
    let states = policies().map(|it| of("policy", &it.name, labelled("state", it.state.name(), 1.0)));
    page.add("fluidfreq_policy_state", "What is being done about the policy.", states)?;
    let losses = policies().map(|it| labelled("policy", &it.name, f64::from(it.control_lost)));
    page.add("fluidfreq_policy_control_lost", "Whether the policy should be under control, and is not.", losses)?;
    POLICY_METRICS.iter().try_for_each(|(name, help, series)| {
        let all = policies().flat_map(|it| it.control.iter().flat_map(series).map(|one| of("policy", &it.name, one)));
        page.add(&format!("fluidfreq_policy_{name}"), help, all)
    })
}

const SERVICE_METRICS: [Metric<ServiceStatus>; 5] = [
    ("groups", "The cgroups that have the service's name.", |it| bare(it.groups as f64)),
    ("target_latency_seconds", "How long a request may take.", |it| bare(it.target.map(|it| it.latency_seconds))),
    ("verdict", "1 for the verdict on the target, and 0 for all while there is no work.", |it| {
        it.target.map(|_| verdicts(it.verdict)).unwrap_or_default()
    }),
    ("inferred_late_ratio", "The inferred share of late requests, with its 95% interval.", |it| {
        interval(it.inferred_late)
    }),
    ("load_ratio", "Its work, in CPUs at the top frequency.", |it| bare(it.load)),
];

fn add_services(page: &mut Page, status: &Status) -> fmt::Result {
    SERVICE_METRICS.iter().try_for_each(|(name, help, series)| {
        let all = status.services.iter().flat_map(|it| series(it).into_iter().map(|one| of("service", &it.name, one)));
        page.add(&format!("fluidfreq_service_{name}"), help, all)
    })
}

const FEEDBACK_METRICS: [Metric<FeedbackStatus>; 3] = [
    ("up", "Whether the histogram could be read.", |it| bare(f64::from(it.problem.is_none()))),
    ("late_ratio", "The measured share of late requests, with its 95% interval.", |it| interval(it.measured_late)),
    ("room_ratio", "The share of their budget that plans may use.", |it| bare(it.room)),
];

/// The machine's own histogram has an empty `service`.
fn add_feedback(page: &mut Page, status: &Status) -> fmt::Result {
    let of_services = status.services.iter().filter_map(|it| Some((it.name.as_str(), it.feedback.as_ref()?)));
    let all: Vec<_> = status.feedback.iter().map(|feedback| ("", feedback)).chain(of_services).collect();
    FEEDBACK_METRICS.iter().try_for_each(|(name, help, series)| {
        let all = all.iter().flat_map(|(service, it)| series(it).into_iter().map(|one| of("service", service, one)));
        page.add(&format!("fluidfreq_feedback_{name}"), help, all)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_in_base_units_and_names_stay_text() {
        let mut status = Status::example(2);
        status.policies[1].name = "a\"b\\".into();
        let page = render_metrics(status);
        for line in [
            r#"fluidfreq_policy_frequency_hertz{policy="policy0"} 400000000.0"#,
            r#"fluidfreq_policy_allowed_late_ratio{policy="policy0"} 0.01"#,
            r#"fluidfreq_policy_inferred_late_ratio{policy="policy0",bound="high"} 0.005"#,
            r#"fluidfreq_policy_verdict{policy="policy0",verdict="missed"} 0.0"#,
            r#"fluidfreq_policy_control_lost{policy="a\"b\\"} 0.0"#,
            "# TYPE fluidfreq_policy_step_seconds_total counter",
            r#"fluidfreq_policy_step_seconds_total{policy="policy0",khz="1800000"} 25.0"#,
        ] {
            assert!(page.lines().any(|it| it == line), "{line} is not in:\n{page}");
        }
    }

    #[test]
    fn the_manual_lists_every_metric_and_the_alerts_use_no_other() {
        let names = |text: &str| -> std::collections::BTreeSet<String> {
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            words.filter(|it| it.starts_with("fluidfreq_") || it.starts_with("process_")).map(str::to_owned).collect()
        };
        let service = serde_json::json!({
            "name": "db.service", "groups": 1, "method": "tasks", "load": 0.1,
            "target": { "latency_seconds": 0.1, "percentile": 99 },
            "inferred_late": { "value": 0, "low": 0, "high": 0 },
            "feedback": {
                "url": "", "histogram": "", "room": 1,
                "target": { "latency_seconds": 0.1, "percentile": 99 },
                "measured_late": { "value": 0, "low": 0, "high": 0 },
            },
        });
        let served = names(&render_metrics(Status {
            trial: Some(crate::daemon::TrialResult::example()),
            services: vec![serde_json::from_value(service).unwrap()],
            background_load: Some(0.5),
            observer: Some(crate::linux::ObserverReport::events()),
            ..Status::example(1)
        }));
        assert_eq!(names(include_str!("../../../docs/monitoring.md")), served);
        assert!(names(include_str!("../../../config/prometheus/alerts.yml")).is_subset(&served));
    }
}
