//! Feedback around made-up services, whose late share is a known function of the room that plans have.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::Feedback;
use crate::config::Target;
use crate::control::{Counts, Tuning, Verdict};

const PERIOD_SECS: u32 = 2;

struct Service {
    feedback: Feedback,
    requests_per_sec: u32,
    rng: SmallRng,
}

impl Service {
    fn new(requests_per_sec: u32, seed: u64) -> Self {
        let feedback = Feedback::new(Target::default(), Tuning::default());
        Self { feedback, requests_per_sec, rng: SmallRng::seed_from_u64(seed) }
    }

    /// `late` gives the shares that surely are and that may be. Returns the first over the time, and the mean room.
    fn run_between(&mut self, seconds: u32, late: impl Fn(f64) -> [f64; 2]) -> (f64, f64) {
        let (mut all, mut rooms) = (Counts::default(), 0.0);
        for _ in 0..seconds / PERIOD_SECS {
            let (room, mut counts) = (self.feedback.room(), Counts::default());
            for _ in 0..self.requests_per_sec * PERIOD_SECS {
                let draw: f64 = self.rng.random();
                let [surely, possibly] = late(room).map(|share| f64::from(draw < share));
                counts += Counts { requests: 1.0, surely, possibly, at_top: 0.0 };
            }
            self.feedback.add(counts, PERIOD_SECS.into());
            all += counts;
            rooms += room;
        }
        (all.surely / all.requests.max(1.0), rooms / f64::from(seconds / PERIOD_SECS))
    }

    fn run(&mut self, seconds: u32, late: impl Fn(f64) -> f64) -> (f64, f64) {
        self.run_between(seconds, |room| [late(room); 2])
    }

    fn verdict(&self) -> Option<Verdict> {
        self.feedback.judgement().verdict
    }
}

#[test]
fn a_service_that_is_on_time_is_left_alone_and_said_to_be_held() {
    let mut service = Service::new(100, 1);
    assert!(service.run(600, |_| 0.002).1 > 0.95);
    assert_eq!(service.verdict(), Some(Verdict::Held));
}

#[test]
fn lateness_ends_within_twenty_seconds_and_stays_within_the_allowance_without_much_waste() {
    for (seed, edge, beyond) in [(1, 0.4, 0.04), (2, 0.1, 0.3), (3, 0.02, 0.05), (4, 0.3, 1.0)] {
        for requests_per_sec in [50, 1000] {
            let (mut service, late) =
                (Service::new(requests_per_sec, seed), |room| if room > edge { beyond } else { 0.001 });
            service.run(if requests_per_sec > 50 { 20 } else { 30 }, late);
            let (share, room) = service.run(1200, late);
            assert!(share < 0.01 && room > edge / 2.0, "seed {seed}, {requests_per_sec}/s: {share} late in {room}");
        }
    }
    let mut service = Service::new(100, 5);
    service.run(20, |_| 0.05);
    assert_eq!((service.feedback.room(), service.verdict()), (0.0, Some(Verdict::Missed)));
}

#[test]
fn what_the_top_step_does_not_cure_is_reported_and_nothing_winds_up() {
    for requests_per_sec in [10, 500] {
        let mut service = Service::new(requests_per_sec, 1);
        service.run(60, |_| 0.3);
        assert_eq!(service.verdict(), Some(Verdict::OutOfReach));
        assert!(service.run(3600, |_| 0.3).1 > 0.6, "the top step buys nothing");
        service.run(400, |_| 0.0);
        assert_eq!((service.feedback.room(), service.verdict()), (1.0, Some(Verdict::Held)));
        service.run(20, |room| if room > 0.3 { 0.3 } else { 0.0 });
        assert!(service.feedback.room() < 0.4, "the old lateness excuses no new one");
    }
}

#[test]
fn room_comes_back_within_a_minute_and_even_without_requests() {
    let mut service = Service::new(200, 1);
    service.run(10, |_| 1.0);
    service.run(60, |_| 0.0);
    assert_eq!(service.feedback.room(), 1.0);
    service.run(10, |_| 1.0);
    service.requests_per_sec = 0;
    service.run(400, |_| 0.0);
    assert_eq!((service.feedback.room(), service.verdict()), (1.0, None));
}

#[test]
fn a_target_between_two_buckets_is_held_by_the_lower_unless_nothing_can_reach_that() {
    let mut service = Service::new(200, 1);
    let (_, room) = service.run_between(600, |room| [0.0, if room > 0.5 { 0.1 } else { 0.0 }]);
    assert!((0.25..0.6).contains(&room), "{room}");
    let mut service = Service::new(200, 1);
    service.run_between(100, |_| [0.0, 1.0]);
    assert_eq!((service.feedback.room(), service.verdict()), (1.0, Some(Verdict::Learning)));
}
