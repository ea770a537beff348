//! Tells the operating system which threads may wait. Only Linux gives each thread a niceness of its own; elsewhere all
//! threads stay equal, and jobs differ only in the order in which they start.

use super::ticket::Priority;

/// Lowers this thread, which has the process's own niceness, to that of a class. This cannot be undone without privileges, and
/// threads that it starts inherit it.
pub(super) fn lower_to(priority: Priority) {
    // Five steps leave a thread a third of the processor time that it would have had. The classes that run for long are
    // close together on purpose. Any of their threads may be holding a lock of the allocator or the kernel that a view
    // needs, and the view then waits for as long as the others keep that thread from running.
    match priority {
        Priority::View => {}
        Priority::HeavyView | Priority::Append => add_niceness(7),
        Priority::Build => add_niceness(9),
    }
}

#[cfg(target_os = "linux")]
fn add_niceness(steps: i32) {
    use rustix::process::{getpriority_process, setpriority_process};
    let id = Some(rustix::thread::gettid());
    if let Err(error) = getpriority_process(id).and_then(|niceness| setpriority_process(id, niceness + steps)) {
        tracing::debug!("a thread keeps its priority: {error}");
    }
}

#[cfg(not(target_os = "linux"))]
fn add_niceness(_steps: i32) {}
