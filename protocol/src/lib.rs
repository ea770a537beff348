//! What the server and its clients must agree on: the plot spec, the tile grid, the messages, and
//! the replica that messages build. There is no I/O here, and it compiles natively and to wasm.
//!
//! | to learn about | read |
//! |---|---|
//! | What a plot is | [`spec`], [`filter`], and [`object`] for how their JSON is read |
//! | Where a row is drawn | [`scale`], [`grid`], [`viewport`], [`tiling`] |
//! | How it is styled | [`channel`], [`description`], [`encoding`], [`color`], [`glyph`] |
//! | What travels | [`message`], [`codec`], [`delta`] for plain points, [`records`] and [`mod@line`] for the rest |
//! | What a client keeps | [`replica`], [`packed`] |

#![deny(missing_docs)]

#[macro_use]
mod compat;

pub mod calendar;
pub mod channel;
pub mod codec;
pub mod color;
pub mod delta;
pub mod description;
pub mod dyadic;
pub mod encoding;
pub mod filter;
pub mod format;
pub mod glyph;
pub mod grid;
pub mod line;
pub mod message;
pub mod object;
pub mod packed;
pub mod records;
pub mod replica;
pub mod rows;
pub mod scale;
pub mod spec;
pub mod suggest;
pub mod tiling;
pub mod time;
pub mod viewport;
