//! Services and their histograms, in words.

use std::io::{self, Write};

use super::fields::field;
use super::wording::{aim, interval, time, verdict};
use crate::daemon::{FeedbackStatus, Method, ServiceStatus};
use crate::render::numbers::percent;
use crate::units::three_digits;

/// How a service fares, without its name.
pub fn service_line(service: &ServiceStatus) -> String {
    let state = match (service.groups, service.verdict, service.target) {
        (_, Some(found), _) => verdict(found),
        (0, ..) => "no such cgroup just now",
        (.., Some(_)) => "idle",
        (.., None) if service.method == Method::None => "not told apart",
        (.., None) => "found",
    };
    let measured = service.feedback.as_ref().and_then(|it| it.measured_late).map(|late| ("measured", late));
    let late = measured.or(service.inferred_late.map(|late| ("inferred", late)));
    let late = late.map(|(how, late)| format!("; {how} late {}", interval(late))).unwrap_or_default();
    format!("{state}: {}{late}", service.target.map_or("background".into(), aim))
}

pub fn write_services(services: &[ServiceStatus], out: &mut dyn Write) -> io::Result<()> {
    for service in services {
        writeln!(out, "\n{}", service.name)?;
        field(out, "  Target", &service_line(service))?;
        let groups = format!("{} cgroup{}", service.groups, if service.groups == 1 { "" } else { "s" });
        let method = match (service.method, service.load) {
            (Method::Tasks, None) => format!("the tasks of {groups}"),
            (Method::Tasks, Some(load)) => format!("the tasks of {groups}, which use {} of a CPU", percent(load)),
            (Method::Cpus, _) => {
                format!("all work on the CPUs of {groups} while that shows work; telling its tasks apart {NEEDS}")
            }
            (Method::None, _) => format!("nothing: telling its tasks apart {NEEDS}"),
        };
        field(out, "  Applies to", &method)?;
        service.feedback.iter().try_for_each(|feedback| write_feedback("  Feedback", feedback, out))?;
    }
    Ok(())
}

const NEEDS: &str = "needs the events observer and cgroups v2";

pub fn write_feedback(label: &str, feedback: &FeedbackStatus, out: &mut dyn Write) -> io::Result<()> {
    let rate = feedback.requests_per_second.map(|rate| format!(", {} requests a second", three_digits(rate)));
    field(out, label, &format!("{} at {}{}", feedback.histogram, feedback.url, rate.unwrap_or_default()))?;
    feedback.problem.iter().try_for_each(|problem| field(out, "", &format!("cannot be read: {problem}")))?;
    if let Some((below, above)) = feedback.between_seconds {
        let place = above.map_or(format!("above its last bucket, {}", time(below)), |above| {
            format!("between its buckets of {} and {}", time(below), time(above))
        });
        field(out, "", &format!("the target lies {place}; a bucket at the target would tell more and save more"))?;
    }
    match feedback.room {
        1.0.. => Ok(()),
        room => field(out, "", &format!("plans may use {} of the time that they would otherwise lose", percent(room))),
    }
}
