//! The two man pages. Options come from the parser and keys from the manual, so neither is written twice.

use std::io::{self, Write};

use clap::{Arg, Command};
use clap_mangen::Man;

use super::markdown::to_roff;

/// The heading of the flags that most commands share.
const PATHS: &str = "Paths";

type Section = fn(&Man, &mut dyn Write) -> io::Result<()>;

/// fluidfreq(1), with a subsection for each command.
pub fn command(whole: Command) -> io::Result<String> {
    let mut whole = whole.disable_help_subcommand(true);
    whole.build();
    let prose = include_str!("command.md");
    let (opening, closing) = prose.split_once("<!-- commands -->").unwrap_or((prose, ""));
    let mut page = head(1, "run each CPU as slowly as a latency target allows") + &to_roff(opening);
    page += ".SH COMMANDS\n";
    for command in whole.get_subcommands() {
        describe(command, command.get_name(), &mut page)?;
    }
    let mut takers = whole.get_subcommands().filter(|it| it.get_arguments().any(is_path)).peekable();
    if let Some(first) = takers.peek().map(|it| showing(it, is_path)) {
        let names: Vec<_> = takers.map(|it| format!("`{}`", it.get_name())).collect();
        page += &to_roff(&format!("## Paths\n\nThese options belong to {}.", names.join(", ")));
        page += &body(&first, Man::render_options_section)?;
    }
    Ok(page + &to_roff(closing))
}

/// fluidfreq(5).
pub fn configuration() -> String {
    let manual = include_str!("../../../docs/configuration.md");
    let text = manual.split_once('\n').map_or(manual, |(_title, text)| text);
    head(5, "the configuration of the fluidfreq CPU frequency governor")
        + &to_roff(&format!("## Description\n{text}\n## See also\n\n`fluidfreq`(1)"))
}

/// Without hyphenation or justification, which would mangle keys and flags.
fn head(section: u8, summary: &str) -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!(
        ".\\\" Written by `fluidfreq manual`.\n\
         .TH FLUIDFREQ {section} \"\" \"fluidfreq {version}\"\n.nh\n.ad l\n.SH NAME\nfluidfreq \\- {summary}\n"
    )
}

fn describe(command: &Command, name: &str, page: &mut String) -> io::Result<()> {
    let own = showing(command, |arg| !is_path(arg) && arg.get_id() != "help");
    // clap_mangen's own synopsis leaves out the options' values.
    let usage = command.clone().render_usage().to_string();
    let forms: Vec<_> = usage.trim_start_matches("Usage:").lines().map(|form| format!("`{}`", form.trim())).collect();
    *page += &format!(".SS {name}\n{}.PP\n", to_roff(&forms.join("\n\n")));
    *page += &body(&own, Man::render_description_section)?;
    *page += &body(&own, Man::render_options_section)?;
    if let Some(more) = command.get_after_long_help().or(command.get_after_help()) {
        // Several lines have been laid out by their author; a single one is left to wrap.
        let more = more.to_string();
        *page += &to_roff(&if more.contains('\n') { format!("~~~\n{more}\n~~~") } else { more });
    }
    let mut inner = command.get_subcommands().filter(|it| !it.is_hide_set());
    inner.try_for_each(|it| describe(it, &format!("{name} {}", it.get_name()), page))
}

fn is_path(arg: &Arg) -> bool {
    arg.get_help_heading() == Some(PATHS)
}

fn showing(command: &Command, is_shown: impl Fn(&Arg) -> bool) -> Command {
    command.clone().mut_args(|arg| if is_shown(&arg) { arg } else { arg.hide(true) })
}

/// One of clap_mangen's sections, less its headings and the definition of the apostrophe that starts each.
fn body(command: &Command, section: Section) -> io::Result<String> {
    let mut bytes = Vec::new();
    section(&Man::new(command.clone()), &mut bytes)?;
    let text = String::from_utf8_lossy(&bytes).replace("\\*(Aq", "\\(aq").replace('`', "\\(ga");
    let is_kept = |line: &&str| ![".SH", ".ie ", ".el "].iter().any(|start| line.starts_with(start));
    Ok(text.lines().filter(is_kept).map(|line| format!("{}\n", line.trim_end())).collect())
}
