//! Markdown as the body of a man page.

use std::fmt::Write;

use pulldown_cmark::{Event, HeadingLevel, Options, Parser, Tag, TagEnd};

/// Converts headings, paragraphs, lists, code and tables. A link keeps only its text.
pub fn to_roff(markdown: &str) -> String {
    let mut page = Page::default();
    for event in Parser::new_ext(markdown, Options::ENABLE_TABLES) {
        match event {
            Event::Start(tag) => page.start(&tag),
            Event::End(tag) => page.end(tag),
            Event::Text(text) if page.is_title => page.text += &escape(&text.to_uppercase()),
            Event::Text(text) => page.text += &escape(&text),
            Event::Code(code) => page.text += &format!("\\fB{}\\fR", escape(&code)),
            Event::SoftBreak | Event::HardBreak => page.text.push('\n'),
            _ => {}
        }
    }
    page.roff
}

#[derive(Default)]
struct Page {
    roff: String,
    /// The escaped text of the block or cell being read.
    text: String,
    is_title: bool,
    /// The next number of a numbered list.
    number: Option<u64>,
    columns: Vec<String>,
    cells: Vec<String>,
    follows_table: bool,
    /// A table straight after another explains that one's last row, and is indented under it.
    is_inner_table: bool,
}

impl Page {
    fn start(&mut self, tag: &Tag<'_>) {
        let follows_table = std::mem::take(&mut self.follows_table);
        match tag {
            Tag::Table(_) if follows_table => {
                self.is_inner_table = true;
                self.request(".RS");
            }
            Tag::Heading { level, .. } => {
                self.is_title = *level <= HeadingLevel::H2;
                self.request(if self.is_title { ".SH" } else { ".SS" });
            }
            Tag::Paragraph => self.request(".PP"),
            Tag::CodeBlock(_) => self.request(".PP\n.RS 4\n.nf"),
            Tag::List(first) => self.number = *first,
            Tag::Item => {
                let mark = self.number.map_or("\\(bu".into(), |number| format!("{number}."));
                self.number = self.number.map(|number| number + 1);
                self.request(&format!(".IP {mark} 4"));
            }
            Tag::Emphasis => self.text += "\\fI",
            Tag::Strong => self.text += "\\fB",
            _ => {}
        }
    }

    fn end(&mut self, tag: TagEnd) {
        match tag {
            TagEnd::Heading(_) | TagEnd::Paragraph | TagEnd::Item => {
                self.is_title = false;
                self.flush();
            }
            TagEnd::CodeBlock => self.request(".fi\n.RE"),
            TagEnd::Table => {
                self.follows_table = true;
                if std::mem::take(&mut self.is_inner_table) {
                    self.request(".RE");
                }
            }
            TagEnd::TableCell => self.cells.push(std::mem::take(&mut self.text)),
            TagEnd::TableHead => self.columns = std::mem::take(&mut self.cells),
            TagEnd::TableRow => self.row(),
            TagEnd::Emphasis | TagEnd::Strong => self.text += "\\fR",
            _ => {}
        }
    }

    /// A terminal is too narrow for a table, so a row becomes a paragraph tagged with its first cell.
    /// The other cells carry their column's name, unless there is only one or it is the meaning.
    fn row(&mut self) {
        let cells = std::mem::take(&mut self.cells);
        let (mut meaning, mut details) = (Vec::new(), Vec::new());
        for (column, cell) in self.columns.iter().zip(&cells).skip(1).filter(|(_, cell)| !cell.is_empty()) {
            if cells.len() == 2 || column == "Meaning" {
                meaning.push(cell.clone());
            } else {
                details.push(format!("{column}: {cell}"));
            }
        }
        self.request(".TP");
        self.text = cells.into_iter().next().unwrap_or_default();
        self.flush();
        for (index, line) in meaning.into_iter().chain(details).enumerate() {
            if index > 0 {
                self.request(".br");
            }
            self.text = line;
        }
        self.flush();
    }

    fn request(&mut self, request: &str) {
        self.flush();
        let _ = writeln!(self.roff, "{request}");
    }

    fn flush(&mut self) {
        for line in std::mem::take(&mut self.text).lines() {
            // A leading dot would make the line a request.
            let _ = writeln!(self.roff, "{}{line}", if line.starts_with('.') { "\\&" } else { "" });
        }
    }
}

/// Keeps roff from reading text as markup, and from prettifying what may be pasted into a shell.
fn escape(text: &str) -> String {
    let one = |character| match character {
        '\\' => "\\e".into(),
        '-' => "\\-".into(),
        '\'' => "\\(aq".into(),
        '`' => "\\(ga".into(),
        '~' => "\\(ti".into(),
        '^' => "\\(ha".into(),
        ..='\x7f' => character.to_string(),
        _ => format!("\\[u{:04X}]", u32::from(character)),
    };
    text.chars().map(one).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_taken_for_markup() {
        assert_eq!(
            to_roff("    .so a\\b\n    'x-µ\n"),
            ".PP\n.RS 4\n.nf\n\\&.so a\\eb\n\\(aqx\\-\\[u00B5]\n.fi\n.RE\n"
        );
    }

    #[test]
    fn a_row_becomes_a_tagged_paragraph_with_its_meaning_first() {
        let table = "| Key | Default | Range | Meaning |\n|---|---|---|---|\n| `a` | 1 | | Counts. |";
        assert_eq!(to_roff(table), ".TP\n\\fBa\\fR\nCounts.\n.br\nDefault: 1\n");
    }

    #[test]
    fn lists_are_numbered_and_links_keep_their_text() {
        assert_eq!(to_roff("## Order\n1. [a](a.md)\n2. b"), ".SH\nORDER\n.IP 1. 4\na\n.IP 2. 4\nb\n");
    }
}
