//! Messages as bytes, one to a WebSocket frame. No other module knows about bincode.

use bincode::config::standard;
use bincode::error::DecodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::message::{ClientMessage, ServerMessage};

/// The largest frame from a client, in bytes. It has room for a spec, and for the 13,000 tiles that a client of the
/// default capacity can hold.
pub const MAX_CLIENT_FRAME: usize = 1 << 20;
/// The largest frame from a server, in bytes. It has room for a tile of the most markers, with every channel. Version 1
/// has no frame over 4 MiB.
pub const MAX_SERVER_FRAME: usize = 32 << 20;
/// The largest picked row, in bytes of JSON.
pub const MAX_ROW: usize = 2 << 20;

/// Why a frame is not a message.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum FrameError {
    /// The frame ends too soon.
    #[error("malformed frame: it ends in the middle of a message")]
    Truncated,
    /// A length in the frame is over this limit.
    #[error("malformed frame: it claims more than the limit of {0} bytes")]
    TooLong(usize),
    /// This many bytes follow the message.
    #[error("malformed frame: {0} bytes follow the message")]
    Trailing(usize),
    /// The frame has a variant or a value that this version does not know.
    #[error("malformed frame: it is not a message of this protocol version")]
    Unknown,
}

impl ClientMessage {
    /// Writes the message as one frame.
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    /// Reads a frame of at most [`MAX_CLIENT_FRAME`] bytes.
    pub fn decode(frame: &[u8]) -> Result<ClientMessage, FrameError> {
        decode::<_, MAX_CLIENT_FRAME>(frame)
    }
}

impl ServerMessage {
    /// Writes the message as one frame.
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    /// Reads a frame of at most [`MAX_SERVER_FRAME`] bytes.
    pub fn decode(frame: &[u8]) -> Result<ServerMessage, FrameError> {
        decode::<_, MAX_SERVER_FRAME>(frame)
    }
}

/// A client's messages are small, and one way of writing them keeps its code small.
#[cfg(target_arch = "wasm32")]
fn encode(message: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(message, standard()).expect("every sequence in a message has a length")
}

#[cfg(not(target_arch = "wasm32"))]
fn encode(message: &impl Serialize) -> Vec<u8> {
    const HAS_LENGTHS: &str = "every sequence in a message has a length";
    // Measuring skips over the sections, and spares a growing buffer from copying them.
    let mut measured = bincode::enc::write::SizeWriter::default();
    bincode::serde::encode_into_writer(message, &mut measured, standard()).expect(HAS_LENGTHS);
    let mut frame = Vec::with_capacity(measured.bytes_written);
    bincode::serde::encode_into_std_write(message, &mut frame, standard()).expect(HAS_LENGTHS);
    frame
}

/// Without the limit, bincode would allocate whatever length a sender claims.
fn decode<T: DeserializeOwned, const LIMIT: usize>(frame: &[u8]) -> Result<T, FrameError> {
    match bincode::serde::decode_from_slice(frame, standard().with_limit::<LIMIT>()) {
        Ok((message, read)) if read == frame.len() => Ok(message),
        Ok((_, read)) => Err(FrameError::Trailing(frame.len() - read)),
        Err(DecodeError::UnexpectedEnd { .. }) => Err(FrameError::Truncated),
        Err(DecodeError::LimitExceeded) => Err(FrameError::TooLong(LIMIT)),
        Err(_) => Err(FrameError::Unknown),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn malformed_frames_are_named() {
        assert_eq!(ClientMessage::decode(&[]), Err(FrameError::Truncated));
        assert_eq!(ClientMessage::decode(&[200]), Err(FrameError::Unknown));
        assert_eq!(ClientMessage::decode(&[6, 0, 0]), Err(FrameError::Trailing(2)));
        let terabyte_of_spec = [1, 0, 253, 0, 0, 0, 0, 0, 1, 0, 0];
        assert_eq!(ClientMessage::decode(&terabyte_of_spec), Err(FrameError::TooLong(MAX_CLIENT_FRAME)));
    }
}
