//! One line's course through a view, for a highlight.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::delta::DeltaError;
use crate::delta::section::{self, unzigzag, zigzag};
use crate::viewport::Pixel;

const STEPS_PER_PIXEL: f64 = 8.0;

/// A polyline in pixels, which may have breaks. Each vertex is two numbers: its move in x, doubled and with one added
/// if it starts a stroke, and its move in y.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Path(Bytes);

impl Path {
    /// Encodes segments to an eighth of a pixel. A segment that starts where the last one ended continues its stroke.
    pub fn encode(segments: impl IntoIterator<Item = [Pixel; 2]>) -> Path {
        let (mut numbers, mut last) = (Vec::new(), [0, 0]);
        for ends in segments {
            let [from, to] = ends.map(|end| [end.x, end.y].map(|pixel| (pixel * STEPS_PER_PIXEL).round() as i32));
            let is_chained = from == last && !numbers.is_empty();
            for (end, starts) in [(from, 1), (to, 0)].into_iter().skip(is_chained.into()) {
                numbers.extend([zigzag(end[0] - last[0]) << 1 | starts, zigzag(end[1] - last[1])]);
                last = end;
            }
        }
        Path(section::write_numbers(numbers.iter().copied()))
    }

    /// Returns each vertex, and whether it starts a stroke.
    pub fn decode(&self) -> Result<Vec<(Pixel, bool)>, DeltaError> {
        let mut at = Pixel { x: 0.0, y: 0.0 };
        let vertex = |&[x, y]: &[u32; 2]| {
            at.x += f64::from(unzigzag(x >> 1)) / STEPS_PER_PIXEL;
            at.y += f64::from(unzigzag(y)) / STEPS_PER_PIXEL;
            (at, x & 1 == 1)
        };
        Ok(section::read_numbers(&self.0)?.as_chunks().0.iter().map(vertex).collect())
    }
}
