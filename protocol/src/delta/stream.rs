//! The two kinds of section in a delta: packed bits, which are noise and stay as they are, and
//! LEB128 numbers, which zstd shrinks.

use std::borrow::Cow;

use bytes::Bytes;

use super::DeltaError;
use crate::grid::TILE_CELLS;

const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
/// Five bytes for each cell, and as much again for skips over several sources.
const MAX_SECTION: usize = 10 * TILE_CELLS;

#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    count: u32,
}

impl BitWriter {
    #[inline]
    pub(super) fn push(&mut self, value: u32, bits: u32) {
        self.pending |= u64::from(value) << self.count;
        self.count += bits;
        if self.count >= 32 {
            self.bytes.extend((self.pending as u32).to_le_bytes());
            self.pending >>= 32;
            self.count -= 32;
        }
    }

    pub(super) fn finish(mut self) -> Bytes {
        self.bytes.extend(&self.pending.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes.into_boxed_slice().into()
    }
}

/// Reads zeros past the end; [`BitReader::is_done`] tells whether that happened.
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    pub(super) fn new(bytes: &[u8]) -> BitReader<'_> {
        BitReader { bytes, position: 0 }
    }

    /// Up to 16 bits.
    #[inline]
    pub(super) fn take(&mut self, bits: u32) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(word) => u32::from_le_bytes(*word),
            None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)),
        };
        let value = word >> (self.position % 8) & ((1 << bits) - 1);
        self.position += bits as usize;
        value
    }

    pub(super) fn is_done(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }
}

pub(super) struct NumberWriter(Vec<u8>);

impl NumberWriter {
    pub(super) fn with_capacity(numbers: usize) -> NumberWriter {
        NumberWriter(Vec::with_capacity(numbers + numbers / 4))
    }

    #[inline]
    pub(super) fn push(&mut self, mut value: u32) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    /// Nothing for no numbers; otherwise a byte that names the packing, then the numbers.
    pub(super) fn finish(self) -> Bytes {
        if self.0.is_empty() {
            return Bytes::new();
        }
        match compress(&self.0) {
            Some(packed) if packed.len() < self.0.len() => [&[ZSTD], &packed[..]].concat().into(),
            _ => [&[PLAIN], &self.0[..]].concat().into(),
        }
    }
}

pub(super) struct NumberReader<'a> {
    bytes: Cow<'a, [u8]>,
    position: usize,
}

impl NumberReader<'_> {
    pub(super) fn new(section: &[u8]) -> Result<NumberReader<'_>, DeltaError> {
        let bytes = match section {
            [] => Cow::Borrowed(section),
            [PLAIN, plain @ ..] => Cow::Borrowed(plain),
            [ZSTD, packed @ ..] => {
                Cow::Owned(decompress(packed).ok_or(DeltaError::Damaged("a section does not decompress"))?)
            }
            _ => return Err(DeltaError::Damaged("a section has an unknown packing")),
        };
        Ok(NumberReader { bytes, position: 0 })
    }

    #[inline]
    pub(super) fn next(&mut self) -> Result<u32, DeltaError> {
        let mut value = 0;
        for shift in [0, 7, 14, 21, 28] {
            let Some(&byte) = self.bytes.get(self.position) else { break };
            self.position += 1;
            value |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(DeltaError::Damaged("a number is cut short or too long"))
    }

    pub(super) fn next_or(&mut self, at_end: u32) -> Result<u32, DeltaError> {
        if self.is_done() { Ok(at_end) } else { self.next() }
    }

    pub(super) fn is_done(&self) -> bool {
        self.position == self.bytes.len()
    }
}

#[cfg(not(target_arch = "wasm32"))]
fn compress(plain: &[u8]) -> Option<Vec<u8>> {
    use std::cell::RefCell;

    use zstd::bulk::Compressor;
    use zstd::zstd_safe::CParameter;

    thread_local! {
        static COMPRESSOR: RefCell<Option<Compressor<'static>>> = RefCell::new({
            let mut compressor = Compressor::new(1).ok();
            // Small numbers repeat by chance. Short matches cost time and save less than Huffman codes.
            compressor.as_mut().and_then(|it| it.set_parameter(CParameter::MinMatch(7)).ok());
            compressor
        });
    }
    // A zstd frame and its tables outweigh what they would save on less.
    const WORTHWHILE: usize = 64;
    if plain.len() < WORTHWHILE {
        return None;
    }
    COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut()?.compress(plain).ok())
}

#[cfg(not(target_arch = "wasm32"))]
fn decompress(packed: &[u8]) -> Option<Vec<u8>> {
    let length = zstd::zstd_safe::get_frame_content_size(packed).ok()??;
    zstd::bulk::decompress(packed, usize::try_from(length).ok()?.min(MAX_SECTION)).ok()
}

/// The zstd library is C, so wasm has only a decoder, written in Rust.
#[cfg(target_arch = "wasm32")]
fn compress(_: &[u8]) -> Option<Vec<u8>> {
    None
}

#[cfg(target_arch = "wasm32")]
fn decompress(mut packed: &[u8]) -> Option<Vec<u8>> {
    use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

    let mut decoder = FrameDecoder::new();
    decoder.init(&mut packed).ok()?;
    let finished = decoder.decode_blocks(&mut packed, BlockDecodingStrategy::UptoBytes(MAX_SECTION)).ok()?;
    finished.then(|| decoder.collect())?
}
