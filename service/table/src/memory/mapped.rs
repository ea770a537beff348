//! Files that the server has written and will not change, as memory.
//!
//! The system reads their pages as they are touched, and takes them back when it is short. So that the process also stays
//! within its own limit on a machine with room to spare, a thread lets go of pages whenever they would take it past that.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, Once, PoisonError, Weak};
use std::time::Duration;

use bytes::Bytes;
use memmap2::Mmap;

use super::process::process_memory;

pub(super) struct MappedFiles {
    files: Mutex<Vec<Weak<Mmap>>>,
    watcher: Once,
}

struct MappedFile(Arc<Mmap>);

impl AsRef<[u8]> for MappedFile {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Default for MappedFiles {
    fn default() -> MappedFiles {
        MappedFiles { files: Mutex::default(), watcher: Once::new() }
    }
}

impl MappedFiles {
    /// Windows cannot remove a file that is mapped, so there it is read.
    #[allow(unsafe_code)]
    pub(super) fn map(self: &Arc<MappedFiles>, path: &Path, limit: Option<usize>) -> io::Result<Bytes> {
        if cfg!(not(unix)) {
            return std::fs::read(path).map(Bytes::from);
        }
        // SAFETY: the file is in the data folder, which this server has locked, and it is not written while mapped.
        let map = Arc::new(unsafe { Mmap::map(&File::open(path)?) }?);
        if let Some(limit) = limit {
            let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
            files.retain(|other| other.strong_count() > 0);
            files.push(Arc::downgrade(&map));
            let watched = Arc::downgrade(self);
            self.watcher.call_once(|| drop(std::thread::spawn(move || watch(&watched, limit as f64))));
        }
        Ok(Bytes::from_owner(MappedFile(map)))
    }

    fn all(&self) -> Vec<Arc<Mmap>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner).iter().filter_map(Weak::upgrade).collect()
    }
}

/// Runs for as long as the budget exists.
fn watch(watched: &Weak<MappedFiles>, limit: f64) {
    let measure = || process_memory().map(|memory| (memory.own + memory.mapped) as f64);
    let mut turn = 0;
    while let (Some(files), Some(mut used)) = (watched.upgrade(), measure()) {
        if used > 0.75 * limit {
            let all = files.all();
            for _ in 0..all.len() {
                turn = (turn + 1) % all.len();
                release(&all[turn]);
                used = measure().unwrap_or(0.0);
                if used < 0.6 * limit {
                    break;
                }
            }
        }
        // Pages that the system has at hand are mapped at some gigabytes a second.
        std::thread::sleep(Duration::from_secs_f64(((limit - used) / 1e11).clamp(0.004, 0.5)));
    }
}

#[allow(unsafe_code)]
fn release(_map: &Mmap) {
    // SAFETY: the mapping is of a file and cannot be written to, so its pages come back the same when they are next read.
    #[cfg(unix)]
    drop(unsafe { _map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) });
}
