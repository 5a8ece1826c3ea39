//! The user's own words inside our messages.

/// `text` with everything that a terminal would obey, rather than show, spelt out as an escape.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let invisible =
            matches!(c, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}');
        if c.is_control() || invisible {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The start of `text`, short enough to quote.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// The start of `text`, between quotation marks.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", excerpt(text))
}

/// Refuses `word` as an unknown `kind` of thing, suggesting the nearest of `known` or listing them.
pub fn unknown(kind: &str, word: &str, known: &[&str]) -> String {
    let word = excerpt(word);
    let lower = word.to_lowercase();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(&lower, &name.to_lowercase()), name));
    let advice = match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, name)) if likeness >= 0.8 => format!("did you mean {name:?}?"),
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "remove it".into(),
    };
    format!("unknown {kind} {word:?}; {advice}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_word_and_lists_the_choices_for_a_far_one() {
        let known = ["latency", "percentile"];
        assert_eq!(unknown("key", "LATENCEY", &known), r#"unknown key "LATENCEY"; did you mean "latency"?"#);
        assert_eq!(unknown("key", "speed", &known), r#"unknown key "speed"; use one of: latency, percentile"#);
    }

    #[test]
    fn a_quotation_is_cut_after_60_characters() {
        let full = "\u{e9}".repeat(60);
        assert_eq!(quoted(&full), format!("\"{full}\""));
        assert_eq!(quoted(&format!("{full}x")), format!("\"{full}...\""));
    }

    #[test]
    fn terminal_codes_are_spelt_out_and_letters_kept() {
        assert_eq!(printable("caf\u{e9} \"\u{1b}[2J\n\u{202e}"), "caf\u{e9} \"\\u{1b}[2J\\n\\u{202e}");
    }
}
