//! The real binary, on real sockets.
#![cfg(test)]

mod command_line;
mod routes;
mod running;
mod sockets;
