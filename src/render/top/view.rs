//! Lays out `top`. As the terminal shrinks, details go first, then the graphs, then the list.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Row, Table};

use super::graphs;
use super::screen::Screen;
use crate::control::Verdict;
use crate::daemon::{Health, PolicyStatus};
use crate::render::numbers::percent;
use crate::render::status::wording::{self, COLUMNS, time};
use crate::render::status::{measured_saving, service_line};

/// The least in which a graph shows anything: its title, three rows and its time axis.
const GRAPH_ROWS: u16 = 6;
const BARS: [&str; 8] =
    ["\u{2581}", "\u{2582}", "\u{2583}", "\u{2584}", "\u{2585}", "\u{2586}", "\u{2587}", "\u{2588}"];
const LABEL_WIDTH: u16 = 9;
const MOST_OVERVIEW_ROWS: usize = 4;
/// The columns of the list, those first that a narrow terminal keeps.
const KEPT_FIRST: [usize; 9] = [0, 3, 2, 4, 5, 6, 7, 8, 1];
/// Widths that the cells usually fit, so that the columns stand still.
const WIDTHS: [usize; 9] = [6, 4, 8, 4, 5, 7, 7, 6, 10];

pub fn draw(frame: &mut Frame, screen: &mut Screen) {
    let area = frame.area();
    let mut spare = area.height;
    let mut take = |wanted: usize| {
        let rows = spare.min(u16::try_from(wanted).unwrap_or(u16::MAX));
        spare -= rows;
        rows
    };
    let (list, place) = screen.list();
    let chosen = list.get(place).copied();
    let (summary, details) = (summary(screen), chosen.map(details).unwrap_or_default());
    let has_graphs = area.height >= 14 && chosen.is_some_and(|policy| policy.control.is_some());
    let summary_rows = take(summary.len().min(usize::from(area.height / 4).max(3)));
    let mut list_rows = take(2);
    let footer_rows = take(1);
    let mut graph_rows = take(if has_graphs { usize::from(GRAPH_ROWS.max(area.height / 3)) } else { 0 });
    let detail_rows = take(details.len().min(usize::from(area.height / 6)));
    let is_crowded = area.height >= 30 && list.len() > usize::from(area.height / 4);
    let overview_rows = list.len().div_ceil(usize::from(area.width.saturating_sub(LABEL_WIDTH).max(1)));
    let overview_rows = take(if is_crowded && overview_rows <= MOST_OVERVIEW_ROWS { overview_rows } else { 0 });
    list_rows += take(list.len().saturating_sub(1));
    // Without graphs, the details may have all that is left.
    let detail_rows = detail_rows + take(if has_graphs { 0 } else { details.len() });
    graph_rows += take(usize::MAX);
    let rows = [summary_rows, overview_rows, list_rows, detail_rows, graph_rows, footer_rows];
    let [summary_area, overview_area, list_area, detail_area, graph_area, footer] =
        Layout::vertical(rows.map(Constraint::Length)).areas(area);

    draw_lines(frame, summary_area, summary);
    draw_overview(frame, overview_area, &list, place);
    let shown = usize::from(list_rows.saturating_sub(1)).max(1);
    let first = screen.viewport.0.clamp((place + 1).saturating_sub(shown), place).min(list.len().saturating_sub(shown));
    draw_list(frame, list_area, &list[first..list.len().min(first + shown)], place - first);
    draw_lines(frame, detail_area, details);
    if let Some(PolicyStatus { name, control: Some(control), .. }) = chosen.filter(|_| has_graphs) {
        graphs::draw(frame, graph_area, screen, name, control);
    }
    let pause = if screen.is_paused { "PAUSED: space resumes" } else { "space pause" };
    let (count, order) = (list.len(), screen.order_name());
    let keys = format!("q quit  up/down policy {}/{count}  s sort: {order}  {pause}", count.min(place + 1));
    frame.render_widget(Line::from(keys).reversed(), footer);
    screen.viewport = (first, shown);
}

/// Marks each line that is cut, lest a part of a number pass for the whole.
fn draw_lines(frame: &mut Frame, area: Rect, lines: Vec<Line>) {
    for (line, row) in lines.into_iter().zip(area.rows()) {
        let is_cut = line.width() > usize::from(row.width);
        frame.render_widget(line, row);
        if is_cut {
            frame.render_widget(Line::from("\u{2026}").right_aligned(), row);
        }
    }
}

