//! Tells the operating system which threads may wait. Only Linux gives each thread a niceness of its own; elsewhere all
//! threads stay equal, and jobs differ only in the order in which they start.

use super::queue::Priority;

/// A thread of this process.
#[derive(Clone, Copy)]
pub(super) struct SystemThread {
    #[cfg(target_os = "linux")]
    id: rustix::process::Pid,
}

impl SystemThread {
    pub(super) fn current() -> SystemThread {
        SystemThread {
            #[cfg(target_os = "linux")]
            id: rustix::thread::gettid(),
        }
    }

    /// Lowers a thread that has the process's own niceness to that of a class. This cannot be undone without privileges, and
    /// threads that it starts inherit it.
    pub(super) fn lower_to(self, priority: Priority) {
        // Five steps leave a thread a third of the processor time that it would have had.
        match priority {
            Priority::View => {}
            Priority::Append => self.add_niceness(7),
            Priority::Build => self.add_niceness(12),
        }
    }

    #[cfg(target_os = "linux")]
    fn add_niceness(self, steps: i32) {
        use rustix::process::{getpriority_process, setpriority_process};
        let id = Some(self.id);
        if let Err(error) = getpriority_process(id).and_then(|niceness| setpriority_process(id, niceness + steps)) {
            tracing::debug!("a thread keeps its priority: {error}");
        }
    }

    #[cfg(not(target_os = "linux"))]
    fn add_niceness(self, _steps: i32) {}
}
