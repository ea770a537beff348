//! The real binary, on real sockets.
#![cfg(test)]

mod access;
mod command_line;
mod durability;
mod explore;
mod ingest;
mod limits;
mod routes;
mod running;
mod sessions;
mod sockets;
