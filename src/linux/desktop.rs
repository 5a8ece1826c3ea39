//! The desktop's power switch: the power-profiles interface on the system bus, as power-profiles-daemon, tuned-ppd and
//! TLP offer it. It is only read, and its service is never started.

use std::path::Path;
use std::time::Duration;

use futures_lite::StreamExt;
use zbus::message::{Flags, Type};
use zbus::zvariant::OwnedValue;
use zbus::{Connection, Message, MessageStream};

/// Each is a bus name and an interface. The second is the older.
const NAMES: [&str; 2] = ["org.freedesktop.UPower.PowerProfiles", "net.hadess.PowerProfiles"];
const BUS: &str = "org.freedesktop.DBus";
const PROPERTIES: &str = "org.freedesktop.DBus.Properties";
const PATIENCE: Duration = Duration::from_secs(5);
/// However many signals come, the profile is asked for no more often.
const GAP: Duration = Duration::from_millis(100);

/// The system bus of the machine whose procfs this is, if it may have one.
pub fn system_bus(procfs: &Path) -> Option<String> {
    let socket = procfs.parent()?.join("run/dbus/system_bus_socket");
    let standard = || socket.exists().then(|| format!("unix:path={}", socket.display()));
    std::env::var("DBUS_SYSTEM_BUS_ADDRESS").ok().filter(|address| !address.is_empty()).or_else(standard)
}

/// `tell`s the active profile, or that nothing offers one, at once and whenever it may have changed. Returns when the
/// bus has gone.
pub fn follow_desktop(address: &str, mut tell: impl FnMut(Option<String>)) -> zbus::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let connecting = zbus::connection::Builder::address(address)?.method_timeout(PATIENCE).build();
        let bus = tokio::time::timeout(PATIENCE, connecting).await.map_err(std::io::Error::from)??;
        let mut messages = MessageStream::from(&bus);
        for name in NAMES {
            let owner = format!("type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{name}'");
            let change = format!("type='signal',sender='{name}',interface='{PROPERTIES}',arg0='{name}'");
            for rule in [owner, change] {
                bus.call_method(Some(BUS), path_of(BUS), Some(BUS), "AddMatch", &rule).await?;
            }
        }
        let mut is_due = true;
        loop {
            if is_due {
                is_due = false;
                let mut profile = None;
                for name in NAMES {
                    let answer = tokio::time::timeout(PATIENCE, ask(&bus, &mut messages, name, &mut is_due)).await;
                    profile = profile.or(answer.unwrap_or(Ok(None))?);
                }
                tell(profile);
                tokio::time::sleep(GAP).await;
            } else {
                is_due = next(&mut messages).await?.message_type() == Type::Signal;
            }
        }
    })
}

fn path_of(name: &str) -> String {
    format!("/{}", name.replace('.', "/"))
}

async fn next(messages: &mut MessageStream) -> zbus::Result<Message> {
    messages.next().await.unwrap_or_else(|| Err(zbus::Error::Failure("the bus has gone".into())))
}

/// The profile under one `name`. A signal that comes before the answer makes another question due.
async fn ask(
    bus: &Connection,
    messages: &mut MessageStream,
    name: &str,
    is_due: &mut bool,
) -> zbus::Result<Option<String>> {
    let call = Message::method_call(path_of(name), "Get")?.destination(name)?.interface(PROPERTIES)?;
    let call = call.with_flags(Flags::NoAutoStart)?.build(&(name, "ActiveProfile"))?;
    bus.send(&call).await?;
    loop {
        let message = next(messages).await?;
        *is_due |= message.message_type() == Type::Signal;
        if message.header().reply_serial() == Some(call.primary_header().serial_num()) {
            return Ok(message.body().deserialize::<OwnedValue>().ok().and_then(|value| value.try_into().ok()));
        }
    }
}
