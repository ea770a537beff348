//! Files that the server has written and will not change, as memory.
//!
//! The system reads their pages as they are touched, and takes them back when it is short. So that the process also stays
//! within its own limit on a machine with room to spare, a thread lets go of pages whenever they would take it past that.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex, Once, PoisonError, Weak};
use std::time::Duration;

use bytemuck::Pod;
use bytes::Bytes;
use memmap2::Mmap;

use crate::memory;

static MAPPED: Mutex<Vec<Weak<Mmap>>> = Mutex::new(Vec::new());

struct Shared(Arc<Mmap>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Windows cannot remove a file that is mapped, so there it is read.
#[allow(unsafe_code)]
pub fn map(path: &Path) -> io::Result<Bytes> {
    static WATCH: Once = Once::new();
    if cfg!(not(unix)) {
        return crate::read::load(path);
    }
    // SAFETY: the file is in the data folder, which this server has locked, and is never written again.
    let map = Arc::new(unsafe { Mmap::map(&File::open(path)?) }?);
    let mut all = MAPPED.lock().unwrap_or_else(PoisonError::into_inner);
    all.retain(|other| other.strong_count() > 0);
    all.push(Arc::downgrade(&map));
    WATCH.call_once(|| drop(std::thread::spawn(watch)));
    Ok(Bytes::from_owner(Shared(map)))
}

fn watch() {
    let mut turn = 0;
    while let Some(resident) = memory::resident() {
        let (limit, mut used) = (memory::limit() as f64, (resident.own + resident.mapped) as f64);
        if used > 0.75 * limit {
            let all: Vec<Arc<Mmap>> =
                MAPPED.lock().unwrap_or_else(PoisonError::into_inner).iter().filter_map(Weak::upgrade).collect();
            for _ in 0..all.len() {
                turn = (turn + 1) % all.len();
                release(&all[turn]);
                used = memory::resident().map_or(0.0, |resident| (resident.own + resident.mapped) as f64);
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

/// A slice that does not change, on the heap or in a mapped file.
pub struct Frozen<T>(Bytes, std::marker::PhantomData<T>);

struct Owned<O>(O);

impl<T: Pod, O: Deref<Target = [T]>> AsRef<[u8]> for Owned<O> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> Frozen<T> {
    pub fn new(values: impl Deref<Target = [T]> + Send + 'static) -> Frozen<T> {
        Frozen(Bytes::from_owner(Owned(values)), std::marker::PhantomData)
    }

    /// `None` unless the bytes are aligned, and a whole number of values.
    pub fn of_bytes(bytes: Bytes) -> Option<Frozen<T>> {
        (bytes.is_empty() || bytemuck::try_cast_slice::<u8, T>(&bytes).is_ok())
            .then_some(Frozen(bytes, std::marker::PhantomData))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl<T: Pod> Deref for Frozen<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // Only an empty one may be out of line.
        bytemuck::try_cast_slice(&self.0).unwrap_or_default()
    }
}
