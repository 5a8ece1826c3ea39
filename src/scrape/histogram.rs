//! One page of metrics, cut down to what it says about one latency.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use prometheus_scraper::borrowed::MetricValue;
use prometheus_scraper::{TextFormat, text_parse_family};
use wildmatch::WildMatch;

use super::error::ScrapeError;
use crate::config::FeedbackSource;
use crate::control::Counts;
use crate::input::quoted;

const MAX_SERIES: usize = 20_000;
/// A bound within this share of the latency is the latency. Exporters round them.
const TOLERANCE: f64 = 1e-6;

/// A bound in seconds, and the requests that took no longer.
type Bucket = (f64, f64);

/// One set of labels: the buckets on either side of the latency, and the count of all its requests.
#[derive(Clone, Copy, Debug)]
struct Series {
    below: Bucket,
    above: Option<Bucket>,
    total: Option<f64>,
}

impl Series {
    const EMPTY: Self = Self { below: (0.0, 0.0), above: None, total: None };

    fn counters(&self) -> [f64; 3] {
        let total = self.total.unwrap_or(0.0);
        [self.below.1, self.above.map_or(total, |bucket| bucket.1), total]
    }
}

#[derive(Debug)]
pub struct Histogram {
    name: String,
    bucket_name: String,
    filter: Vec<(String, WildMatch)>,
    unit_secs: f64,
    pub latency_secs: f64,
    /// By a hash of their labels.
    series: HashMap<u64, Series>,
    has_name: bool,
}

impl Histogram {
    pub fn new(source: &FeedbackSource, latency_secs: f64) -> Self {
        Self {
            name: source.histogram.clone(),
            bucket_name: format!("{}_bucket", source.histogram),
            filter: source.labels.iter().map(|(name, glob)| (name.clone(), WildMatch::new(glob))).collect(),
            unit_secs: source.unit().as_secs_f64(),
            latency_secs,
            series: HashMap::new(),
            has_name: false,
        }
    }

    /// Lines of other metrics are not even parsed.
    pub fn add_line(&mut self, line: &[u8]) -> Result<(), ScrapeError> {
        let rest = line.trim_ascii_start().strip_prefix(self.bucket_name.as_bytes());
        if !rest.is_some_and(|rest| rest.trim_ascii_start().starts_with(b"{")) {
            return Ok(());
        }
        self.has_name = true;
        let line = String::from_utf8_lossy(line.trim_ascii());
        let malformed = || ScrapeError::Malformed(quoted(&line));
        let sample = text_parse_family(&line, TextFormat::Guess).ok().and_then(|mut family| family.metric.pop());
        let mut sample = sample.ok_or_else(malformed)?;
        let label = |name: &str| sample.label.iter().find(|it| it.name == name).map_or("", |it| &it.value);
        if !self.filter.iter().all(|(name, glob)| glob.matches(label(name))) {
            return Ok(());
        }
        let bound = label("le").parse::<f64>().ok().filter(|bound| !bound.is_nan()).ok_or_else(malformed)?;
        let count = match sample.value {
            MetricValue::Untyped(count) if (0.0..1e19).contains(&count.as_f64()) => count.as_f64(),
            _ => return Err(malformed()),
        };
        let mut hasher = DefaultHasher::new();
        sample.label.sort_by(|a, b| a.name.cmp(&b.name));
        sample.label.iter().filter(|it| it.name != "le").for_each(|it| (&it.name, &it.value).hash(&mut hasher));
        self.add_bucket(hasher.finish(), (bound * self.unit_secs, count));
        if self.series.len() > MAX_SERIES { Err(ScrapeError::TooManySeries(MAX_SERIES)) } else { Ok(()) }
    }

    fn add_bucket(&mut self, labels: u64, bucket @ (bound, count): Bucket) {
        let series = self.series.entry(labels).or_insert(Series::EMPTY);
        if bound == f64::INFINITY {
            series.total = Some(count);
            return;
        }
        if (series.below.0..=self.latency_secs * (1.0 + TOLERANCE)).contains(&bound) {
            series.below = bucket;
        }
        if bound >= self.latency_secs * (1.0 - TOLERANCE) && series.above.is_none_or(|above| bound < above.0) {
            series.above = Some(bucket);
        }
    }

