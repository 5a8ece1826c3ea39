//! Putting the terminal in raw mode, and restoring it however `top` ends.

use std::io::{self, Write};

use nix::sys::signal::{Signal, raise};
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode};
use ratatui::crossterm::{cursor, execute};
use ratatui::{Frame, Terminal};

/// The terminal, raw and on its alternate screen until this is dropped.
pub struct RawTerminal<'a>(Terminal<CrosstermBackend<Quiet<'a>>>);

impl<'a> RawTerminal<'a> {
    pub fn take(out: &'a mut dyn Write) -> io::Result<Self> {
        // A panic's message comes before the unwinding, and would vanish with the alternate screen.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore(&mut io::stdout());
            report(panic);
        }));
        let mut terminal = Self(Terminal::new(CrosstermBackend::new(Quiet(out)))?);
        terminal.enter()?;
        Ok(terminal)
    }

    /// Starts afresh. While we were stopped, the shell may have reset the mode and drawn anything.
    pub fn enter(&mut self) -> io::Result<()> {
        restore(self.0.backend_mut());
        enable_raw_mode()?;
        execute!(self.0.backend_mut(), EnterAlternateScreen)?;
        let size = self.0.size()?;
        self.0.resize(size.into())
    }

    pub fn draw(&mut self, render: impl FnOnce(&mut Frame)) -> io::Result<()> {
        self.0.draw(render).map(drop)
    }

    /// Stops the process until it is continued, as Ctrl-Z would.
    pub fn suspend(&mut self) -> io::Result<()> {
        restore(self.0.backend_mut());
        raise(Signal::SIGSTOP)?;
        self.enter()
    }
}

impl Drop for RawTerminal<'_> {
    fn drop(&mut self) {
        restore(self.0.backend_mut());
    }
}

/// Does nothing unless the terminal is in raw mode: leaving the alternate screen twice moves the cursor.
fn restore(out: &mut impl Write) {
    if ratatui::crossterm::terminal::is_raw_mode_enabled().unwrap_or(true) {
        let _ = disable_raw_mode();
        let _ = execute!(out, LeaveAlternateScreen, cursor::Show);
    }
}

/// Ignores failed writes. They mean that the terminal has hung up, which ends `top` anyway, and
/// ratatui would report one on that same terminal, and panic.
struct Quiet<'a>(&'a mut dyn Write);

impl Write for Quiet<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.0.write_all(bytes).map_or(bytes.len(), |()| bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().or(Ok(()))
    }
}
