//! The sections that deltas are made of.
//!
//! Packed bits are noise, and are sent as they are. LEB128 numbers and planes of bytes are compressed with zstd.

use std::borrow::Cow;

use bytes::Bytes;

use super::DeltaError;
use crate::grid::TILE_CELLS;

const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
/// This allows five bytes for each of the most markers that a tile can have.
const MAX_SECTION_BYTES: usize = 80 * TILE_CELLS;

/// Makes a small number of a small change in either direction.
#[inline]
pub(crate) fn zigzag(change: i32) -> u32 {
    (change << 1 ^ change >> 31) as u32
}

#[inline]
pub(crate) fn unzigzag(number: u32) -> i32 {
    (number >> 1) as i32 ^ -((number & 1) as i32)
}

#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    count: u32,
}

impl BitWriter {
    #[inline]
    pub(crate) fn push(&mut self, value: u32, bits: u32) {
        self.extend(std::iter::once(value), bits);
    }

    #[inline]
    pub(crate) fn extend(&mut self, values: impl Iterator<Item = u32>, bits: u32) {
        let (mut pending, mut count) = (self.pending, self.count);
        for value in values {
            (pending, count) = (pending | u64::from(value) << count, count + bits);
            if count >= 32 {
                self.bytes.extend((pending as u32).to_le_bytes());
                (pending, count) = (pending >> 32, count - 32);
            }
        }
        (self.pending, self.count) = (pending, count);
    }

    pub(crate) fn finish(mut self) -> Bytes {
        self.bytes.extend(&self.pending.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes.into_boxed_slice().into()
    }
}

/// Reads zeros past the end; [`BitReader::is_done`] tells whether that happened.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    pub(crate) fn new(bytes: &[u8]) -> BitReader<'_> {
        BitReader { bytes, position: 0 }
    }

    /// Reads up to 24 bits.
    #[inline]
    pub(crate) fn take(&mut self, bits: u32) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(word) => u32::from_le_bytes(*word),
            None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)),
        };
        let value = word >> (self.position % 8) & ((1 << bits) - 1);
        self.position += bits as usize;
        value
    }

    pub(crate) fn is_done(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }
}

pub(crate) fn write_numbers(numbers: impl ExactSizeIterator<Item = u32> + Clone) -> Bytes {
    write_section(numbers, true)
}

/// Writes a byte that names the packing, and then the numbers. No numbers give an empty section.
pub(crate) fn write_section(numbers: impl ExactSizeIterator<Item = u32> + Clone, may_compress: bool) -> Bytes {
    let mut plain = vec![PLAIN];
    match numbers.clone().fold(0, |all, number| all | number) {
        _ if numbers.len() == 0 => return Bytes::new(),
        ..0x80 => plain.extend(numbers.map(|number| number as u8)),
        all => {
            plain.resize(2 + numbers.len() * (all.ilog2() as usize / 7 + 1), 0);
            let (bytes, mut end) = (&mut plain[..], 1);
            for mut number in numbers {
                while number >= 1 << 14 {
                    bytes[end] = number as u8 | 0x80;
                    (number, end) = (number >> 7, end + 1);
                }
                // The rest takes one byte or two. That is hard to predict, so both are written without a branch.
                let is_long = number >= 0x80;
                bytes[end..end + 2].copy_from_slice(&[number as u8 | u8::from(is_long) << 7, (number >> 7) as u8]);
                end += 1 + usize::from(is_long);
            }
            plain.truncate(end);
        }
    }
    pack(plain, may_compress)
}

/// Compresses a section if that makes it smaller. `plain` starts with the byte [`PLAIN`].
fn pack(plain: Vec<u8>, may_compress: bool) -> Bytes {
    match may_compress.then(|| compress(&plain[1..])).flatten() {
        Some(packed) if packed.len() < plain.len() - 1 => [&[ZSTD], &packed[..]].concat().into(),
        _ => plain.into_boxed_slice().into(),
    }
}

