//! A trial as one HTML page.

use super::wording;
use crate::render::html::{self, Axis, Chart, Screen};
use crate::trial::{Block, Finished};
use crate::units::three_digits;

pub fn trial_page(finished: &Finished) -> String {
    let trial = &finished.result;
    let body = format!(
        "{facts}{table}{notes}<h2>Each block</h2>
<p>Each dot is the mean of one block. In every pair of blocks, a coin chose which governor went first.</p>
{watts}{work}<p>Measured by fluidfreq {version}.</p>
",
        facts = html::facts(&wording::facts(trial)),
        table = html::table(&wording::table(trial)),
        notes = html::notes(&[wording::notes(trial), finished.warnings.clone()].concat()),
        watts = Screen::each(|screen| chart(finished, "power (W)", |block| block.watts, screen)),
        work =
            Screen::each(|screen| chart(finished, "work (Gcycles/s)", |block| block.cycles_per_second / 1e9, screen)),
        version = env!("CARGO_PKG_VERSION"),
    );
    html::page(&format!("fluidfreq against {}", trial.against), &wording::headline(trial), &body)
}

fn chart(Finished { result, blocks, .. }: &Finished, title: &str, figure: fn(&Block) -> f64, screen: Screen) -> String {
    let (unit, unit_secs) = if result.seconds < 600.0 { ("s", 1.0) } else { ("min", 60.0) };
    let most = blocks.iter().map(figure).fold(0.0, f64::max);
    let x = Axis::linear(&format!("time ({unit})"), 0.0, result.seconds / unit_secs, 10);
    let mut chart = Chart::new(x, Axis::linear(title, 0.0, 1.1 * most, 5), 260.0, screen);
    let sides = [(result.against.clone(), "theirs"), ("fluidfreq".into(), "ours")];
    chart.legend(&sides);
    for block in blocks {
        let (name, class) = &sides[usize::from(block.is_fluidfreq)];
        let tip = format!("{name}: {}", three_digits(figure(block)));
        chart.dot((block.at_seconds / unit_secs, figure(block)), &format!("solid {class}"), &tip);
    }
    chart.finish()
}
