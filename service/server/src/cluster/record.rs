//! A change to a dataset as a message: a line of JSON, then the last piece of a frame whose earlier pieces went before it.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) const FORMAT: u32 = 1;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Head {
    pub(super) format: u32,
    /// The dataset's id, or `None` if this change deletes the dataset.
    pub(super) id: Option<u64>,
    pub(super) settings: Value,
    pub(super) kept_from: u64,
    /// The rows that it adds.
    pub(super) first_row: u64,
    pub(super) end_row: u64,
    /// The number that its earlier pieces carry, and how many there are.
    pub(super) upload: u64,
    pub(super) pieces: u32,
    /// Tells a server whether a message that went unconfirmed was taken.
    pub(super) nonce: u64,
}

impl Head {
    pub(super) fn encode(&self, last_piece: &[u8]) -> Bytes {
        [&serde_json::to_vec(self).expect("a head has only string keys"), &b"\n"[..], last_piece].concat().into()
    }

    pub(super) fn decode(message: &Bytes) -> Option<(Head, Bytes)> {
        let end = message.iter().position(|&byte| byte == b'\n')?;
        Some((
            serde_json::from_slice(&message[..end]).ok().filter(|head: &Head| head.format == FORMAT)?,
            message.slice(end + 1..),
        ))
    }
}

/// An earlier piece: its upload's number in 8 bytes and its own in 4, then its bytes.
pub(super) fn encode_piece(upload: u64, index: u32, piece: &[u8]) -> Bytes {
    [&upload.to_le_bytes()[..], &index.to_le_bytes(), piece].concat().into()
}

pub(super) fn decode_piece(message: &Bytes) -> Option<(u64, u32, Bytes)> {
    let (upload, rest) = message.split_first_chunk()?;
    Some((u64::from_le_bytes(*upload), u32::from_le_bytes(*rest.first_chunk()?), message.slice(12..)))
}
