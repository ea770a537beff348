//! The large trees of a stored dataset, kept in files so that they need neither memory nor a rebuild.
//!
//! Each file is named after its rows, in a folder for its columns and scales. All of them can be made again from the rows,
//! so none is synced, and one that cannot be written or read costs only time.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use coverplot_protocol::rows::Rows;
use coverplot_table::memory::MemoryBudget;

use super::tree::Tree;
use crate::plane::{Axis, Plane};
use crate::workers;

/// The fewest rows of a tree that gets a file. A smaller tree is soon merged with others, and is quick to build.
const MIN_ROWS: u64 = 1 << 19;
/// The pairs of columns whose trees a dataset keeps: those most recently opened.
const MAX_PLANES: usize = 16;

/// The folder that keeps the trees of one pair of columns.
#[derive(Clone)]
pub struct Archive {
    folder: PathBuf,
    memory: MemoryBudget,
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn rows_of(path: &Path) -> Option<Rows> {
    let (start, end) = path.file_name()?.to_str()?.strip_suffix(".tree")?.split_once('-')?;
    Some(Rows { start: start.parse().ok()?, end: end.parse().ok()? }).filter(|rows| rows.start < rows.end)
}

impl Archive {
    /// Opens the archive of one pair of axes. `folder` holds the archives of all of a dataset's planes.
    pub(super) fn open(folder: &Path, axes: [Axis; 2], memory: MemoryBudget) -> Archive {
        let own = folder.join(axes.map(|axis| format!("{}-{}", axis.column, axis.scale.name())).join("-"));
        drop(File::open(&own).and_then(|own| own.set_modified(SystemTime::now())));
        let mut others: Vec<PathBuf> = entries(folder).filter(|other| *other != own).collect();
        others.sort_by_cached_key(|other| other.metadata().and_then(|metadata| metadata.modified()).ok());
        others.iter().rev().skip(MAX_PLANES - 1).for_each(|other| drop(fs::remove_dir_all(other)));
        Archive { folder: own, memory }
    }

    /// Whether the tree of some rows is large enough to be kept in a file.
    pub(super) fn is_worth_a_file(rows: Rows) -> bool {
        rows.len() >= MIN_ROWS
    }

    /// Removes, for all of a dataset's planes, the trees that end before a row.
    pub fn trim(folder: &Path, first_row: u64) {
        let spent = entries(folder)
            .flat_map(|plane| entries(&plane))
            .filter(|path| rows_of(path).is_some_and(|rows| rows.end <= first_row));
        spent.for_each(|path| drop(fs::remove_file(path)));
    }

    /// Loads trees of the plane's rows that do not overlap, in order. Every other file is removed.
    pub(super) fn load(&self, plane: &Plane) -> Vec<Tree> {
        let (wanted, mut files) = (
            plane.table.rows(),
            Vec::from_iter(entries(&self.folder).map(|path| (rows_of(&path).unwrap_or_default(), path))),
        );
        files.sort_by_key(|(rows, _)| (rows.start, u64::MAX - rows.end));
        let mut end = 0;
        files.retain(|(rows, path)| {
            let is_next = rows.start >= end && rows.end > wanted.start && rows.end <= wanted.end;
            if is_next {
                end = rows.end
            } else {
                drop(fs::remove_file(path))
            }
            is_next
        });
        let read = |(rows, path): &(Rows, PathBuf)| {
            let tree = self.memory.map(path).ok().and_then(|file| Tree::read(plane, *rows, file, false));
            if tree.is_none() {
                tracing::warn!("{} is damaged or out of date, and is built again", path.display());
                drop(fs::remove_file(path));
            }
            tree
        };
        let shares: Vec<_> = files.chunks(files.len().div_ceil(workers::available() as usize).max(1)).collect();
        workers::run(shares.len() as u64, |worker| shares[worker as usize].iter().filter_map(read).collect::<Vec<_>>())
            .into_iter()
            .flatten()
            .collect()
    }

    /// Writes a tree to a file if it is worth one, and returns it mapped from there. Any other tree is returned as it
    /// is.
    pub(super) fn keep(&self, plane: &Plane, tree: Tree) -> Tree {
        let path = self.folder.join(format!("{}-{}.tree", tree.rows.start, tree.rows.end));
        // A file that is mapped must never be written, so each is made under a name of its own.
        let unfinished = path.with_extension(format!("{}.new", crate::hash::random_id()));
        let store = || {
            // The dataset's own folder is not made again, as it has gone if the dataset has been deleted.
            self.folder
                .ancestors()
                .take(2)
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
                .for_each(|folder| drop(fs::create_dir(folder)));
            tree.write(plane, File::create_new(&unfinished)?)?;
            let file = self.memory.map(&unfinished)?;
            fs::rename(&unfinished, &path)?;
            Tree::read(plane, tree.rows, file, true).ok_or(io::Error::from(io::ErrorKind::InvalidData))
        };
        match Archive::is_worth_a_file(tree.rows).then(store) {
            Some(Ok(stored)) => {
                let is_within =
                    |other: &PathBuf| rows_of(other).is_some_and(|rows| rows != tree.rows && tree.rows.includes(rows));
                entries(&self.folder).filter(is_within).for_each(|other| drop(fs::remove_file(other)));
                stored
            }
            Some(Err(error)) => {
                tracing::warn!("an index stays in memory, as {} cannot be written: {error}", path.display());
                drop(fs::remove_file(unfinished));
                tree
            }
            None => tree,
        }
    }
}