/// Every policy at a glance, as a bar whose height is its frequency.
fn draw_overview(frame: &mut Frame, area: Rect, policies: &[&PolicyStatus], chosen: usize) {
    let bar = |(index, policy): (usize, &&PolicyStatus)| {
        let eighths = policy.control.as_ref().and_then(|control| {
            let frequency = control.stuck_at_khz.unwrap_or(control.frequency_khz);
            Some((8.0 * frequency.mhz() / control.time_at_step.last()?.khz.mhz()).round() as usize)
        });
        let style = if index == chosen { Style::new().cyan() } else { alarm(policy) };
        Span::styled(eighths.map_or("-", |eighths| BARS[eighths.clamp(1, 8) - 1]), style)
    };
    let bars: Vec<_> = policies.iter().enumerate().map(bar).collect();
    let rows = bars.chunks(usize::from(area.width.saturating_sub(LABEL_WIDTH).max(1))).enumerate();
    let line = |(index, bars): (usize, &[Span<'static>])| {
        let mut line = field(if index == 0 { "Speeds" } else { "" }, "");
        line.spans.extend_from_slice(bars);
        line
    };
    draw_lines(frame, area, rows.map(line).collect());
}

/// Colours a policy only if it needs attention.
fn alarm(policy: &PolicyStatus) -> Style {
    let verdict = policy.control.as_ref().map(|it| it.verdict).filter(|it| *it > Verdict::Learning);
    if policy.control_lost { Style::new().red() } else { tone(verdict) }
}

fn field(label: &str, text: impl Into<Span<'static>>) -> Line<'static> {
    Line::from(vec![format!("{label:0$}", usize::from(LABEL_WIDTH)).bold(), text.into()])
}

fn tone(verdict: Option<Verdict>) -> Style {
    match verdict {
        Some(Verdict::Held) => Style::new().green(),
        Some(Verdict::Missed) => Style::new().red(),
        Some(Verdict::Saturated | Verdict::OutOfReach) => Style::new().yellow(),
        Some(Verdict::Learning) => Style::new().cyan(),
        None => Style::new(),
    }
}

/// The most important lines first.
fn summary(screen: &Screen) -> Vec<Line<'static>> {
    let status = &screen.status;
    let state = format!("{}; profile {}", wording::health_line(status), wording::profile(&status.profile));
    let mut lines = vec![
        match (&screen.trouble, status.health) {
            (Some(trouble), _) => field("Stale", trouble.clone().red().bold()),
            (None, Health::Working) => field("State", state),
            (None, _) => field("State", state.red()),
        },
        field("Target", Span::styled(wording::target(status), tone(status.verdict))),
        field("Saving", measured_saving(status)),
    ];
    lines.extend(status.problems.iter().take(2).map(|problem| field("Problem", problem.clone().red())));
    let mut services: Vec<_> = status.services.iter().collect();
    services.sort_by_key(|service| std::cmp::Reverse(service.verdict));
    for service in services {
        let text = format!("{}: {}", service.name, service_line(service));
        lines.push(field("Service", Span::styled(text, tone(service.verdict))));
    }
    lines.extend(wording::power(&status.energy).map(|power| field("Power", power)));
    let daemon = &status.daemon;
    lines.push(field("Own cost", format!("{}; up {}", wording::cost(daemon), time(daemon.uptime_seconds))));
    lines
}

fn details(policy: &PolicyStatus) -> Vec<Line<'static>> {
    let heading = |text: String| Line::from(vec![format!("{:8} ", policy.name).bold().underlined(), text.into()]);
    let Some(control) = &policy.control else { return vec![heading(policy.detail.clone())] };
    let levels = control.plan.as_ref().map(wording::levels).unwrap_or_default();
    let load = format!("{} in jobs of {}", percent(control.load), time(control.job_seconds));
    vec![
        heading(wording::frequency(control)),
        field("Plan", wording::plan(control.plan.as_ref())),
        field("", levels.join(", ")),
        field("Time at", wording::steps(&control.time_at_step).join(", ")),
        field("Target", Span::styled(wording::outcome(control, ""), tone(Some(control.verdict)))),
        field("Load", format!("{load}, burstiness {:.1}", control.burstiness)),
    ]
}

fn draw_list(frame: &mut Frame, area: Rect, policies: &[&PolicyStatus], chosen: usize) {
    let cells: Vec<_> = policies.iter().map(|policy| wording::row(policy)).collect();
    let width = |column: usize| cells.iter().map(|row| row[column].len()).fold(WIDTHS[column], usize::max).min(16);
    let mut room = usize::from(area.width) + 2;
    let fits = |column: &usize| room.checked_sub(width(*column) + 2).map(|left| room = left).is_some();
    let mut columns: Vec<_> = KEPT_FIRST.into_iter().take_while(fits).collect();
    columns.sort_unstable();
    let row = |(index, (policy, cells)): (usize, (&&PolicyStatus, &[String; 9]))| {
        let style = if index == chosen { alarm(policy).reversed() } else { alarm(policy) };
        let verdict = policy.control.as_ref().filter(|_| !policy.control_lost).map(|control| control.verdict);
        let cell = |&column: &usize| match COLUMNS[column] {
            "target" => Span::styled(cells[column].clone(), tone(verdict)),
            _ => Span::raw(cells[column].clone()),
        };
        Row::new(columns.iter().map(cell)).style(style)
    };
    let rows = policies.iter().zip(&cells).enumerate().map(row);
    let widths = columns.iter().map(|&column| Constraint::Length(width(column) as u16));
    let header = Row::new(columns.iter().map(|&column| COLUMNS[column])).bold().underlined();
    frame.render_widget(Table::new(rows, widths).header(header).column_spacing(2), area);
}
