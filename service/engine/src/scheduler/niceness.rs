//! Tells the operating system which threads may wait. Only Linux gives each thread a niceness of its own; elsewhere all
//! threads stay equal, and jobs differ only in the order in which they start.

use super::ticket::Priority;

/// Gives this thread the niceness of a class. This cannot be undone without privileges, and threads that it starts inherit it.
pub(super) fn lower_to(priority: Priority) {
    if is_lowered(priority) {
        // Five steps leave a thread a third of the processor time that it would have had. These two classes are close
        // together on purpose. Any of their threads may be holding a lock of the allocator or the kernel that a view needs,
        // and the view then waits for as long as the others keep that thread from running.
        set_above_process(if priority == Priority::Build { 9 } else { 7 });
    }
}

/// Whether a class's threads give way to others. An append mostly waits for the disk, and slowing it would delay every
/// viewer's rows.
pub(super) fn is_lowered(priority: Priority) -> bool {
    matches!(priority, Priority::HeavyView | Priority::Build)
}

#[cfg(target_os = "linux")]
fn set_above_process(steps: i32) {
    use rustix::process::{getpid, getpriority_process, setpriority_process};
    let set = |niceness| setpriority_process(Some(rustix::thread::gettid()), niceness + steps);
    if let Err(error) = getpriority_process(Some(getpid())).and_then(set) {
        tracing::debug!("a thread keeps its priority: {error}");
    }
}

#[cfg(not(target_os = "linux"))]
fn set_above_process(_steps: i32) {}
