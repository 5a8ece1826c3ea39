//! How far a long computation is, on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const BAR_LENGTH: u64 = 10_000;
/// Between drawings on a terminal. A shorter computation shows nothing.
const BAR_PERIOD: Duration = Duration::from_millis(300);
/// Where there is no terminal for a bar, a line is written this often.
const LINE_PERIOD: Duration = Duration::from_secs(5);

/// Does `work`, which may tell the share of it that is done. Until it does, only the time is shown.
pub fn with_progress<T>(verb: &str, work: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
    let (done, (is_working, ended)) = (&AtomicU64::new(0), mpsc::channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let (start, mut bar) = (Instant::now(), None);
            let is_terminal = io::stderr().is_terminal();
            let period = if is_terminal { BAR_PERIOD } else { LINE_PERIOD };
            while ended.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
                match done.load(Relaxed) {
                    done if is_terminal => draw(bar.get_or_insert_with(|| ProgressBar::new(BAR_LENGTH)), verb, done),
                    // Nothing is lost if nobody reads these.
                    0 => _ = writeln!(io::stderr(), "{verb}: {} s so far", start.elapsed().as_secs()),
                    done => _ = writeln!(io::stderr(), "{verb}: {}%", 100 * done / BAR_LENGTH),
                }
            }
            bar.iter().for_each(ProgressBar::finish_and_clear);
        });
        let _is_working = is_working;
        work(&|share| done.store((share * BAR_LENGTH as f64) as u64, Relaxed))
    })
}

fn draw(bar: &ProgressBar, verb: &str, done: u64) {
    let shape = if done == 0 { "{spinner} {elapsed}" } else { "{wide_bar} {percent}%, {eta} left" };
    ProgressStyle::with_template(&format!("{verb} {shape}")).into_iter().for_each(|style| bar.set_style(style));
    bar.set_position(done);
    bar.tick();
}
