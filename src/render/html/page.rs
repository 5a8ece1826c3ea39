//! The parts of a page. Each takes plain text, unless it says otherwise.

use super::svg::escape;

pub const DOCTYPE: &str = "<!doctype html>";

/// A whole page around a `body` of HTML.
pub fn page(title: &str, headline: &str, body: &str) -> String {
    format!(
        r#"{DOCTYPE}
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{headline}</h1>
{body}</body>
</html>
"#,
        title = escape(title),
        style = include_str!("style.css"),
        headline = escape(headline),
    )
}

pub fn facts(facts: &[(&str, String)]) -> String {
    let entry = |(label, fact): &(&str, String)| format!("<dt>{}</dt><dd>{}</dd>", escape(label), escape(fact));
    format!("<dl>{}</dl>\n", facts.iter().map(entry).collect::<Vec<_>>().concat())
}

pub fn notes(notes: &[String]) -> String {
    format!("<ul>{}</ul>\n", notes.iter().map(|note| format!("<li>{}</li>", escape(note))).collect::<Vec<_>>().concat())
}

/// The first row is the heading. A row that begins with "fluidfreq" stands out, and so does a cell that says "missed".
pub fn table(rows: &[Vec<String>]) -> String {
    let mut html = String::new();
    for (index, row) in rows.iter().enumerate() {
        let cell = |text: &String| match text.as_str() {
            _ if index == 0 => format!("<th>{}</th>", escape(text)),
            "missed" => r#"<td class="missed">missed</td>"#.into(),
            _ => format!("<td>{}</td>", escape(text)),
        };
        let class = if row[0] == "fluidfreq" { r#" class="ours""# } else { "" };
        html += &format!("<tr{class}>{}</tr>\n", row.iter().map(cell).collect::<String>());
    }
    format!("<div class=\"scrolls\"><table>\n{html}</table></div>\n")
}
