//! The browser client: replicas, GPU arenas, passes, camera and input.
//!
//! One [`Client`] serves a whole page, because a page gets only a few WebGL contexts. The script in
//! `element/` owns sockets, timers and the DOM; it feeds the client and drains its frames and events.

mod camera;
mod chrome;
mod client;
mod event;
mod feed;
mod gesture;
mod gpu;
mod layer;
mod picks;
mod picture;
mod plot;
mod scene;
mod stream;
mod tiles;

pub use crate::client::Client;
