//! The large trees and the pyramids of a stored dataset, kept in files so that they need neither memory nor a rebuild.
//!
//! Each file is named after its rows, in a folder for its columns and scales. All of them can be made again from the rows,
//! so none is synced, and one that cannot be written or read costs only time.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bytes::Bytes;
use coverplot_protocol::rows::Rows;
use coverplot_table::memory::MemoryBudget;

use crate::plane::{Axis, Plane};
use crate::work::IndexError;
use crate::workers;

/// The pairs of columns whose files a dataset keeps: those most recently opened.
const MAX_PLANES: usize = 16;

/// The folder that keeps the trees and pyramids of one pair of columns.
#[derive(Clone)]
pub struct Archive {
    folder: PathBuf,
    memory: MemoryBudget,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FileKind {
    Tree,
    Pyramid,
}

impl FileKind {
    fn extension(self) -> &'static str {
        match self {
            FileKind::Tree => "tree",
            FileKind::Pyramid => "pyramid",
        }
    }

    /// Returns the rows of a file, if it is of this kind.
    fn rows_of(self, path: &Path) -> Option<Rows> {
        let name = path.file_name()?.to_str()?.strip_suffix(self.extension())?;
        let (start, end) = name.strip_suffix('.')?.split_once('-')?;
        Some(Rows { start: start.parse().ok()?, end: end.parse().ok()? }).filter(|rows| rows.start < rows.end)
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Hashes the last row's position. That tells these rows from others that took their numbers after a backup was restored.
pub(super) fn fingerprint(plane: &Plane, rows: Rows) -> u32 {
    crc32fast::hash(bytemuck::bytes_of(&plane.place(rows.end - 1)))
}

impl Archive {
    /// Opens the archive of one pair of axes. `folder` holds the archives of all of a dataset's planes.
    pub(super) fn open(folder: &Path, axes: [Axis; 2], memory: MemoryBudget) -> Archive {
        let own = folder.join(axes.map(|axis| format!("{}-{}", axis.column, axis.scale.name())).join("-"));
        drop(File::open(&own).and_then(|own| own.set_modified(SystemTime::now())));
        let mut others: Vec<PathBuf> = entries(folder).filter(|other| *other != own).collect();
        others.sort_by_cached_key(|other| other.metadata().and_then(|metadata| metadata.modified()).ok());
        others.iter().rev().skip(MAX_PLANES - 1).for_each(|other| drop(fs::remove_dir_all(other)));
        let is_unfinished = |path: &PathBuf| FileKind::Tree.rows_of(path).or(FileKind::Pyramid.rows_of(path)).is_none();
        entries(&own).filter(is_unfinished).for_each(|path| drop(fs::remove_file(path)));
        Archive { folder: own, memory }
    }

    /// Removes, for all of a dataset's planes, the trees that end before a row and the pyramids that start before it.
    pub fn trim(folder: &Path, first_row: u64) {
        let is_spent = |path: &PathBuf| {
            FileKind::Tree.rows_of(path).is_some_and(|rows| rows.end <= first_row)
                || FileKind::Pyramid.rows_of(path).is_some_and(|rows| rows.start < first_row)
        };
        entries(folder).flat_map(|plane| entries(&plane)).filter(is_spent).for_each(|path| drop(fs::remove_file(path)));
    }

    /// Reads wanted files of a kind that do not overlap, in order. Every other file of that kind is removed.
    pub(super) fn load<T: Send>(
        &self,
        kind: FileKind,
        is_wanted: impl Fn(Rows) -> bool,
        read: impl Fn(Rows, Bytes) -> Option<T> + Sync,
    ) -> Vec<T> {
        let mut files = Vec::from_iter(entries(&self.folder).filter_map(|path| Some((kind.rows_of(&path)?, path))));
        files.sort_by_key(|(rows, _)| (rows.start, u64::MAX - rows.end));
        let mut end = 0;
        files.retain(|(rows, path)| {
            let is_next = rows.start >= end && is_wanted(*rows);
            if is_next {
                end = rows.end
            } else {
                drop(fs::remove_file(path))
            }
            is_next
        });
        let read = |(rows, path): &(Rows, PathBuf)| {
            let contents = self.memory.map(path).ok().and_then(|file| read(*rows, file));
            if contents.is_none() {
                tracing::warn!("{} is damaged or out of date, and is built again", path.display());
                drop(fs::remove_file(path));
            }
            contents
        };
        let shares: Vec<_> = files.chunks(files.len().div_ceil(workers::available() as usize).max(1)).collect();
        workers::run(shares.len() as u64, |worker| shares[worker as usize].iter().filter_map(read).collect::<Vec<_>>())
            .into_iter()
            .flatten()
            .collect()
    }

    /// Has `write` fill the file of some rows, and returns that mapped. It replaces the files of its kind within those rows.
    pub(super) fn store(
        &self,
        kind: FileKind,
        rows: Rows,
        write: impl FnOnce(File) -> Result<(), IndexError>,
    ) -> Result<Bytes, IndexError> {
        let path = self.folder.join(format!("{}-{}.{}", rows.start, rows.end, kind.extension()));
        // A file that is mapped must never be written, so each is made under a name of its own.
        let unfinished = path.with_extension(format!("{}.new", crate::hash::random_id()));
        // The dataset's own folder is not made again, as it has gone if the dataset has been deleted.
        for folder in self.folder.parent().into_iter().chain([self.folder.as_path()]) {
            drop(fs::create_dir(folder));
        }
        let store = || -> Result<Bytes, IndexError> {
            write(File::create_new(&unfinished).map_err(IndexError::File)?)?;
            let file = self.memory.map(&unfinished).map_err(IndexError::File)?;
            fs::rename(&unfinished, &path).map_err(IndexError::File)?;
            Ok(file)
        };
        let file = store().inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
        let is_within =
            |other: &PathBuf| kind.rows_of(other).is_some_and(|other| other != rows && rows.includes(other));
        entries(&self.folder).filter(is_within).for_each(|other| drop(fs::remove_file(other)));
        Ok(file)
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }
}
