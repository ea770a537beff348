//! Decides how much is drawn in one frame, so that a gesture never waits long behind it.
//!
//! Work that has been handed to a GPU cannot be taken back. So only one frame's work is out at a time, behind a fence,
//! and the budget for the next follows how long it took. The unit of work is the drawing of one small marker.

use web_sys::{WebGl2RenderingContext as Gl, WebGlSync};

/// Work that takes less than this raises the budget. It is seen to finish only at a frame, so this is two at 60 Hz.
const QUICK_MILLIS: f64 = 36.0;
/// Work that takes more than this lowers the budget.
const SLOW_MILLIS: f64 = 70.0;
/// This takes a software renderer about 20 ms.
const MIN_BUDGET: f64 = 40_000.0;
const MAX_BUDGET: f64 = 32e6;

pub(crate) struct Pacer {
    gl: Gl,
    budget: f64,
    running: Option<SubmittedWork>,
}

struct SubmittedWork {
    fence: WebGlSync,
    submitted_at: f64,
    /// Whether it took most of the budget. Otherwise its time says little about the budget.
    is_measure: bool,
    is_overdue: bool,
}

impl Pacer {
    pub(super) fn new(gl: Gl) -> Pacer {
        Pacer { gl, budget: 2.0 * MIN_BUDGET, running: None }
    }

    /// How much work may be done now. It is `None` while the GPU is still busy with the last.
    pub(crate) fn budget(&mut self, now: f64) -> Option<f64> {
        if let Some(work) = &mut self.running {
            if self.gl.get_sync_parameter(&work.fence, Gl::SYNC_STATUS).as_f64() == Some(Gl::UNSIGNALED.into()) {
                work.is_overdue = true;
                return None;
            }
            let millis = now - work.submitted_at;
            if work.is_measure && !(QUICK_MILLIS..=SLOW_MILLIS).contains(&millis) {
                let factor = if millis < QUICK_MILLIS { 1.6 } else { (QUICK_MILLIS / millis).max(0.4) };
                self.budget = (self.budget * factor).clamp(MIN_BUDGET, MAX_BUDGET);
            }
            self.gl.delete_sync(Some(&work.fence));
            self.running = None;
        }
        Some(self.budget)
    }

    /// Whether the last frame found the GPU still busy.
    pub(crate) fn is_overdue(&self) -> bool {
        self.running.as_ref().is_some_and(|work| work.is_overdue)
    }

    /// The work that takes as long as a part of a frame. It is for what the processor does instead of the GPU.
    pub(crate) fn share_of_frame(&self, part: f64) -> f64 {
        part * self.budget
    }

    /// Ends a frame's work, which has left `unused` of the budget.
    pub(crate) fn submit(&mut self, now: f64, unused: f64) {
        if unused < self.budget {
            let is_measure = unused < self.budget / 2.0;
            let fence = self.gl.fence_sync(Gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
            self.running = fence.map(|fence| SubmittedWork { fence, submitted_at: now, is_measure, is_overdue: false });
            self.gl.flush();
        }
    }
}
