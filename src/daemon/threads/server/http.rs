//! The metrics endpoint: one request a connection, and no more HTTP than a scrape needs.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::socket::{setsockopt, sockopt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use super::cache::ResponseCache;
use super::connections::{Connections, rest};
use crate::daemon::status::BindError;
use crate::daemon::threads::mailbox::lock;
use crate::daemon::threads::shared::Shared;
use crate::linux::Note;

const MAX_REQUEST_BYTES: usize = 8192;
const MAX_HEADERS: usize = 64;
/// What the kernel may hold for a client that does not read. Left alone, it would grow to megabytes.
const SEND_BUFFER_BYTES: usize = 64 << 10;
/// Between tries at an address that is taken, or whose interface is not up yet.
const RETRY: Duration = Duration::from_secs(5);

/// Serves at whichever address `addresses` holds, until its sender is dropped.
pub async fn serve(mut addresses: watch::Receiver<Option<SocketAddr>>, cache: Arc<ResponseCache>) {
    let (mut connections, shared) = (Connections::default(), &cache.handle.0);
    loop {
        let address = *addresses.borrow_and_update();
        let was_serving = lock(&shared.published).metrics.take().is_some();
        let changed = match address {
            Some(address) => tokio::select! {
                changed = addresses.changed() => changed,
                () = accept(address, &mut connections, &cache) => return,
            },
            None => {
                shared.log.say(was_serving.then(|| Note::info("", "no longer serving metrics")));
                addresses.changed().await
            }
        };
        if changed.is_err() {
            return;
        }
    }
}

async fn accept(address: SocketAddr, connections: &mut Connections, cache: &Arc<ResponseCache>) {
    let listener = bind(address, &cache.handle.0).await;
    let _ = setsockopt(&listener, sockopt::SndBuf, &SEND_BUFFER_BYTES);
    loop {
        match listener.accept().await {
            Ok((stream, _)) => connections.admit(exchange(stream, Arc::clone(cache))).await,
            Err(_) => rest().await,
        }
    }
}

async fn bind(address: SocketAddr, shared: &Shared) -> TcpListener {
    loop {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                lock(&shared.published).metrics = Some(Ok(address));
                shared.log.say([Note::info("", format!("serving metrics at http://{address}/metrics"))]);
                return listener;
            }
            Err(error) => {
                let error = BindError { address, error };
                let note = Note::warning("", &error);
                let is_news = lock(&shared.published).metrics.replace(Err(error)).is_none();
                shared.log.say(is_news.then_some(note));
                tokio::time::sleep(RETRY).await;
            }
        }
    }
}

/// What a request has earned.
#[derive(Debug, PartialEq)]
enum Route {
    Metrics,
    /// A status line, which is its own text too.
    Error(&'static str),
}

/// The route and whether to leave out the body, once `bytes` are enough to tell.
fn route(bytes: &[u8]) -> Option<(Route, bool)> {
    let too_large = Route::Error("431 Request Header Fields Too Large");
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    let route = match request.parse(bytes) {
        Ok(httparse::Status::Partial) if bytes.len() < MAX_REQUEST_BYTES => return None,
        Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => too_large,
        Err(_) => Route::Error("400 Bad Request"),
        Ok(_) if !matches!(request.method, Some("GET" | "HEAD")) => Route::Error("405 Method Not Allowed"),
        Ok(_) if request.path.and_then(|path| path.split('?').next()) == Some("/metrics") => Route::Metrics,
        Ok(_) => Route::Error("404 Not Found"),
    };
    Some((route, request.method == Some("HEAD")))
}

async fn exchange(mut stream: TcpStream, cache: Arc<ResponseCache>) -> io::Result<()> {
    let (mut request, mut length) = (vec![0; MAX_REQUEST_BYTES], 0);
    let (route, is_head) = loop {
        match stream.read(&mut request[length..]).await? {
            0 => return Ok(()),
            count => length += count,
        }
        match route(&request[..length]) {
            Some(found) => break found,
            // A request that trickles in must not have us parse it once for each byte.
            None => tokio::time::sleep(Duration::from_millis(20)).await,
        }
    };
    let (status, body) = match route {
        Route::Metrics => ("200 OK", cache.metrics()),
        Route::Error(status) => (status, Arc::new(format!("{status}; use GET /metrics\n").into_bytes())),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.set_nodelay(true)?;
    stream.write_all(head.as_bytes()).await?;
    stream.write_all(if is_head { &[] } else { &body }).await?;
    stream.shutdown().await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_get_or_head_of_the_metrics_is_served() {
        let status = |text: &str| {
            route(text.as_bytes()).map(|(route, _)| if let Route::Error(status) = route { &status[..3] } else { "200" })
        };
        assert_eq!(status("GET /metrics?x=1 HTTP/1.1\r\nHost: a\r\n\r\n"), Some("200"));
        assert_eq!(route(b"HEAD /metrics HTTP/1.0\n\n"), Some((Route::Metrics, true)));
        assert_eq!(status("GET /metrics HTTP/1.1\r\nHost: a\r\n"), None);
        assert_eq!(status("GET /metricsx HTTP/1.1\r\n\r\n"), Some("404"));
        assert_eq!(status("POST /metrics HTTP/1.1\r\n\r\n"), Some("405"));
        assert_eq!(status("\u{16}\u{3}\u{1}"), Some("400"));
        assert_eq!(status(&format!("GET /{}", "a".repeat(MAX_REQUEST_BYTES))), Some("431"));
        assert_eq!(status(&format!("GET /metrics HTTP/1.1\r\n{}\r\n", "A: b\r\n".repeat(65))), Some("431"));
    }
}
