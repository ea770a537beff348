//! The real binary, on real sockets.
#![cfg(test)]

mod access;
mod certificates;
mod cluster;
mod command_line;
mod damage;
mod deployment;
mod durability;
mod explore;
mod folders;
mod formats;
mod full_disk;
mod headers;
mod https;
mod influx;
mod ingest;
mod limits;
mod load;
mod memory;
mod nats;
mod nats_faults;
mod nats_login;
mod openapi;
mod pyramids;
mod readers;
mod refusals;
mod round_trip;
mod routes;
mod running;
mod sessions;
mod sockets;
mod tokens;
mod types;
mod websocket;
