//! A file, a folder or a glob as one table.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use bytes::Bytes;
use rayon::prelude::*;

use super::{Batches, Notes, Options, ParseError, Progress, ReadError, assemble, decode};
use crate::column::Kind;
use crate::pages::Pages;
use crate::table::Table;

const PACKED: [&str; 3] = ["gz", "zst", "zstd"];
const DATA: [&str; 13] =
    ["csv", "tsv", "tab", "psv", "dat", "json", "jsonl", "ndjson", "parquet", "pq", "arrow", "arrows", "feather"];

/// The files that a path stands for, in order.
pub struct Parts {
    root: PathBuf,
    pub files: Vec<PathBuf>,
    /// Those in a folder that are not data.
    passed_over: Vec<PathBuf>,
}

impl Parts {
    pub fn of(path: &Path) -> Result<Parts, ReadError> {
        let mut parts = Parts { root: path.to_owned(), files: Vec::new(), passed_over: Vec::new() };
        parts.gather().map_err(|cause| ReadError { path: path.to_owned(), cause })?;
        parts.files.sort_by_cached_key(|file| natural_order(&file.to_string_lossy()));
        Ok(parts)
    }

    /// What a dataset is called after a path: its stem, or for a glob what comes before the wildcard.
    pub fn name(path: &Path) -> String {
        let text = path.to_string_lossy();
        let fixed = if path.exists() { &text[..] } else { text.split(['*', '?', '[']).next().unwrap_or_default() };
        let named =
            Path::new(if fixed.len() < text.len() { fixed.trim_end_matches(['-', '_', '.', ' ']) } else { fixed });
        let name = match named.is_dir() || named.as_os_str().is_empty() {
            true => {
                Path::new(".").join(named).canonicalize().ok().and_then(|folder| Some(folder.file_name()?.to_owned()))
            }
            false => unpacked_name(named).file_stem().map(ToOwned::to_owned),
        };
        name.map_or("data".to_owned(), |name| name.to_string_lossy().into_owned())
    }

    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.metadata().map_or(0, |metadata| metadata.len())).sum()
    }

    pub fn read(&self, options: &Options, progress: Progress) -> Result<(Table, Notes), ReadError> {
        let (mut options, mut notes) = (Options { is_file: true, ..options.clone() }, Notes::default());
        let mut parts = Vec::new();
        for file in &self.files {
            parts.push(self.read_one(file, &options, progress)?);
            let fields = parts.last().and_then(|part| part.0.first()).map(RecordBatch::schema).into_iter();
            let names: Vec<String> =
                fields.flat_map(|schema| schema.fields().to_vec()).map(|field| field.name().clone()).collect();
            let is_new = |name: &String| options.known.iter().all(|known| known.0 != *name);
            options.known.extend(names.into_iter().filter(is_new).map(|name| (name, None)).collect::<Vec<_>>());
        }
        // One part may settle what another leaves in doubt; and where they then differ in a column's kind, it is text.
        options.decimal = options.decimal.or(parts.iter().find_map(|part| part.1.decimal));
        options.dates = options.dates.or(parts.iter().find_map(|part| part.1.dates));
        for (file, part) in
            self.files.iter().zip(&mut parts).filter(|(_, part)| part.1.has_doubt && self.files.len() > 1)
        {
            *part = self.read_one(file, &options, &|_| {})?;
        }
        let mixed = mixed_columns(parts.iter().flat_map(|part| &part.0));
        options.types.extend(mixed.iter().map(|name| (name.clone(), Kind::Text)));
        mixed.iter().for_each(|name| notes.tell(format!("`{name}` is text, because the parts differ in its type")));

        let mut table = Table::default();
        for (file, mut part) in self.files.iter().zip(parts) {
            if !mixed.is_empty() {
                part = self.read_one(file, &options, &|_| {})?;
            }
            let own = file.strip_prefix(&self.root).unwrap_or(file).display();
            let prefix = if self.files.len() > 1 { format!("{own}: ") } else { String::new() };
            part.1.said.iter().for_each(|note| notes.tell(format!("{prefix}{note}")));
            let mut append = |batch: &RecordBatch| Ok(table.append(&self.completed(file, batch, &mixed)?)?);
            part.0.iter().try_for_each(&mut append).map_err(|cause| ReadError { path: file.clone(), cause })?;
        }
        self.passed_over
            .iter()
            .for_each(|file| notes.tell(format!("{} is passed over, as its name is not that of data", file.display())));
        Ok((table, notes))
    }

    fn read_one(&self, file: &Path, options: &Options, progress: Progress) -> Result<(Batches, Notes), ReadError> {
        let mut notes = Notes::default();
        let batches =
            load(file).map_err(ParseError::from).and_then(|bytes| decode(None, bytes, options, progress, &mut notes));
        match batches {
            Err(ParseError::Empty) if self.files.len() > 1 => {
                notes.tell("it is empty".to_owned());
                Ok((Vec::new(), notes))
            }
            other => other.map(|batches| (batches, notes)).map_err(|cause| ReadError { path: file.to_owned(), cause }),
        }
    }

    /// With the `mixed` columns as text, and a column for each folder named like `year=2030`.
    fn completed(&self, file: &Path, batch: &RecordBatch, mixed: &[String]) -> Result<RecordBatch, ParseError> {
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let array =
                if mixed.contains(field.name()) { arrow_cast::cast(array, &DataType::Utf8)? } else { array.clone() };
            columns.push(((**field).clone().with_data_type(array.data_type().clone()), array));
        }
        for (key, value) in self.partition(file).filter(|(key, _)| batch.column_by_name(key).is_none()) {
            let number = |text: &str| text.parse::<i64>().ok().filter(|number| number.to_string() == text);
            let mut all = self.files.iter().flat_map(|other| self.partition(other)).filter(|other| other.0 == key);
            let array: ArrayRef = match number(value).filter(|_| all.all(|other| number(other.1).is_some())) {
                Some(number) => Arc::new(Int64Array::from_value(number, batch.num_rows())),
                None => Arc::new(StringArray::new_repeated(value, batch.num_rows())),
            };
            columns.push((Field::new(key, array.data_type().clone(), true), array));
        }
        assemble(columns, batch.num_rows())
    }

    fn partition<'a>(&self, file: &'a Path) -> impl Iterator<Item = (&'a str, &'a str)> {
        let shared = file.iter().zip(&self.root).take_while(|(own, root)| own == root).count();
        let folders = file.parent().into_iter().flatten().skip(shared);
        folders.filter_map(|folder| folder.to_str()?.split_once('='))
    }

    fn gather(&mut self) -> Result<(), ParseError> {
        if self.root.is_dir() {
            self.walk(&self.root.clone())?;
            let none = ParseError::Unsupported("the folder has no CSV, JSON, Parquet or Arrow files");
            return if self.files.is_empty() { Err(none) } else { Ok(()) };
        }
        self.files = match self.root.exists() {
            true => vec![self.root.clone()],
            false => glob::glob(&self.root.to_string_lossy())
                .into_iter()
                .flatten()
                .flatten()
                .filter(|path| path.is_file())
                .collect(),
        };
        if self.files.is_empty() { Err(ParseError::Missing) } else { Ok(()) }
    }

    fn walk(&mut self, folder: &Path) -> io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, name) = (entry.path(), unpacked_name(Path::new(&entry.file_name())));
            match name.extension() {
                _ if name.to_string_lossy().starts_with(['.', '_']) => {}
                _ if entry.file_type()?.is_dir() => self.walk(&path)?,
                Some(ending) if DATA.iter().any(|known| ending.eq_ignore_ascii_case(known)) => self.files.push(path),
                None if name.to_string_lossy().starts_with("part") => self.files.push(path),
                _ => self.passed_over.push(path),
            }
        }
        Ok(())
    }
}

fn unpacked_name(path: &Path) -> PathBuf {
    let is_packed =
        path.extension().is_some_and(|ending| PACKED.iter().any(|known| ending.eq_ignore_ascii_case(known)));
    if is_packed { path.with_extension("") } else { path.to_owned() }
}

/// So that `part-2` comes before `part-10`.
fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| match run[0].is_ascii_digit() {
        true => {
            let digits: Vec<u8> = run.iter().copied().skip_while(|digit| *digit == b'0').collect();
            (digits.len(), digits)
        }
        false => (usize::MAX, run.to_vec()),
    })
    .collect()
}

fn mixed_columns<'a>(batches: impl Iterator<Item = &'a RecordBatch>) -> Vec<String> {
    let (mut kinds, mut mixed) = (std::collections::HashMap::new(), Vec::new());
    for batch in batches {
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let kind = Some(Kind::of(field.data_type())).filter(|kind| *kind != Kind::Integer).unwrap_or(Kind::Float);
            if array.logical_null_count() < array.len()
                && *kinds.entry(field.name()).or_insert(kind) != kind
                && !mixed.contains(field.name())
            {
                mixed.push(field.name().clone());
            }
        }
    }
    mixed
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
