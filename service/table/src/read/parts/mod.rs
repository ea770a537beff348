//! Reads a file, a folder or a glob as one table. Each of its files is called a part.

mod partitions;
mod reader;

use std::cmp::Ordering;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rayon::prelude::*;

pub(super) use self::reader::PartsReader;
use super::{Notes, Options, ParseError, Progress, ReadError, check_asked_columns};
use crate::order;
use crate::pages::Pages;
use crate::table::Table;

const PACKED: [&str; 3] = ["gz", "zst", "zstd"];
const DATA: [&str; 13] =
    ["csv", "tsv", "tab", "psv", "dat", "json", "jsonl", "ndjson", "parquet", "pq", "arrow", "arrows", "feather"];
/// Beside files of those kinds, one of these is more often their source or their copy than another part.
const OTHER_DATA: [&str; 5] = ["xlsx", "xlsm", "npy", "npz", "zip"];

/// How surely a file is a part, by its name. Of the files in one place, only the surest kind are read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likelihood {
    Unlikely,
    /// A `.txt` beside data is its documentation, and on its own it may be the data.
    Text,
    /// A workbook, an array or an archive; or a name with a number and no ending, as Athena and Hive write them.
    Likely,
    Sure,
}

/// The files that a path stands for, in order.
pub struct Parts {
    root: PathBuf,
    /// The paths of the files that will be read.
    pub files: Vec<PathBuf>,
    /// The files in a folder that are not data.
    passed_over: Vec<PathBuf>,
}

impl Parts {
    /// Finds the files of a path, which may be a file, a folder or a glob.
    pub fn of(path: &Path) -> Result<Parts, ReadError> {
        let mut parts = Parts { root: path.to_owned(), files: Vec::new(), passed_over: Vec::new() };
        parts.gather().map_err(|cause| ReadError { path: path.to_owned(), cause })?;
        parts.files.sort_by(|a, b| compare_paths(a, b));
        Ok(parts)
    }

    /// Returns what a dataset is called after a path: its stem, or for a glob what comes before the wildcard.
    pub fn name(path: &Path) -> String {
        let text = path.to_string_lossy();
        let fixed = if path.exists() { &text[..] } else { text.split(['*', '?', '[']).next().unwrap_or_default() };
        let named =
            Path::new(if fixed.len() < text.len() { fixed.trim_end_matches(['-', '_', '.', ' ']) } else { fixed });
        let name = if named.is_dir() || named.as_os_str().is_empty() {
            Path::new(".").join(named).canonicalize().ok().and_then(|folder| Some(folder.file_name()?.to_owned()))
        } else {
            unpacked_name(named).file_stem().map(ToOwned::to_owned)
        };
        name.map_or("data".to_owned(), |name| name.to_string_lossy().into_owned())
    }

