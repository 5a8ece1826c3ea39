//! Where the log goes: to the journal under systemd, else to standard error.

use std::io::{self, IsTerminal};

use nix::sys::stat::fstat;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::prelude::*;

pub fn init_logging() {
    let levels = PriorityMappings { info: Priority::Informational, ..PriorityMappings::new() };
    let journal = is_journal().then(tracing_journald::layer).and_then(Result::ok);
    let journal = journal.map(|layer| layer.with_field_prefix(None).with_priority_mappings(levels));
    // A message is whole by itself. The fields repeat parts of it, for the journal's searches.
    let message =
        debug_fn(|line, field, value| if field.name() == "message" { write!(line, "{value:?}") } else { Ok(()) });
    let text = journal.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .fmt_fields(message)
            .with_target(false)
            .with_ansi(io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty()))
            .with_writer(io::stderr)
            // Its report of a failed write would panic on the same broken stream.
            .log_internal_errors(false)
    });
    tracing_subscriber::registry().with(LevelFilter::INFO).with(journal).with(text).init();
}

/// Whether standard error is the stream that systemd names. A child inherits the name even when
/// its own stream has been redirected.
pub fn is_journal() -> bool {
    let own = fstat(io::stderr()).map(|stream| format!("{}:{}", stream.st_dev, stream.st_ino));
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(own))
}