    /// To be called after the last line.
    pub fn check(&self) -> Result<(), ScrapeError> {
        match (self.has_name, self.series.is_empty()) {
            (false, _) => Err(ScrapeError::Absent(self.name.clone())),
            (true, true) => Err(ScrapeError::NoneMatches(self.name.clone())),
            _ if self.series.values().any(|series| series.total.is_none()) => Err(ScrapeError::Incomplete),
            _ => Ok(()),
        }
    }

    /// The requests that have ended since an `earlier` page. A series that is new, or has fallen, began after it.
    pub fn since(&self, earlier: &Self) -> Counts {
        let mut counts = Counts::default();
        for (labels, series) in &self.series {
            let (now, before) = (series.counters(), earlier.series.get(labels).map(Series::counters));
            let before = before.filter(|before| (0..3).all(|it| before[it] <= now[it])).unwrap_or_default();
            let [below, above, requests] = [0, 1, 2].map(|it| now[it] - before[it]);
            let surely = (requests - above).max(0.0);
            counts += Counts { requests, surely, possibly: (requests - below).max(surely), at_top: 0.0 };
        }
        counts
    }

    /// The bounds on either side of the latency, in seconds, unless it is one itself.
    pub fn gap(&self) -> Option<(f64, Option<f64>)> {
        let gaps = self.series.values().map(|series| (series.below.0, series.above.map(|bucket| bucket.0)));
        gaps.filter(|&(below, above)| Some(below) != above).min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    fn read(keys: &str, latency_secs: f64, page: &str) -> Result<Histogram, ScrapeError> {
        let config = Config::from_toml(&format!("feedback = {{ url = 'http://host', {keys} }}")).unwrap();
        let mut histogram = Histogram::new(&config.feedback.unwrap(), latency_secs);
        page.lines().try_for_each(|line| histogram.add_line(line.as_bytes()))?;
        histogram.check().map(|()| histogram)
    }

    /// Each series is its labels, and its counts up to 0.05, 0.1, 0.25 and any time.
    fn page(series: &[(&str, [u32; 4])]) -> String {
        let lines = |&(labels, counts): &(&str, [u32; 4])| {
            let line = |(le, count)| format!("h_bucket{{{labels}le=\"{le}\"}} {count}\n");
            ["0.05", "0.1", "0.25", "+Inf"].into_iter().zip(counts).map(line).collect::<String>()
        };
        format!("# TYPE h histogram\nh_bucket_other{{}} x\n{}h_count 7\n", series.iter().map(lines).collect::<String>())
    }

    fn growth(keys: &str, latency_secs: f64, pages: [&str; 2]) -> [f64; 3] {
        let [before, after] = pages.map(|page| read(keys, latency_secs, page).unwrap());
        let Counts { requests, surely, possibly, .. } = after.since(&before);
        [requests, surely, possibly]
    }

    #[test]
    fn a_latency_between_buckets_has_two_counts_and_one_on_a_bucket_has_one() {
        let pages = [page(&[("", [10, 10, 10, 10])]), page(&[("", [90, 100, 107, 110])])];
        for (latency, surely, possibly) in [(0.1, 10.0, 10.0), (0.2, 3.0, 10.0), (0.01, 20.0, 100.0), (1.0, 0.0, 3.0)] {
            assert_eq!(growth("histogram = 'h'", latency, [&pages[0], &pages[1]]), [100.0, surely, possibly]);
        }
        let gaps = [0.1, 0.2, 1.0].map(|latency| read("histogram = 'h'", latency, &pages[0]).unwrap().gap());
        assert_eq!(gaps, [None, Some((0.1, Some(0.25))), Some((0.25, None))]);
    }

    #[test]
    fn series_are_filtered_and_each_is_reset_or_begun_by_itself() {
        let [ok, created, failed] = [r#"code="200",path="a,le=\"1\"}","#, r#"code="201","#, r#"code="500","#];
        let before = page(&[(ok, [0, 1000, 1000, 1000]), (failed, [0, 0, 0, 5])]);
        let after = page(&[(ok, [0, 8, 9, 10]), (created, [0, 2000, 2000, 2001]), (failed, [0, 0, 0, 50])]);
        assert_eq!(growth("histogram = 'h'", 0.1, [&before, &after]), [2056.0, 48.0, 48.0]);
        assert_eq!(growth("histogram = 'h', labels.code = '2*'", 0.1, [&before, &after]), [2011.0, 3.0, 3.0]);
        assert_eq!(growth("histogram = 'h', labels.path = ''", 0.1, [&before, &after]), [2046.0, 46.0, 46.0]);
    }

    #[test]
    fn other_exporters_spellings_and_units_are_read() {
        let before = "h_ms_bucket{le=\"1e2\",a=\"b\"} 0\nh_ms_bucket{le=\"+Inf\",a=\"b\"} 0";
        let after = " h_ms_bucket{a=\"b\",le=\"100.0\",} 9.0e1 1700000000000\r\n\
                     h_ms_bucket{a=\"b\", le=\"+Inf\"} 100 # {trace_id=\"1\"} 0.5\n# EOF";
        assert_eq!(growth("histogram = 'h_ms'", 0.1, [before, after]), [100.0, 10.0, 10.0]);
        assert_eq!(growth("histogram = 'h_ms', unit = 's'", 100.0, [before, after]), [100.0, 10.0, 10.0]);
    }

    #[test]
    fn a_garbled_line_is_refused_or_gives_counts_in_order() {
        use rand::{RngExt, SeedableRng};

        let line = r#"h_bucket{a="é\"\\",le="0.1"} 12.5e1 1700000000 # {id="1"} 0.5 17"#;
        let (letters, mut rng) = (line.chars().collect::<Vec<_>>(), rand::rngs::SmallRng::seed_from_u64(1));
        let empty = read("histogram = 'h'", 0.1, &page(&[("", [0; 4])])).unwrap();
        let mut histogram = read("histogram = 'h'", 0.1, &page(&[("", [9; 4])])).unwrap();
        for _ in 0..20_000 {
            let mut garbled = letters.clone();
            for _ in 0..rng.random_range(1..4) {
                garbled[rng.random_range(8..letters.len())] = letters[rng.random_range(8..letters.len())];
            }
            garbled.truncate(rng.random_range(9..2 * letters.len()));
            let _ = histogram.add_line(String::from_iter(garbled).as_bytes());
        }
        let Counts { requests, surely, possibly, .. } = histogram.since(&empty);
        assert!([0.0, surely, possibly, requests].is_sorted() && requests >= 9.0);
    }

    #[test]
    fn a_page_that_cannot_be_believed_is_refused() {
        let refusal = |keys, page: &str| read(keys, 0.1, page).unwrap_err();
        assert_eq!(refusal("histogram = 'g'", &page(&[("", [0; 4])])), ScrapeError::Absent("g".into()));
        assert_eq!(
            refusal("histogram = 'h', labels.a = 'b'", &page(&[("", [0; 4])])),
            ScrapeError::NoneMatches("h".into())
        );
        assert_eq!(refusal("histogram = 'h'", "h_bucket{le=\"1\"} 1"), ScrapeError::Incomplete);
        for line in
            ["h_bucket{le=\"1\"} NaN", "h_bucket{le=\"1\"} -1", "h_bucket{le=\"x\"} 1", "h_bucket{} 1", "h_bucket{le"]
        {
            assert!(matches!(refusal("histogram = 'h'", line), ScrapeError::Malformed(_)), "{line}");
        }
        let many: Vec<_> = (0..=MAX_SERIES).map(|id| format!("h_bucket{{id=\"{id}\",le=\"+Inf\"}} 1")).collect();
        assert_eq!(refusal("histogram = 'h'", &many.join("\n")), ScrapeError::TooManySeries(MAX_SERIES));
    }
}
