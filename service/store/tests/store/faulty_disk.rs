//! A disk that fails a run of operations, and knows what would be left if the power went.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use coverplot_store::{Disk, RealDisk};

use crate::files;

#[derive(Clone, Default)]
pub(crate) struct FaultyDisk(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    operations: usize,
    failing: Range<usize>,
    /// What each file held at its last sync.
    synced: HashMap<PathBuf, Vec<u8>>,
    /// The files and folders whose names have been synced.
    named: HashSet<PathBuf>,
    /// What each name stood for before a rename that has not been synced.
    replaced: HashMap<PathBuf, Vec<u8>>,
}

/// What a power cut does to renames whose folder has not been synced. A file system may do either.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Renames {
    Lost,
    Kept,
}

impl FaultyDisk {
    /// Makes some operations fail as on a full disk. They are numbered from 1.
    pub(crate) fn fail(&self, operations: Range<usize>) {
        self.0.lock().unwrap().failing = operations;
    }

    /// The number of operations so far.
    pub(crate) fn operations(&self) -> usize {
        self.0.lock().unwrap().operations
    }

    pub(crate) fn cut_power(&self, folder: &Path, renames: Renames) {
        let state = self.0.lock().unwrap();
        // The note of what has been acknowledged is never synced. It is left at its newest, which is the hardest case.
        for path in files(&folder.join("datasets")).into_iter().filter(|path| !path.ends_with("acknowledged")) {
            if path.ancestors().take(3).all(|name| state.named.contains(name)) {
                let replaced = state.replaced.get(&path).filter(|_| renames == Renames::Lost);
                fs::write(&path, replaced.or(state.synced.get(&path)).map_or(&[][..], Vec::as_slice)).unwrap();
            } else {
                fs::remove_file(&path).unwrap();
            }
        }
    }

    fn begin_operation(&self) -> io::Result<()> {
        let mut state = self.0.lock().unwrap();
        state.operations += 1;
        if state.failing.contains(&state.operations) { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }
}

impl Disk for FaultyDisk {
    /// A failing write gets half way.
    fn write(&self, path: &Path, file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        RealDisk.write(path, file, offset, &bytes[..bytes.len() / 2])?;
        self.begin_operation()?;
        RealDisk.write(path, file, offset, bytes)
    }

    fn truncate(&self, path: &Path, file: &File, length: u64) -> io::Result<()> {
        self.begin_operation()?;
        RealDisk.truncate(path, file, length)
    }

    fn sync(&self, path: &Path, _: &File) -> io::Result<()> {
        self.begin_operation()?;
        self.0.lock().unwrap().synced.insert(path.to_owned(), fs::read(path)?);
        Ok(())
    }

    /// A rename that is the only operation to fail takes effect all the same.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let outcome = self.begin_operation();
        let mut state = self.0.lock().unwrap();
        if outcome.is_err() && state.failing.len() > 1 {
            return outcome;
        }
        let moved = state.synced.remove(from).unwrap_or_default();
        let replaced = state.synced.insert(to.to_owned(), moved).unwrap_or_default();
        state.replaced.entry(to.to_owned()).or_insert(replaced);
        RealDisk.rename(from, to).and(outcome)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        self.begin_operation()?;
        let mut state = self.0.lock().unwrap();
        state.named.extend(fs::read_dir(path)?.map(|entry| entry.unwrap().path()));
        state.replaced.retain(|file, _| file.parent() != Some(path));
        Ok(())
    }
}
