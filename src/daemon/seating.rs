//! Turns the governed policies into the controller's domains.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::status::is_in_watts;
use super::watch::Watch;
use crate::config::{Config, PowerCurve, Target};
use crate::control::{Domain, Step};
use crate::linux::{Note, PowerSource, SharedActuator, Span, Steps};
use crate::units::KiloHertz;

/// The name of the CPU that a dry run plans for on a machine without cpufreq.
pub const EXAMPLE: &str = "example";
/// Its steps: those of the RK3399's Cortex-A72.
const EXAMPLE_MHZ: [u32; 8] = [408, 600, 816, 1008, 1200, 1416, 1608, 1800];
/// How much faster than the base frequency a turbo entry is taken to run, for its price alone.
/// Intel's parts of that age give 10 to 40%.
const TURBO_GAIN: f64 = 1.2;

/// A domain, and where its decisions go. It keeps its index for as long as the service runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Seat {
    /// The names of its policies.
    pub label: Arc<str>,
    pub domain: Domain,
    pub actuators: Vec<SharedActuator>,
    /// The frequency that it runs at whatever is decided.
    pub actual: Option<KiloHertz>,
    /// False while none of its policies is governed.
    pub is_active: bool,
    /// Whether the domain's power figures are real watts.
    pub is_in_watts: bool,
}

impl Seat {
    pub fn top(&self) -> KiloHertz {
        self.domain.steps.last().map_or(self.domain.full_speed, |step| step.frequency)
    }
}

/// Seats the `watched` policies, each marked with whether it is online, keeping the indices in
/// `seats`. Returns the index of each online policy's seat.
pub fn arrange<'a>(
    seats: &mut Vec<Seat>,
    watched: impl Iterator<Item = (&'a Watch, bool)>,
    config: &Config,
    profile: &str,
) -> BTreeMap<&'a str, usize> {
    // Where policies share a clock the highest request wins, so they are decided together.
    let mut clocks: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (watch, is_online) in watched {
        clocks.entry((&watch.policy.clock_cpus, watch.policy.steps.span().min)).or_default().push((watch, is_online));
    }
    for seat in seats.iter_mut() {
        (seat.actuators, seat.is_active) = (Vec::new(), false);
    }
    let mut indices = BTreeMap::new();
    for members in clocks.into_values() {
        let mut cpus: Vec<_> = members.iter().flat_map(|(watch, _)| &watch.policy.cpus).copied().collect();
        cpus.sort_unstable();
        cpus.dedup();
        let online: Vec<_> = members.iter().filter(|(_, is_online)| *is_online).map(|(watch, _)| *watch).collect();
        let index = seats.iter().position(|seat| seat.domain.cpus == cpus && !seat.is_active).unwrap_or(seats.len());
        let Some(seat) = seat_of(&online, cpus, config, profile) else { continue };
        indices.extend(online.iter().map(|watch| (watch.policy.name.as_str(), index)));
        match seats.get_mut(index) {
            Some(old) => *old = seat,
            None => seats.push(seat),
        }
    }
    indices
}

fn seat_of(members: &[&Watch], cpus: Vec<usize>, config: &Config, profile: &str) -> Option<Seat> {
    let names: Vec<_> = members.iter().map(|watch| watch.policy.name.as_str()).collect();
    // The clock follows the member that may run fastest, and has to serve the strictest target.
    let lead = members.iter().rev().max_by_key(|watch| watch.limits.max)?;
    let stricter =
        |a: Target, b: Target| Target { latency: a.latency.min(b.latency), percentile: a.percentile.max(b.percentile) };
    let target = names.iter().map(|name| config.target_for(name, profile)).reduce(stricter)?;
    let limits = lead.limits.narrowed(members.iter().map(|watch| watch.limits.min).max(), None);
    let domain = Domain {
        cpus,
        steps: priced_steps(&lead.policy.steps, limits, &lead.curve, config),
        full_speed: lead.policy.steps.top(),
        idle_watts: config.power_for(&lead.policy.name).idle_watts,
        target,
        policy: config.control.policy,
    };
    Some(Seat {
        label: Note::subject_of(&names).into(),
        domain,
        actuators: members.iter().filter_map(|watch| watch.actuator.clone()).collect(),
        actual: lead.actual,
        is_active: true,
        is_in_watts: is_in_watts(lead.power),
    })
}

fn priced_steps(steps: &Steps, limits: Span, curve: &PowerCurve, config: &Config) -> Vec<Step> {
    let allowed = limits.narrowed(config.limits.min_frequency, config.limits.max_frequency);
    let known = match curve {
        PowerCurve::Table(points) => points.iter().map(|point| point.frequency).collect(),
        PowerCurve::Generic { .. } => Vec::new(),
    };
    let mut priced = Step::priced(&steps.within(allowed, &known), curve);
    // A turbo entry is labelled as barely faster than the base, so it has to be priced by the work
    // that it really does, or it would look free.
    if let Some(top) = priced.last_mut().filter(|top| top.frequency == steps.top())
        && steps.top_is_turbo()
        && !known.contains(&top.frequency)
    {
        top.watts = curve.watts_at(KiloHertz((f64::from(top.frequency.0) * TURBO_GAIN) as u32)) / TURBO_GAIN;
    }
    priced
}

/// One made-up clock for all of `cpus`, which are taken to run at its top frequency.
pub fn example(cpus: Vec<usize>, config: &Config, profile: &str) -> Option<(Seat, Span, PowerSource)> {
    let steps = Steps::from_table(EXAMPLE_MHZ.map(|mhz| KiloHertz(mhz * 1000)).to_vec())?;
    let (curve, source) = match &config.power.table[..] {
        [] => (PowerCurve::Generic { top: steps.top() }, PowerSource::Generic),
        table => (PowerCurve::Table(table.to_vec()), PowerSource::Configured),
    };
    let domain = Domain {
        cpus,
        steps: priced_steps(&steps, steps.span(), &curve, config),
        full_speed: steps.top(),
        idle_watts: config.power.idle_watts,
        target: config.target_for(EXAMPLE, profile),
        policy: config.control.policy,
    };
    let seat = Seat {
        label: EXAMPLE.into(),
        domain,
        actuators: Vec::new(),
        actual: Some(steps.top()),
        is_active: true,
        is_in_watts: is_in_watts(source),
    };
    Some((seat, steps.span(), source))
}
