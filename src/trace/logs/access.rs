//! The common and combined formats of nginx's and Apache's access logs.

use super::rewritten::{Rewritten, SAMPLE_LINES};

/// Its columns are the time, the bytes sent and the last field, where people add the time taken.
pub fn rewrite(text: &str) -> Option<Rewritten> {
    text.lines().filter(|line| !line.trim().is_empty()).take(SAMPLE_LINES).find_map(fields)?;
    let mut log = Rewritten::new(&["timestamp", "bytes", "last"]);
    log.notes.push("It is read as a web server's access log, with the columns timestamp, bytes and last.".into());
    // A line that is no entry goes on as a bad time, which is then refused or counted.
    text.lines()
        .for_each(|line| log.add_row(&fields(line).unwrap_or([line.trim_start_matches(['#', '/', '`']), "", ""])));
    Some(log)
}

/// `HOST IDENTITY USER [TIME] "REQUEST" STATUS BYTES ...`
fn fields(line: &str) -> Option<[&str; 3]> {
    let (head, request) = line.split_once("] \"")?;
    let (_, time) = head.rsplit_once(" [")?;
    // A quotation mark within the request is escaped.
    let (end, _) = request.match_indices("\" ").find(|&(at, _)| !request[..at].ends_with('\\'))?;
    let mut rest = request[end + 1..].split_whitespace();
    let (status, bytes) = (rest.next()?, rest.next()?);
    let is_entry = status.len() == 3 && status.parse::<u16>().is_ok() && time.matches('/').count() == 2;
    is_entry.then(|| [time, if bytes == "-" { "0" } else { bytes }, rest.last().unwrap_or("-").trim_matches('"')])
}
