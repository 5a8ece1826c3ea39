//! What the times themselves show: that they were cut to whole seconds, or that the rows are not requests at all.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::TableOptions;
use super::columns::{Column, Layout};
use super::headings::{AMOUNT_WORDS, RATE_WORDS};
use crate::trace::ParseError;

/// Fewer rows may be evenly spaced by chance.
const FEWEST_SAMPLES: usize = 5;

/// Spreads requests that share a whole second, or a whole minute, at random over it. Returns what was noticed.
pub fn spread(seconds: &mut [f64], options: &TableOptions) -> Option<String> {
    let mut sorted = seconds.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.dedup();
    let is_cut_to = |unit: f64| sorted.iter().all(|time| ((time - sorted[0]) / unit).fract() == 0.0);
    if sorted.len() == seconds.len() || options.keeps_times {
        return None;
    }
    if !is_cut_to(1.0) {
        let note = "Most requests have the same time as another, and so arrive together. \
                    If that is only the timestamps' coarseness, response times are overstated.";
        return (2 * sorted.len() < seconds.len()).then(|| note.into());
    }
    let (unit, name) = if sorted.len() > 2 && is_cut_to(60.0) { (60.0, "minute") } else { (1.0, "second") };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    seconds.iter_mut().for_each(|time| *time += unit * rng.random::<f64>());
    Some(format!(
        "The times are whole {name}s, so each request is put at a random point of its {name}. That hides any shorter \
         bursts: see --keep-times."
    ))
}

/// Refuses a table of samples, such as one of utilisation, unless the flags say what each row's work is.
pub fn refuse_samples(seconds: &[f64], layout: &Layout, options: &TableOptions) -> Result<(), ParseError> {
    if options.size.is_some() || !options.size_columns.is_empty() {
        return Ok(());
    }
    let mut gaps = seconds.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&gap| gap > 0.0);
    let first = gaps.next().filter(|_| seconds.len() >= FEWEST_SAMPLES);
    let is_even = first.is_some_and(|first| gaps.all(|gap| (gap - first).abs() < first / 20.0));
    let is_sample = |column: &&Column| {
        column.unit_secs().is_none() && (column.says(&RATE_WORDS) || (is_even && column.says(&AMOUNT_WORDS)))
    };
    // Beside a true size, other columns are only details of the request.
    let columns = if layout.size.is_empty() { &layout.others } else { &layout.size };
    let Some(Column { label, .. }) = columns.iter().find(is_sample) else { return Ok(()) };
    Err(ParseError::in_file(format!(
        "{label} looks like samples of a load, and not like a list of requests; make a recording with `fluidfreq \
         record`, or say with --size or --size-column that each row is a request"
    )))
}
