//! Numbers with a decimal point or a decimal comma, and with or without groups of thousands.

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// What one cell says about its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hint {
    /// It reads the same either way, or not at all.
    Nothing,
    Only(DecimalMark),
    /// Like `1,234`, it reads differently each way.
    Either,
}

impl DecimalMark {
    /// The finite number in `text`, if it is one under this mark.
    pub fn parse(self, text: &str) -> Option<f64> {
        let (mark, group) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let is_group = |c: char| c == group || matches!(c, ' ' | '\'' | '\u{a0}' | '\u{202f}' | '\u{2019}');
        if text.bytes().all(|byte| byte.is_ascii_digit() || (byte == b'.' && self == Self::Point)) {
            return text.parse().ok().filter(|number: &f64| number.is_finite());
        }
        let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
        if whole.contains(is_group) {
            let mut groups = whole.trim_start_matches(['-', '+']).split(is_group);
            let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
            if !leads || !groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit())) {
                return None;
            }
        }
        let plain = whole.replace(is_group, "") + if text.contains(mark) { "." } else { "" } + fraction;
        plain.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

pub fn is_number(text: &str) -> bool {
    DecimalMark::Point.parse(text).or_else(|| DecimalMark::Comma.parse(text)).is_some()
}

pub fn hint(text: &str) -> Hint {
    if !text.contains(['.', ',']) {
        return Hint::Nothing;
    }
    match (DecimalMark::Point.parse(text), DecimalMark::Comma.parse(text)) {
        (Some(_), Some(_)) => Hint::Either,
        (Some(_), None) => Hint::Only(DecimalMark::Point),
        (None, Some(_)) => Hint::Only(DecimalMark::Comma),
        (None, None) => Hint::Nothing,
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};

    #[test]
    fn each_spelling_is_read_under_the_marks_that_allow_it() {
        for (text, point, comma) in [
            ("12", Some(12.0), Some(12.0)),
            ("0.125", Some(0.125), None),
            ("0,125", None, Some(0.125)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("1.234,5", None, Some(1234.5)),
            ("1,234,567.5", Some(1_234_567.5), None),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("2,5E-03", None, Some(0.0025)),
            ("1e-3", Some(0.001), Some(0.001)),
            ("16.11.2023", None, None),
            ("NaN", None, None),
            ("1e999", None, None),
            ("", None, None),
        ] {
            assert_eq!((Point.parse(text), Comma.parse(text)), (point, comma), "{text}");
        }
    }
}
