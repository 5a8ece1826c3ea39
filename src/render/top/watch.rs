//! The loop of `top`: draw, then wait for an answer, a key or a signal.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGTSTP};
use signal_hook::iterator::Signals;

use super::screen::Screen;
use super::terminal::RawTerminal;
use super::view;
use crate::daemon::{Ask, AskError, STOP_SIGNALS, Status, ask};

/// Watching is load too, and the daemon sees it. A machine with more policies is asked less often.
const FEW_POLICIES: usize = 32;
const INTERVALS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
/// Each of these would otherwise end or stop the process with the terminal still in raw mode.
const SIGNALS: [&[i32]; 2] = [&STOP_SIGNALS, &[SIGHUP, SIGTSTP, SIGCONT]];

/// What the screen waits for. Each kind has a thread, so a hung daemon cannot block the keys.
enum News {
    Answer(Box<Result<Status, AskError>>),
    Input(Event),
    Signal(i32),
}

/// Shows the daemon that uses `state_dir`, from its `first` status on, until the user quits.
pub fn watch_daemon(
    first: Status,
    state_dir: PathBuf,
    interval: Option<Duration>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let interval = interval.unwrap_or(INTERVALS[usize::from(first.policies.len() > FEW_POLICIES)]);
    let (sender, news) = mpsc::sync_channel(16);
    let mut signals = Signals::new(SIGNALS.concat())?;
    forward(&sender, move || signals.forever().next().map(News::Signal))?;
    let mut terminal = RawTerminal::take(out)?;
    forward(&sender, || Some(event::read().map_or(News::Signal(SIGHUP), News::Input)))?;
    forward(&sender, poller(state_dir, interval))?;
    let mut screen = Screen::new(first, interval);
    loop {
        terminal.draw(|frame| view::draw(frame, &mut screen))?;
        let signal = match news.recv().unwrap_or(News::Signal(SIGHUP)) {
            News::Answer(answer) => {
                screen.update(*answer);
                continue;
            }
            News::Input(Event::Key(key)) => match as_signal(key) {
                Some(signal) => signal,
                None => {
                    screen.press(key.code);
                    continue;
                }
            },
            News::Input(_) => continue,
            News::Signal(signal) => signal,
        };
        match signal {
            SIGTSTP => terminal.suspend()?,
            SIGCONT => terminal.enter()?,
            _ => return Ok(()),
        }
    }
}

/// A raw terminal sends no signals, so its keys are given their usual meanings here.
fn as_signal(key: KeyEvent) -> Option<i32> {
    match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
        (KeyCode::Char('q' | 'Q') | KeyCode::Esc, _) | (KeyCode::Char('c' | 'd' | '4' | '\\'), true) => Some(SIGINT),
        (KeyCode::Char('z'), true) => Some(SIGTSTP),
        (KeyCode::Char('l'), true) => Some(SIGCONT),
        _ => None,
    }
}

fn poller(state_dir: PathBuf, interval: Duration) -> impl FnMut() -> Option<News> {
    move || {
        thread::sleep(interval);
        let request = if interval < INTERVALS[1] { Ask::Watch } else { Ask::Status };
        Some(News::Answer(Box::new(ask(&state_dir, request))))
    }
}

/// Passes on what `source` waits for, from a thread that ends with the process.
fn forward(sender: &SyncSender<News>, source: impl FnMut() -> Option<News> + Send + 'static) -> io::Result<()> {
    let sender = sender.clone();
    thread::Builder::new()
        .spawn(move || std::iter::from_fn(source).try_for_each(|news| sender.send(news).ok()))
        .map(drop)
}
