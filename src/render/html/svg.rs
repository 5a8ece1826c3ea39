//! Axes and marks, as inline SVG. The page's style sheet gives them their colours.

use crate::input::printable;
use crate::units::three_digits;

const RIGHT: f64 = 20.0;
const BOTTOM: f64 = 42.0;
/// About the size of a character, for keeping labels apart.
const CHARACTER: (f64, f64) = (7.4, 14.0);

/// Text that stays text in HTML.
pub fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A chart that is shrunk to a phone cannot be read, so each is drawn twice, and the style sheet shows one.
#[derive(Clone, Copy, Debug)]
pub struct Screen {
    class: &'static str,
    width: f64,
    left: f64,
    top: f64,
}

impl Screen {
    const WIDE: Self = Self { class: "on-wide", width: 960.0, left: 56.0, top: 28.0 };
    /// With a row of its own for the legend.
    const NARROW: Self = Self { class: "on-narrow", width: 360.0, left: 44.0, top: 46.0 };

    pub fn each(draw: impl Fn(Self) -> String) -> String {
        [Self::WIDE, Self::NARROW].map(|it| format!("<div class=\"{}\">\n{}</div>\n", it.class, draw(it))).concat()
    }
}

#[derive(Clone, Debug)]
pub struct Axis {
    title: String,
    low: f64,
    high: f64,
    is_logarithmic: bool,
    /// Each tick's value and text.
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// With at most `count` intervals between round ticks.
    pub fn linear(title: &str, low: f64, high: f64, count: u32) -> Self {
        let high = if high > low { high } else { low + 1.0 };
        let least_step = (high - low) / f64::from(count);
        let decade = 10f64.powf(least_step.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|m| m * decade).into_iter().find(|&s| s >= least_step).unwrap_or(10.0 * decade);
        let ticks = (0..=count).map(|i| ((low / step).ceil() + f64::from(i)) * step);
        let ticks = ticks.filter(|&tick| tick <= high * 1.000_001).map(|tick| (tick, three_digits(tick))).collect();
        Self { title: title.into(), low, high, is_logarithmic: false, ticks }
    }

    /// Both ends must be positive.
    pub fn logarithmic(title: &str, low: f64, high: f64) -> Self {
        let multiples: &[f64] = if high / low > 1e4 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let decades = low.log10().floor() as i32..=high.log10().ceil() as i32;
        let ticks = decades.flat_map(|decade| multiples.iter().map(move |multiple| multiple * 10f64.powi(decade)));
        let ticks = ticks.filter(|tick| (low..=high).contains(tick)).map(|tick| (tick, three_digits(tick))).collect();
        Self { title: title.into(), low, high, is_logarithmic: true, ticks }
    }

    /// A slot of width 1 for each name, the first centred on 0.
    pub fn slots(title: &str, names: Vec<String>) -> Self {
        let high = names.len() as f64 - 0.5;
        let ticks = (0..).map(f64::from).zip(names).collect();
        Self { title: title.into(), low: -0.5, high, is_logarithmic: false, ticks }
    }

