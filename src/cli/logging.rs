//! Where the log goes.

pub fn init() {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
}
