//! Sizes blocks of drawing so that a gesture never waits long behind one.
//!
//! Work handed to a GPU cannot be taken back. So only one block is out at a time, behind a fence,
//! and its size follows how long the last one took.

use web_sys::{WebGl2RenderingContext as Gl, WebGlSync};

/// In milliseconds. A block is seen to finish only at a frame, so anything within two frames at
/// 60 Hz counts as quick.
const QUICK: f64 = 36.0;
const SLOW: f64 = 70.0;
/// In small markers. The least is about 20 ms of a software renderer's time.
const LEAST: f64 = 40_000.0;
const MOST: f64 = 32e6;

pub(crate) struct Pacer {
    gl: Gl,
    budget: f64,
    out: Option<Submitted>,
}

struct Submitted {
    fence: WebGlSync,
    at: f64,
    used_budget: bool,
}

impl Pacer {
    pub(super) fn new(gl: Gl) -> Pacer {
        Pacer { gl, budget: 2.0 * LEAST, out: None }
    }

    /// How many small markers to draw now, or `None` while the last block is still running.
    pub(crate) fn budget(&mut self, now: f64) -> Option<f64> {
        if let Some(block) = &self.out {
            if self.gl.get_sync_parameter(&block.fence, Gl::SYNC_STATUS).as_f64() == Some(Gl::UNSIGNALED.into()) {
                return None;
            }
            let took = now - block.at;
            if block.used_budget && !(QUICK..=SLOW).contains(&took) {
                self.budget =
                    (self.budget * if took < QUICK { 1.6 } else { (QUICK / took).max(0.4) }).clamp(LEAST, MOST);
            }
            self.gl.delete_sync(Some(&block.fence));
            self.out = None;
        }
        Some(self.budget)
    }

    /// Ends a block, of whose budget `left` was not needed.
    pub(crate) fn submit(&mut self, now: f64, left: f64) {
        if left < self.budget {
            let fence = self.gl.fence_sync(Gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
            self.out = fence.map(|fence| Submitted { fence, at: now, used_budget: left < self.budget / 2.0 });
            self.gl.flush();
        }
    }
}
