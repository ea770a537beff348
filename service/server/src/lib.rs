//! Puts an engine on the network: HTTP routes and WebSockets, the tokens that guard them, and sharing through NATS.

#![deny(missing_docs)]

mod cluster;
mod http;
mod token;

pub use crate::cluster::{NatsCluster, NatsOptions};
pub use crate::http::{AllowedOrigin, Options, media_type, raise_open_file_limit, serve};
pub use crate::token::Secret;
