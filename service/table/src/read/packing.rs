//! Decompresses gzip and zstd, which are known by their first bytes.

use std::io::{self, BufRead, Read};

use super::{Limits, ParseError};

const GZIP: &[u8] = &[0x1f, 0x8b];
const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

/// Whether some first bytes are those of gzip or zstd.
pub fn is_packed(head: &[u8]) -> bool {
    head.starts_with(GZIP) || head.starts_with(ZSTD)
}

/// Wraps a stream so that it gives its contents, whether or not it is compressed.
pub fn unpacking<'a>(mut stream: impl BufRead + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    Ok(match stream.fill_buf()? {
        head if head.starts_with(GZIP) => Box::new(flate2::bufread::MultiGzDecoder::new(stream)),
        head if head.starts_with(ZSTD) => Box::new(zstd::Decoder::with_buffer(stream)?),
        _ => Box::new(stream),
    })
}

/// Decompresses a whole body, within the limit on its size and the memory budget.
pub fn unpack(packed: &[u8], limits: &Limits) -> Result<Vec<u8>, ParseError> {
    const NAME: &str = "gzip or zstd";
    // A stream that is within the limit by its ratio alone is read once. Any other is measured before it is kept.
    if packed.len().saturating_mul(1 << 16) > limits.unpacked && limits.unpacked < usize::MAX {
        let mut bounded = unpacking(packed)?.take(limits.unpacked as u64 + 1);
        limits
            .check_unpacked(io::copy(&mut bounded, &mut io::sink()).map_err(|error| damaged(NAME, error))? as usize)?;
    }
    read_within(unpacking(packed)?, 0, limits, NAME)
}

/// Reads a decompressor to its end, while that and the bytes `already` unpacked are within the limits.
pub(super) fn read_within(
    mut stream: impl Read,
    already: usize,
    limits: &Limits,
    name: &str,
) -> Result<Vec<u8>, ParseError> {
    const STEP: usize = 4 << 20;
    let mut plain = Vec::new();
    loop {
        let _reservation = limits.memory.reserve(STEP)?;
        if (&mut stream).take(STEP as u64).read_to_end(&mut plain).map_err(|error| damaged(name, error))? == 0 {
            return Ok(plain);
        }
        limits.check_unpacked(already + plain.len())?;
    }
}

fn damaged(name: &str, error: io::Error) -> ParseError {
    ParseError::Syntax(format!("its {name} is cut short or damaged: {error}"))
}