    /// Where `value` lies, from 0 to 1.
    fn place(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.is_logarithmic { value.ln() } else { value };
        (scale(value.clamp(self.low, self.high)) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }
}

/// A chart being drawn. Marks are given in the axes' units, with the CSS class of their colour.
#[derive(Debug)]
pub struct Chart {
    x: Axis,
    y: Axis,
    height: f64,
    screen: Screen,
    marks: String,
    /// The left, top, right and bottom of each label and dot so far.
    taken: Vec<[f64; 4]>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis, height: f64, screen: Screen) -> Self {
        let height = height + screen.top - Screen::WIDE.top;
        let mut chart = Self { x: x.clone(), y: y.clone(), height, screen, marks: String::new(), taken: Vec::new() };
        let (left, right, bottom) = (screen.left, screen.width - RIGHT, height - BOTTOM);
        for (tick, text) in &y.ticks {
            let at = chart.pixel((x.low, *tick)).1;
            chart.marks += &format!(r#"<path class="grid" d="M{left} {at:.1}H{right}"/>"#);
            chart.text((left - 8.0, at + 4.0), "end", "axis", text);
        }
        let widest = x.ticks.iter().map(|(_, text)| text.len()).max().unwrap_or(0);
        let stride = (CHARACTER.0 * ((widest + 1) * x.ticks.len()) as f64 / (right - left)).ceil().max(1.0);
        for (tick, text) in x.ticks.iter().step_by(stride as usize) {
            let at = chart.pixel((*tick, y.low)).0;
            chart.marks += &format!(r#"<path class="grid" d="M{at:.1} {bottom}v5"/>"#);
            chart.text((at, bottom + 18.0), "middle", "axis", text);
        }
        chart.text((0.0, 14.0), "start", "axis", &y.title);
        chart.text((right, bottom + 36.0), "end", "axis", &x.title);
        chart
    }

    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let Screen { width, left, top, .. } = self.screen;
        (left + self.x.place(x) * (width - left - RIGHT), top + (1.0 - self.y.place(y)) * (self.height - top - BOTTOM))
    }

    fn text(&mut self, (x, y): (f64, f64), anchor: &str, class: &str, text: &str) {
        let text = escape(text);
        self.marks += &format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" class="{class}">{text}</text>"#);
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = (f64, f64)>, class: &str) {
        let points: Vec<_> = points.into_iter().map(|p| self.pixel(p)).map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        self.marks += &format!(r#"<polyline class="line {class}" points="{}"/>"#, points.join(" "));
    }

    /// A bar from the x axis, with a tooltip.
    pub fn bar(&mut self, from_x: f64, to_x: f64, y: f64, class: &str, tip: &str) {
        let ((left, top), (right, bottom)) = (self.pixel((from_x, y)), self.pixel((to_x, self.y.low)));
        let shape = format!("M{left:.1} {bottom:.1}V{top:.1}H{right:.1}V{bottom:.1}z");
        self.marks += &format!(r#"<path class="solid {class}" d="{shape}"><title>{}</title></path>"#, escape(tip));
    }

    /// A dot with a tooltip. `class` includes `solid` or `hollow`.
    pub fn dot(&mut self, point: (f64, f64), class: &str, tip: &str) {
        let ((x, y), tip) = (self.pixel(point), escape(tip));
        self.taken.push([x - 5.0, y - 5.0, x + 5.0, y + 5.0]);
        self.marks +=
            &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4.5" class="{class}"><title>{tip}</title></circle>"#);
    }

    /// Text beside a point, in the nearest place that is free. A line leads to one that is further off.
    pub fn label(&mut self, point: (f64, f64), class: &str, text: &str) {
        let ((x, y), width) = (self.pixel(point), CHARACTER.0 * text.len() as f64);
        let rows: [f64; 11] = [-11.0, 0.0, 11.0, -26.0, 26.0, -41.0, 41.0, -56.0, 56.0, -71.0, 71.0];
        let gap = |row: f64| 7.0 + row.abs() / 3.0;
        let corners =
            rows.into_iter().flat_map(|row| [x + gap(row), x - gap(row) - width].map(|left| (left, y + row - 7.0)));
        let is_free = |&[left, top, right, bottom]: &[f64; 4]| {
            let screen = self.screen;
            let is_inside = left >= screen.left
                && right <= screen.width
                && top >= screen.top - 10.0
                && bottom <= self.height - BOTTOM;
            is_inside && self.taken.iter().all(|o| right <= o[0] || left >= o[2] || bottom <= o[1] || top >= o[3])
        };
        if let Some(place) = corners.map(|(left, top)| [left, top, left + width, top + CHARACTER.1]).find(is_free) {
            self.taken.push(place);
            let (edge, anchor) = if place[0] > x { (place[0], "start") } else { (place[2], "end") };
            let middle = place[1].midpoint(place[3]);
            if (middle - y).abs() > CHARACTER.1 {
                let leader = format!(r#"<path class="leader {class}" d="M{x:.1} {y:.1}L{edge:.1} {middle:.1}"/>"#);
                self.marks.insert_str(0, &leader);
            }
            self.text((edge, place[3] - 3.0), anchor, class, text);
        }
    }

    /// Names and their colours, at the top right.
    pub fn legend(&mut self, entries: &[(String, &str)]) {
        let mut right = self.screen.width - RIGHT;
        for (name, class) in entries.iter().rev() {
            self.text((right, self.screen.top - 14.0), "end", class, &format!("\u{25a0} {name}"));
            right -= CHARACTER.0 * (name.len() + 5) as f64;
        }
    }

    pub fn finish(self) -> String {
        let (name, width, height, marks) = (escape(&self.y.title), self.screen.width, self.height, self.marks);
        format!("<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{name}\">{marks}</svg>\n")
    }
}
