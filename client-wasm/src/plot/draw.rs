//! A plot's frames, and when it counts as complete.

use super::{Look, Plot};
use crate::gpu::Gpu;
use crate::picture::Picture;

/// Showing a pass part-way costs a copy of the whole picture, so it is done this seldom, in ms.
const PROGRESS_INTERVAL: f64 = 250.0;

impl Plot {
    pub(crate) fn context_lost(&mut self) {
        (self.picture, self.shown) = (Picture::default(), None);
        self.is_complete = false;
    }

    pub(crate) fn context_restored(&mut self, gpu: &mut Gpu) {
        self.tiles.restore(gpu);
    }

    /// Once the picture in hand is finished, counts it, and starts on the rows that have come since.
    pub(crate) fn turn_over(&mut self) {
        if self.is_finished() {
            self.pictures += u32::from(std::mem::take(&mut self.is_awaited));
            self.is_complete = true;
        } else if self.look.is_some() {
            return;
        }
        if let Some(opened) = &mut self.opened
            && let Some(contents) = opened.pending.take()
        {
            opened.contents = contents;
            self.is_awaited = true;
            self.picture.outdate();
            self.arrange();
        }
    }

    /// The count of pictures at which all that has been received so far will be on screen.
    pub(crate) fn settle(&mut self) -> u32 {
        self.turn_over();
        self.is_awaited |= !self.is_finished();
        self.pictures
            + u32::from(self.is_awaited)
            + u32::from(self.opened.as_ref().is_some_and(|opened| opened.pending.is_some()))
    }

    fn is_finished(&self) -> bool {
        self.look.as_ref().zip(self.feed.as_ref()).is_some_and(|(look, feed)| {
            feed.has_all_of(&look.scene.viewport) && self.picture.is_exact(&look.scene) && self.is_shown(look)
        })
    }

    /// Whether another frame would change anything, without more from the server.
    pub(crate) fn is_busy(&self) -> bool {
        let busy = |look: &Look| !self.is_shown(look) || self.picture.can_improve(&look.scene, &self.tiles);
        self.undrawable.is_none() && self.look.as_ref().is_some_and(busy)
    }

    fn is_shown(&self, look: &Look) -> bool {
        !self.drawn_since_shown && self.shown.as_ref().is_some_and(|shown| shown.0 == *look)
    }

    /// Draws a block if there is budget, and updates the canvas if that is due.
    pub(crate) fn frame(&mut self, gpu: &Gpu, budget: &mut f64, now: f64) {
        let Some(look) = &self.look else { return };
        let before = *budget;
        let finished = match self.picture.draw(gpu, &look.scene, &self.tiles, budget) {
            Ok(finished) => finished,
            Err(cause) => return self.undrawable = Some(cause),
        };
        self.drawn_since_shown |= finished || *budget < before;
        let due = self
            .shown
            .as_ref()
            .is_none_or(|(shown, at)| shown != look || (self.drawn_since_shown && now - at > PROGRESS_INTERVAL));
        if finished || due {
            self.picture.resolve(gpu, &look.scene, look.palette.mark);
            if let Err(error) = self.chrome.paint(look.surface, &look.layout, &look.palette, &gpu.canvas) {
                self.undrawable = Some(format!("the canvas could not be painted: {error:?}"));
            }
            (self.shown, self.drawn_since_shown) = (Some((look.clone(), now)), false);
        }
    }
}
