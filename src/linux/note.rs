//! Something that the user should be told.

use super::cpufreq::number_of;

/// A line for the log or the terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// The policy or policies that it concerns; empty for the whole machine.
    pub subject: String,
    pub is_warning: bool,
    pub message: String,
}

impl Note {
    pub fn info(subject: &str, message: impl ToString) -> Self {
        Self { subject: subject.to_owned(), is_warning: false, message: message.to_string() }
    }

    pub fn warning(subject: &str, message: impl ToString) -> Self {
        Self { is_warning: true, ..Self::info(subject, message) }
    }

    /// Says once what holds for many policies, of which a server may have hundreds.
    pub fn merged(notes: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut groups: Vec<(Self, Vec<String>)> = Vec::new();
        for mut note in notes {
            let subject = std::mem::take(&mut note.subject);
            match groups.iter_mut().find(|(alike, subjects)| *alike == note && !subjects.contains(&subject)) {
                Some((_, subjects)) => subjects.push(subject),
                None => groups.push((note, vec![subject])),
            }
        }
        groups.into_iter().map(|(note, subjects)| Self { subject: Self::subject_of(&subjects), ..note }).collect()
    }

    /// Names several policies, with each long run of numbers as a range.
    pub fn subject_of(names: &[impl AsRef<str>]) -> String {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        let number = number_of;
        let runs = names.chunk_by(|a, b| number(a).is_some_and(|a| Some(a + 1) == number(b)));
        let parts = runs.map(|run| match run {
            [first, _, _, _, .., last] => format!("{first} to {last}"),
            _ => run.join(", "),
        });
        parts.collect::<Vec<_>>().join(", ")
    }
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let separator = if self.subject.is_empty() { "" } else { ": " };
        write!(f, "{}{separator}{}", self.subject, self.message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_news_of_many_policies_is_one_line() {
        let note = |number| Note::info(&format!("policy{number}"), if number == 6 { "odd" } else { "fine" });
        let lines: Vec<_> = Note::merged((0..9).map(note)).iter().map(Note::to_string).collect();
        assert_eq!(lines, ["policy0 to policy5, policy7, policy8: fine", "policy6: odd"]);
    }
}