/// Writes a section for each byte of some words, from the lowest, because the high bytes compress and the low ones do
/// not. A section whose bytes are all zero is empty.
pub(crate) fn write_planes(words: impl Iterator<Item = u32>) -> [Bytes; 4] {
    let words: Vec<u32> = words.collect();
    let used = words.iter().fold(0, |all, word| all | word);
    [0, 8, 16, 24].map(|shift| match (used >> shift) as u8 {
        0 => Bytes::new(),
        _ => pack(std::iter::once(PLAIN).chain(words.iter().map(|word| (word >> shift) as u8)).collect(), true),
    })
}

pub(crate) fn read_planes(planes: &[Bytes; 4], count: usize) -> Result<Vec<u32>, DeltaError> {
    let mut words = vec![0; count];
    for (plane, shift) in planes.iter().zip([0, 8, 16, 24]).filter(|(plane, _)| !plane.is_empty()) {
        let bytes = unpack(plane)?;
        if bytes.len() != count {
            return Err(DeltaError::Damaged("its sections differ in length"));
        }
        for (word, &byte) in words.iter_mut().zip(bytes.iter()) {
            *word |= u32::from(byte) << shift;
        }
    }
    Ok(words)
}

fn unpack(section: &[u8]) -> Result<Cow<'_, [u8]>, DeltaError> {
    Ok(match section {
        [] => Cow::Borrowed(section),
        [PLAIN, plain @ ..] => Cow::Borrowed(plain),
        [ZSTD, packed @ ..] => {
            Cow::Owned(decompress(packed).ok_or(DeltaError::Damaged("a section does not decompress"))?)
        }
        _ => return Err(DeltaError::Damaged("a section has an unknown packing")),
    })
}

pub(crate) fn read_numbers(section: &[u8]) -> Result<Vec<u32>, DeltaError> {
    let plain = unpack(section)?;
    let mut numbers = Vec::with_capacity(plain.len() + 1);
    if plain.is_ascii() {
        numbers.extend(plain.iter().map(|&byte| u32::from(byte)));
        return Ok(numbers);
    }
    // Every byte writes its number so far, and only a last byte moves on, so that no branch depends on it.
    numbers.resize(plain.len(), 0);
    let (mut count, mut number, mut shift, mut longest) = (0, 0, 0u32, 0);
    for &byte in plain.iter() {
        number |= u32::from(byte & 0x7f).wrapping_shl(shift);
        (numbers[count], longest) = (number, longest.max(shift));
        let goes_on = u32::from(byte >> 7).wrapping_neg();
        (count, number, shift) = (count + usize::from(byte < 0x80), number & goes_on, (shift + 7) & goes_on);
    }
    numbers.truncate(count);
    match (longest, shift) {
        (u32::BITS.., _) => Err(DeltaError::Damaged("a number is too long")),
        (_, 0) => Ok(numbers),
        _ => Err(DeltaError::Damaged("a number is cut short")),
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
    const MIN_COMPRESSED_BYTES: usize = 64;
    if plain.len() < MIN_COMPRESSED_BYTES {
        return None;
    }
    COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut()?.compress(plain).ok())
}

#[cfg(not(target_arch = "wasm32"))]
fn decompress(packed: &[u8]) -> Option<Vec<u8>> {
    thread_local! {
        static DECOMPRESSOR: std::cell::RefCell<zstd::bulk::Decompressor<'static>> = Default::default();
    }
    let length = zstd::zstd_safe::get_frame_content_size(packed).ok()??;
    let length = usize::try_from(length).ok()?.min(MAX_SECTION_BYTES);
    DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress(packed, length).ok())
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
    let finished = decoder.decode_blocks(&mut packed, BlockDecodingStrategy::UptoBytes(MAX_SECTION_BYTES)).ok()?;
    if finished { decoder.collect() } else { None }
}
