//! Timestamps as logs and spreadsheets spell them. Only the differences between them matter.

use jiff::civil::Date;

/// Which comes first in a date like `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// For dates without a year, as syslog writes them.
const LEAP_YEAR: u32 = 2000;
pub const DAY_NS: i128 = 86_400_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    Unstated,
    /// The offset from UTC is known, and has been taken off.
    Known,
    /// An abbreviation such as `CET`, whose offset is not known.
    Named([u8; 5]),
}

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// Days since 1970, with the day read first and with the month read first. At least one is valid.
    pub days: Option<[Option<i32>; 2]>,
    /// Nanoseconds since midnight.
    pub clock_ns: Option<i64>,
    pub zone: Zone,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(['[', ']']);
        if let Some((date, time)) = text.split_once('T').filter(|(date, time)| date.len() == 8 && !time.contains(':')) {
            let (hour, minute, rest) = (time.get(..2)?, time.get(2..4)?, time.get(4..)?);
            return Self::parse(&format!(
                "{}-{}-{} {hour}:{minute}:{rest}",
                date.get(..4)?,
                date.get(4..6)?,
                date.get(6..)?
            ));
        }
        // The hour has one or two digits. In Apache's logs the year has a colon after it too.
        let hour_start = |(colon, _)| {
            let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
            (1..=2).contains(&(colon - start)).then_some(start)
        };
        let Some(start) = text.match_indices(':').find_map(hour_start) else {
            return Some(Self { days: Some(days(text, None)?), clock_ns: None, zone: Zone::Unstated });
        };
        let (clock_ns, zone, year) = clock(&text[start..])?;
        let date = text[..start].trim_end_matches([' ', ',', ':', '_']);
        let date =
            date.strip_suffix(['T', 't']).filter(|rest| rest.ends_with(|c: char| c.is_ascii_digit())).unwrap_or(date);
        let days = if date.is_empty() { None } else { Some(days(date, year)?) };
        Some(Self { days, clock_ns: Some(clock_ns), zone })
    }

    /// Nanoseconds since 1970, or since midnight if there is no date. `None` if `order` gives no date.
    pub fn nanoseconds(&self, order: DateOrder) -> Option<i128> {
        let days = self.days.map_or(Some(0), |days| days[order as usize])?;
        Some(i128::from(days) * DAY_NS + i128::from(self.clock_ns.unwrap_or(0)))
    }
}

fn digits(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// The place of the name that `word` spells or abbreviates.
fn place_among(names: &[&str], word: &str) -> Option<usize> {
    names
        .iter()
        .position(|name| word.len() >= 3 && name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word)))
}

fn days_since_1970(year: u32, month: u32, day: u32) -> Option<i32> {
    let year = if year < 100 { year + 2000 } else { year };
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    (date.duration_since(Date::new(1970, 1, 1).ok()?).as_secs() / 86_400).try_into().ok()
}

fn days(text: &str, later_year: Option<u32>) -> Option<[Option<i32>; 2]> {
    let (mut numbers, mut count, mut month) = ([0; 3], 0, None);
    for word in text.split(['-', '/', '.', ',', ' ']).filter(|word| !word.is_empty()) {
        let bare = ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix)).unwrap_or(word);
        if let Some(number) = digits(bare) {
            *numbers.get_mut(count)? = number;
            count += 1;
        } else if let Some(place) = place_among(&MONTHS, word) {
            month = Some(place as u32 + 1);
        } else if word != "at" {
            place_among(&WEEKDAYS, word)?;
        }
    }
    let both = |year, month, day| [days_since_1970(year, month, day); 2];
    let days = match (month, &numbers[..count]) {
        (Some(month), &[day]) => both(later_year.unwrap_or(LEAP_YEAR), month, day),
        (Some(month), &[year, day]) if year > 31 => both(year, month, day),
        (Some(month), &[day, year]) => both(year, month, day),
        (None, _) if text.matches(['-', '/', '.']).count() < 2 || text.matches(',').count() > 1 => return None,
        (None, &[year, month, day]) if year > 31 => both(year, month, day),
        (None, &[day, month, year]) if text.contains('.') => both(year, month, day),
        (None, &[first, second, year]) => [days_since_1970(year, second, first), days_since_1970(year, first, second)],
        _ => return None,
    };
    days.iter().any(Option::is_some).then_some(days)
}

