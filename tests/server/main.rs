//! The real binary, on real sockets.
#![cfg(test)]

mod command_line;
mod durability;
mod explore;
mod ingest;
mod routes;
mod running;
mod sessions;
mod sockets;
