//! `fluidfreq top`.

mod graphs;
mod history;
mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod view;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGTSTP};
use signal_hook::iterator::Signals;

use super::{Failure, MachineArgs};
use crate::daemon::snapshot::Snapshot;
use crate::daemon::{Ask, AskError, STOP_SIGNALS, ask};
use crate::units::parse_duration;
use screen::Screen;
use terminal::Borrowed;

/// Watching is load too, and the daemon sees it. A machine with more policies is asked less often.
const FEW_POLICIES: usize = 32;
const INTERVALS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
/// Each of these would otherwise end or stop the process with the terminal still borrowed.
const SIGNALS: [&[i32]; 2] = [&STOP_SIGNALS, &[SIGHUP, SIGTSTP, SIGCONT]];

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Keys: up, down, page up, page down, home and end choose a policy; s sorts; space pauses; q quits."
)]
pub struct Args {
    /// Time between updates, from 200ms to 1h [default: 250ms, or 1s above 32 policies]
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    interval: Option<Duration>,
    #[command(flatten)]
    machine: MachineArgs,
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    let range = Duration::from_millis(200)..=Duration::from_secs(3600);
    Some(parse_duration(text)?).filter(|it| range.contains(it)).ok_or("it must be from 200ms to 1h".into())
}

/// What the screen waits for. Each kind has a thread, so a hung daemon cannot block the keys.
enum News {
    Answer(Box<Result<Snapshot, AskError>>),
    Input(Event),
    Signal(i32),
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let first = ask(&args.machine.state_dir, Ask::Status)?;
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        return Err(Failure::Input(
            "top needs a terminal; use `fluidfreq status`, or `fluidfreq status --json`".into(),
        ));
    }
    let interval = args.interval.unwrap_or(INTERVALS[usize::from(first.policies.len() > FEW_POLICIES)]);
    let (sender, news) = mpsc::sync_channel(16);
    let mut signals = Signals::new(SIGNALS.concat())?;
    forward(&sender, move || signals.forever().next().map(News::Signal))?;
    let mut terminal = Borrowed::take(out)?;
    forward(&sender, || Some(event::read().map_or(News::Signal(SIGHUP), News::Input)))?;
    forward(&sender, poller(args.machine.state_dir, interval))?;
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