/// Seconds east of UTC, from `+01:00`, `-0530` or `+01`.
fn offset(text: &str) -> Option<i64> {
    let (sign, rest) =
        text.strip_prefix('+').map(|rest| (1, rest)).or(text.strip_prefix('-').map(|rest| (-1, rest)))?;
    let (hours, minutes) =
        rest.split_once(':').or(rest.split_at_checked(2).filter(|_| rest.len() == 4)).unwrap_or((rest, "0"));
    let (hours, minutes) = (digits(hours).filter(|&h| h < 24)?, digits(minutes).filter(|&m| m < 60)?);
    Some(sign * i64::from(hours * 3600 + minutes * 60))
}

/// A time of day, its zone, and the year if that follows, as in the output of `date`.
fn clock(text: &str) -> Option<(i64, Zone, Option<u32>)> {
    let (time, rest) =
        text.split_at(text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len()));
    let (time, fraction) = time.split_once(['.', ',']).map_or((time, None), |(time, fraction)| (time, Some(fraction)));
    let mut parts = time.split(':').map(digits);
    let (mut hour, minute) = (parts.next()??, parts.next()??);
    // `17:03.9` is minutes and seconds, left by a spreadsheet that dropped the rest.
    let second = parts.next().or(fraction.is_none().then_some(Some(0)))??;
    let fraction = fraction.map_or(Some("0"), |fraction| fraction.get(..fraction.len().min(9)))?;
    let fraction_ns = i64::from(digits(fraction)?) * 10i64.pow(9 - fraction.len() as u32);
    if hour > 24 || minute > 59 || second > 60 || parts.next().is_some() {
        return None;
    }
    let (mut zone, mut east, mut year) = (Zone::Unstated, 0, None);
    for word in rest.split_whitespace().map(str::to_ascii_uppercase) {
        let bare = ["UTC", "GMT", "Z"].iter().find_map(|name| word.strip_prefix(name)).unwrap_or(&word);
        match word.as_str() {
            "AM" | "A.M." | "PM" | "P.M." if hour <= 12 => {
                hour = hour % 12 + if word.starts_with('P') { 12 } else { 0 }
            }
            _ if bare.is_empty() => zone = Zone::Known,
            _ if bare.starts_with(['+', '-']) => (zone, east) = (Zone::Known, offset(bare)?),
            _ if word.len() == 4 && digits(&word).is_some() => year = digits(&word),
            _ if (3..=5).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase()) => {
                if zone == Zone::Unstated {
                    zone = Zone::Named(std::array::from_fn(|i| word.as_bytes().get(i).copied().unwrap_or(0)));
                }
            }
            _ => return None,
        }
    }
    Some(((i64::from(hour * 3600 + minute * 60 + second) - east) * 1_000_000_000 + fraction_ns, zone, year))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_spellings_give_the_same_instant() {
        for text in [
            "2023-11-16 18:17:03.5",
            "2023-11-16T18:17:03.500000000000Z",
            "2023-11-16T19:47:03,5+01:30",
            "20231116T181703.5Z",
            "2023/11/16 18:17:03.50 UTC",
            "16.11.2023 18:17:03,5",
            "16/11/23 18:17:03.5",
            "11/16/2023 6:17:03.5 PM",
            "[16/Nov/2023:10:17:03.5 -0800]",
            "Thu, 16 Nov 2023 18:17:03.5 GMT",
            "Thu Nov 16 18:17:03.5 CET 2023",
            "November 16th, 2023 at 6:17:03.5pm",
        ] {
            let stamp = Stamp::parse(text).unwrap_or_else(|| panic!("{text}"));
            let orders = [DateOrder::DayFirst, DateOrder::MonthFirst];
            let mut readings: Vec<_> = orders.into_iter().filter_map(|order| stamp.nanoseconds(order)).collect();
            readings.dedup();
            assert_eq!(readings, [1_700_158_623_500_000_000], "{text}");
        }
    }

    #[test]
    fn midnight_and_noon_on_a_twelve_hour_clock() {
        let hours = |text| Stamp::parse(text).unwrap().clock_ns.unwrap() / 3_600_000_000_000;
        assert_eq!((hours("12:00 AM"), hours("12:00 PM")), (0, 12));
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in [
            "",
            "12",
            "1.5",
            "total",
            "1,2,3",
            "1 2 3",
            "17:03.9",
            "2023-02-30",
            "13/13/2023",
            "25:00",
            "é:é",
            "1234567éT12é",
        ] {
            assert_eq!(Stamp::parse(text), None, "{text}");
        }
    }
}
