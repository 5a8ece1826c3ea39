use std::time::Duration;

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use ratatui::style::Color;

use super::history::POINTS;
use super::screen::Screen;
use super::view;
use crate::control::Verdict;
use crate::daemon::{AskError, Control, Status};

fn screen(status: Status) -> Screen {
    Screen::new(status, Duration::from_millis(250))
}

fn control(status: &mut Status, policy: usize) -> &mut Control {
    status.policies[policy].control.as_mut().unwrap()
}

fn draw(screen: &mut Screen, width: u16, height: u16) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| view::draw(frame, screen)).unwrap();
    let rows = terminal.backend().buffer().content.chunks(usize::from(width.max(1)));
    rows.flat_map(|row| row.iter().map(|cell| cell.symbol()).chain(["\n"])).collect()
}

#[test]
fn any_size_shows_the_state_and_a_few_rows_show_the_chosen_policy() {
    for policies in [0, 1, 256] {
        let mut screen = screen(Status::example(policies));
        screen.press(KeyCode::End);
        for width in [0, 1, 2, 13, 20, 31, 60, 80, 140] {
            for height in [0, 1, 2, 3, 4, 5, 6, 13, 14, 15, 24, 30, 50] {
                let text = draw(&mut screen, width, height);
                assert_eq!(text.contains("working"), width >= 20 && height >= 1, "{text}");
                if policies > 0 && width >= 20 && height >= 5 {
                    assert!(text.contains(&format!("policy{}  ", policies - 1)), "{text}");
                }
            }
        }
    }
}

#[test]
fn a_thresholds_label_stands_in_the_row_of_its_line() {
    for height in [14, 24, 37, 60] {
        let text = draw(&mut screen(Status::example(1)), 80, height);
        let is_ruled = |row: &&str| row.chars().filter(|c| ('\u{2801}'..='\u{28ff}').contains(c)).count() > 10;
        let ruled: Vec<_> = text.lines().filter(is_ruled).collect();
        assert!(ruled.len() == 1 && ruled[0].contains("1800 MHz") && text.contains("Mean frequency"), "{text}");
    }
}

#[test]
fn sorting_by_trouble_finds_the_one_bad_policy_of_many() {
    let mut status = Status::example(256);
    control(&mut status, 200).verdict = Verdict::Missed;
    let mut screen = screen(status);
    (0..3).for_each(|_| screen.press(KeyCode::Char('s')));
    let text = draw(&mut screen, 80, 24);
    assert!(text.contains("missed on policy200") && text.contains("policy200  200   missed"), "{text}");
}

#[test]
fn the_history_holds_mean_frequencies_is_bounded_and_ends_with_its_daemon() {
    let mut status = Status::example(1);
    let mut screen = screen(status.clone());
    let frequencies = |screen: &Screen| screen.history.series("policy0", |point| point.mhz);
    for _ in 0..2 * POINTS {
        status.daemon.uptime_seconds += 1.0;
        control(&mut status, 0).time_at_step.iter_mut().for_each(|step| step.seconds += 0.5);
        (0..2).for_each(|_| screen.update(Ok(status.clone())));
    }
    assert_eq!(frequencies(&screen).len(), POINTS as usize);
    assert!(frequencies(&screen).ends_with(&[(-1.0, 1100.0), (0.0, 1100.0)]));

    screen.update(Err(AskError::Absent("status.sock".into())));
    assert!(draw(&mut screen, 80, 24).starts_with("Stale    the daemon is not running"));
    screen.update(Ok(Status::example(1)));
    assert_eq!((frequencies(&screen), &screen.trouble), (vec![(0.0, 400.0)], &None));
}

#[test]
fn one_above_the_other_the_graphs_begin_and_end_in_the_same_columns() {
    let mut status = Status::example(1);
    for backlog_seconds in [0.004, 50.0] {
        control(&mut status, 0).plan.as_mut().unwrap().levels[1].seconds = backlog_seconds;
        let text = draw(&mut screen(status.clone()), 100, 50);
        let axes: Vec<_> = text.lines().filter(|row| row.contains('\u{2514}')).collect();
        assert!(axes.len() == 2 && axes[0] == axes[1], "{text}");
    }
}

#[test]
fn the_verdict_has_its_colour_wherever_it_is_written() {
    for (verdict, word, colour) in [(Verdict::Held, "held", Color::Green), (Verdict::Missed, "missed", Color::Red)] {
        let mut status = Status::example(1);
        (status.verdict, control(&mut status, 0).verdict) = (Some(verdict), verdict);
        let mut terminal = Terminal::new(TestBackend::new(100, 50)).unwrap();
        terminal.draw(|frame| view::draw(frame, &mut screen(status))).unwrap();
        let cells = terminal.backend().buffer().content.windows(word.len());
        let places = cells.filter(|cells| cells.iter().map(|cell| cell.symbol()).collect::<String>() == word);
        assert_eq!(places.map(|cells| cells[0].fg).collect::<Vec<_>>(), [colour; 3]);
    }
}
