//! One policy's backlog against its plan's thresholds, and its frequency.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::{Axis, Block, Borders, Chart, Dataset, GraphType};

use super::screen::Screen;
use crate::config::Rule;
use crate::daemon::Control;
use crate::render::status::wording::time;

/// Columns from which the two graphs stand side by side, where they cannot stand one above the other.
const WIDE: u16 = 60;
/// Rows from which they can.
const TALL: u16 = 24;
/// Columns for the thresholds' labels.
const MARGIN: u16 = 9;

pub fn draw(frame: &mut Frame, area: Rect, screen: &Screen, name: &str, control: &Control) {
    let halves = [Constraint::Fill(1); 2];
    let [first, second] = if area.width >= WIDE && area.height < TALL {
        Layout::horizontal(halves).spacing(2).areas(area)
    } else if area.height >= 10 {
        Layout::vertical(halves).areas(area)
    } else {
        [area, Rect::ZERO]
    };
    let (backlog, frequency) = (backlog(screen, name, control), frequency(screen, name, control));
    // Both plots have the same width, so that a moment is in the same place in each.
    let label_width = format!("{:4.0}", backlog.top.max(frequency.top)).len();
    let margin = if backlog.rules.is_empty() || first.width < 30 { 0 } else { MARGIN };
    backlog.draw(frame, first, label_width, margin);
    frequency.draw(frame, second, label_width, margin);
}

struct Graph {
    title: Line<'static>,
    /// The last is drawn on top.
    curves: Vec<(Color, Vec<(f64, f64)>)>,
    /// Levels to rule across it, each with its label.
    rules: Vec<(f64, String)>,
    window: f64,
    top: f64,
}

fn backlog(screen: &Screen, name: &str, control: &Control) -> Graph {
    let mut curves = vec![(Color::Cyan, screen.history.series(name, |point| point.backlog_ms))];
    let mut title = vec!["Backlog".cyan()];
    // The ramp's thresholds are ages of the busy period, so that is drawn against them.
    if control.plan.as_ref().is_some_and(|plan| plan.rule == Rule::Ramp) {
        curves.push((Color::Magenta, screen.history.series(name, |point| point.busy_ms)));
        title.extend([", ".into(), "busy time".magenta()]);
    }
    let levels = control.plan.iter().flat_map(|plan| &plan.levels).filter(|level| level.seconds > 0.0);
    let rules: Vec<_> = levels.map(|level| (level.seconds * 1e3, level.khz.to_string())).collect();
    if !rules.is_empty() {
        title.extend([", ".into(), "thresholds".yellow()]);
    }
    title.push(" (ms) ".into());
    let values = curves.iter().flat_map(|curve| &curve.1).map(|point| point.1);
    let highest = values.chain(rules.iter().map(|rule| rule.0)).fold(1.0, f64::max);
    // A long computation must not press the thresholds into the bottom row.
    let top = round_up(rules.last().map_or(highest, |rule| highest.min(2.0 * rule.0)).max(1.0));
    curves.iter_mut().flat_map(|curve| &mut curve.1).for_each(|point| point.1 = point.1.min(top));
    Graph { title: title.into(), curves, rules, window: screen.history.window(name, screen.window), top }
}

fn frequency(screen: &Screen, name: &str, control: &Control) -> Graph {
    let points = screen.history.series(name, |point| point.mhz);
    let steps = control.time_at_step.iter().map(|step| step.khz.mhz());
    Graph {
        title: vec!["Mean frequency".green(), " (MHz) ".into()].into(),
        top: points.iter().map(|point| point.1).chain(steps).fold(1.0, f64::max),
        curves: vec![(Color::Green, points)],
        rules: Vec::new(),
        window: screen.history.window(name, screen.window),
    }
}

/// The next round number, so that the scale seldom moves.
fn round_up(value: f64) -> f64 {
    let decade = 10_f64.powf(value.log10().floor());
    [2.0, 4.0, 6.0, 8.0].map(|step| step * decade).into_iter().find(|round| *round >= value).unwrap_or(10.0 * decade)
}

impl Graph {
    /// The thresholds' labels stand in the `margin`, each in the row of its line.
    fn draw(&self, frame: &mut Frame, area: Rect, label_width: usize, margin: u16) {
        let block = Block::new().borders(Borders::TOP).title(self.title.clone().bold());
        let inner = block.inner(area);
        frame.render_widget(block, area);
        let [plot, margin] = Layout::horizontal([Constraint::Fill(1), Constraint::Length(margin)]).areas(inner);
        if plot.height < 3 || plot.width < 12 {
            return;
        }
        let ends: Vec<_> = self.rules.iter().map(|rule| [(-self.window, rule.0), (0.0, rule.0)]).collect();
        let rules = ends.iter().map(|ends| (Color::Yellow, &ends[..]));
        let line = |(colour, points)| {
            Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line).fg(colour).data(points)
        };
        let datasets =
            rules.chain(self.curves.iter().map(|(colour, points)| (*colour, &points[..]))).map(line).collect();
        let heights = if plot.height >= 7 { &[0.0, 0.5, 1.0][..] } else { &[0.0, 1.0] };
        let labels = heights.iter().map(|part| format!("{:label_width$.0}", part * self.top));
        let times = [format!("-{}", time(self.window)), "now".into()];
        let chart = Chart::new(datasets)
            .x_axis(Axis::default().bounds([-self.window, 0.0]).labels(times))
            .y_axis(Axis::default().bounds([0.0, self.top]).labels(labels));
        frame.render_widget(chart, plot);
        // The last two rows hold the time axis, and a row has four dots.
        let dots_high = f64::from(plot.height - 2) * 4.0 - 1.0;
        for (level, label) in &self.rules {
            let row = ((1.0 - level / self.top) * dots_high).round() as u16 / 4;
            let place = Rect { y: margin.y + row, height: 1, ..margin };
            frame.render_widget(Line::from(format!("{label:>9}")).yellow(), place.intersection(margin));
        }
    }
}
