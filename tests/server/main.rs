//! The real binary, on real sockets.
#![cfg(test)]

mod access;
mod cluster;
mod command_line;
mod durability;
mod explore;
mod ingest;
mod limits;
mod load;
mod routes;
mod running;
mod sessions;
mod sockets;
