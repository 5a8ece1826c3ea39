//! The thread that serves clients. It sleeps until one comes, and shares with the sampler only a
//! lock that the sampler never waits for.

mod cache;
mod connections;
mod http;
mod listen;
mod requests;

pub use listen::Server;
