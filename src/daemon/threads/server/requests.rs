//! The daemon's end of the status socket.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use nix::unistd::geteuid;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::oneshot;

use super::cache::{Bytes, ResponseCache, line};
use super::connections::{Connections, rest};
use crate::daemon::status::{Ask, Refusal, Request, VERSION};
use crate::daemon::threads::shared::{Command, Handle};

const MAX_REQUEST_BYTES: usize = 1024;

pub async fn serve(listener: UnixListener, cache: Arc<ResponseCache>) {
    // Kept apart, so that other users cannot crowd out a probe or a command.
    let (mut owners, mut others) = (Connections::default(), Connections::default());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            rest().await;
            continue;
        };
        let is_owner = stream.peer_cred().is_ok_and(|peer| [0, geteuid().as_raw()].contains(&peer.uid()));
        let connections = if is_owner { &mut owners } else { &mut others };
        connections.admit(exchange(stream, is_owner, Arc::clone(&cache))).await;
    }
}

async fn exchange(mut stream: UnixStream, is_owner: bool, cache: Arc<ResponseCache>) -> io::Result<()> {
    let mut request = Vec::new();
    let limited = (&mut stream).take(MAX_REQUEST_BYTES as u64);
    BufReader::with_capacity(MAX_REQUEST_BYTES, limited).read_until(b'\n', &mut request).await?;
    let answer = answer(&request, is_owner, &cache).await.unwrap_or_else(|refusal| Arc::new(line(&refusal)));
    stream.write_all(&answer).await
}

async fn answer(request: &[u8], is_owner: bool, cache: &ResponseCache) -> Result<Bytes, Refusal> {
    let refusal = |error: &str| Refusal { error: error.into(), bad_input: false };
    let request = serde_json::from_slice::<Request>(request).ok().filter(|request| request.version == VERSION);
    let unknown = "the daemon does not understand the request; if fluidfreq has been upgraded, restart the daemon";
    match request.ok_or_else(|| refusal(unknown))?.ask {
        Ask::Status => {}
        Ask::Watch => cache.handle.keep_watching(),
        Ask::Profile(_) if !is_owner => return Err(refusal("only root can switch the profile; run this with sudo")),
        Ask::HandBack(_) if !is_owner => return Err(refusal("only root can run a trial; run this with sudo")),
        Ask::HandBack(seconds) => {
            let (reply, done) = oneshot::channel();
            cache.handle.send(Command::HandBack(Duration::from_secs(seconds.into()), reply));
            done.await.map_err(|_| refusal("the daemon is stopping"))?;
            await_report(&cache.handle).await;
            cache.forget();
        }
        Ask::Profile(name) => {
            let (reply, outcome) = oneshot::channel();
            cache.handle.send(Command::SetProfile(name, reply));
            let outcome = outcome.await.map_err(|_| refusal("the daemon is stopping"))?;
            outcome.map_err(|error| Refusal { error: error.to_string(), bad_input: true })?;
            await_report(&cache.handle).await;
            cache.forget();
        }
    }
    Ok(cache.json())
}

/// Waits a little for the sampler, so that a `status` after a switch shows the new targets.
async fn await_report(handle: &Handle) {
    for pause in handle.pauses_until_report() {
        tokio::time::sleep(pause).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::threads::mailbox::lock;
    use crate::daemon::threads::shared::Shared;

    #[tokio::test]
    async fn another_user_can_read_but_no_command_of_theirs_reaches_the_supervisor() {
        let shared = Arc::new(Shared::new().unwrap());
        let cache = ResponseCache::new(Handle(Arc::clone(&shared)));
        let status = answer(br#"{"version":1,"ask":"status"}"#, false, &cache).await.unwrap();
        assert!(status.starts_with(br#"{"version":1,"#));
        for (request, words) in [
            (r#"{"version":1,"ask":{"profile":"performance"}}"#, "only root"),
            (r#"{"version":1,"ask":{"profile":null}}"#, "only root"),
            (r#"{"version":2,"ask":"status"}"#, "does not understand"),
            (r#"{"version":1,"ask":"stop"}"#, "does not understand"),
            ("", "does not understand"),
        ] {
            assert!(answer(request.as_bytes(), false, &cache).await.unwrap_err().error.contains(words), "{request}");
        }
        assert!(lock(&shared.commands).is_empty());
    }
}