    /// Returns the total size of the files, which is what [`Parts::read`] reports its progress in.
    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.metadata().map_or(0, |metadata| metadata.len())).sum()
    }

    /// Reads all the files as one table, with a column for each `name=value` in their folders.
    pub fn read(&self, options: &Options, progress: Progress) -> Result<(Table, Notes), ReadError> {
        let paths: Vec<&Path> = self.files.iter().map(|file| self.relative(file)).collect();
        let reader = PartsReader { paths: &paths, load: &|index| Ok(load(&self.files[index])?) };
        let (mut table, mut notes) = (Table::default(), Notes::default());
        let error = |(index, cause): (usize, ParseError)| ReadError { path: self.files[index].clone(), cause };
        let parts = reader.read(options, progress, &mut notes).map_err(error)?;
        check_asked_columns(parts.iter().flatten(), options)
            .map_err(|cause| ReadError { path: self.root.clone(), cause })?;
        for (index, batches) in parts.into_iter().enumerate() {
            batches.iter().try_for_each(|batch| table.append(batch)).map_err(|cause| error((index, cause.into())))?;
        }
        self.passed_over.iter().for_each(|file| note_skipped_file(file, &mut notes));
        Ok((table, notes))
    }

    /// Returns a file's path below the folder that was named, or below the part of a glob that has no wildcard.
    fn relative<'a>(&self, file: &'a Path) -> &'a Path {
        let mut rest = file.iter();
        for named in self.root.iter().filter(|name| *name != "." || file.starts_with(".")) {
            if rest.clone().next() != Some(named) {
                break;
            }
            rest.next();
        }
        rest.as_path()
    }

    fn gather(&mut self) -> Result<(), ParseError> {
        if self.root.is_dir() {
            let mut found = Vec::new();
            walk(&self.root, &mut found)?;
            self.take_likeliest(found, Likelihood::Likely);
            let none = ParseError::Unsupported("the folder has no CSV, JSON, Parquet, Arrow, Excel or NumPy files");
            return if self.files.is_empty() { Err(none) } else { Ok(()) };
        }
        if self.root.exists() {
            self.files.push(self.root.clone());
        } else {
            self.expand_glob();
        }
        if self.files.is_empty() { Err(ParseError::Missing) } else { Ok(()) }
    }

    /// Finds the files of a glob. A wildcard skips what a folder does. What the glob spells out is taken, be it a first
    /// `_` or an ending.
    fn expand_glob(&mut self) {
        let pattern = if self.root.ends_with("**") { self.root.join("*") } else { self.root.clone() };
        let spelled_out = pattern.iter().filter(|name| is_hidden(name));
        let spelled_out: Vec<_> = spelled_out.filter_map(|name| glob::Pattern::new(name.to_str()?).ok()).collect();
        let is_skipped =
            |name: &OsStr| is_hidden(name) && !spelled_out.iter().any(|own| own.matches_path(name.as_ref()));
        let mut found = Vec::new();
        for file in glob::glob(&pattern.to_string_lossy()).into_iter().flatten().flatten().filter(|path| path.is_file())
        {
            let relative = self.relative(&file);
            if !relative.iter().any(is_skipped) {
                found.push(file);
            } else if !relative.parent().into_iter().flatten().any(is_skipped)
                && likelihood(relative) == Likelihood::Sure
            {
                self.passed_over.push(file);
            }
        }
        if pattern.ends_with("*") {
            self.take_likeliest(found, Likelihood::Unlikely);
        } else {
            self.files = found;
        }
    }

    fn take_likeliest(&mut self, files: Vec<PathBuf>, least: Likelihood) {
        let best = files.iter().map(|file| likelihood(file)).fold(least, Ord::max);
        for file in files {
            if likelihood(&file) == best { self.files.push(file) } else { self.passed_over.push(file) }
        }
    }
}

/// Finds the files in a folder and below it, apart from the hidden ones.
fn walk(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if is_hidden(&entry.file_name()) {
            continue;
        }
        if entry.file_type()?.is_dir() { walk(&entry.path(), found)? } else { found.push(entry.path()) }
    }
    Ok(())
}

/// Compares in natural order, so that `part-2` comes before `part-10`.
pub(super) fn compare_paths(a: &Path, b: &Path) -> Ordering {
    order::natural(&a.to_string_lossy(), &b.to_string_lossy())
}

/// Whether a name is one under which writers keep their own files, or Excel its locks. `_day=1` is a partition, though.
pub(super) fn is_hidden(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    (name.starts_with('.') && name != "." && name != "..")
        || (name.starts_with('_') && !name.contains('='))
        || name.starts_with("~$")
}

pub(super) fn likelihood(path: &Path) -> Likelihood {
    let name = unpacked_name(Path::new(path.file_name().unwrap_or_default()));
    let ending = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let stem = name.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let has_number = |text: &str| text.as_bytes().windows(2).any(|pair| pair.iter().all(u8::is_ascii_digit));
    match ending.as_str() {
        "" if stem.starts_with("part") => Likelihood::Sure,
        "" if has_number(&stem) && !stem.ends_with("sums") => Likelihood::Likely,
        "txt" if stem != "readme" => Likelihood::Text,
        ending if DATA.contains(&ending) => Likelihood::Sure,
        // Spark leaves names such as `part-00000.c000`.
        ending if OTHER_DATA.contains(&ending) || (ending.starts_with('c') && has_number(ending)) => Likelihood::Likely,
        _ => Likelihood::Unlikely,
    }
}

pub(super) fn note_skipped_file(file: &Path, notes: &mut Notes) {
    notes.add(format!("{} is passed over, as its name is not that of data", file.display()));
}

fn unpacked_name(path: &Path) -> PathBuf {
    let is_packed =
        path.extension().is_some_and(|ending| PACKED.iter().any(|known| ending.eq_ignore_ascii_case(known)));
    if is_packed { path.with_extension("") } else { path.to_owned() }
}

/// Reads a whole file, in parallel. Copies rather than maps: a mapped file that someone overwrites would kill the server.
pub fn load(path: &Path) -> io::Result<Bytes> {
    const PART: usize = 32 << 20;
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Ok(fs::read(path)?.into());
    }
    let mut pages = Pages::<u8>::zeroed(metadata.len() as usize)?;
    pages.par_chunks_mut(PART).enumerate().try_for_each(|(index, part)| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start((index * PART) as u64))?;
        file.read_exact(part)
    })?;
    Ok(Bytes::from_owner(pages))
}
