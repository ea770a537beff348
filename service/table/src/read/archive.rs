//! Reads zip archives: a workbook, NumPy's named arrays, or files that are the parts of one table.

use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use zip::ZipArchive;
use zip::result::ZipError;

use super::parts::{self, Likelihood, PartsReader};
use super::{Batches, Limits, Notes, Options, ParseError, catching_panics, numpy, packing, workbook};

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Whether some first bytes are those of an archive, with files or without.
pub(super) fn begins(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

impl From<ZipError> for ParseError {
    fn from(error: ZipError) -> ParseError {
        match error {
            ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => {
                ParseError::Unsupported("the zip archive is encrypted; unpack it first")
            }
            other => ParseError::Syntax(format!("the zip archive cannot be read: {other}")),
        }
    }
}

pub(super) fn read(file: &[u8], options: &Options, notes: &mut Notes) -> Result<Batches, ParseError> {
    let mut archive = Archive::new(Cursor::new(file))?;
    let mut unpacker = Unpacker { limits: &options.limits, total: 0 };
    if is_workbook(&archive)? {
        // calamine keeps a workbook's strings and styles in memory.
        let _reservation = options.limits.memory.reserve_if_large(unpacker.measure(&mut archive)?)?;
        return catching_panics(|| workbook::read(file, options, notes));
    }
    let files = unpacker.data_files(&mut archive, notes)?;
    if files.is_empty() {
        return Err(ParseError::Unsupported("the zip archive has no file of rows"));
    }
    if files.iter().all(|(_, bytes)| bytes.starts_with(numpy::MAGIC)) {
        let name = |path: &'_ Path| path.with_extension("").to_string_lossy().into_owned();
        let names: Vec<String> = files.iter().map(|(path, _)| name(path)).collect();
        let arrays: Vec<_> =
            names.iter().zip(&files).map(|(name, (_, bytes))| (name.as_str(), bytes.clone())).collect();
        return catching_panics(|| Ok(vec![numpy::read_named(&arrays, &options.limits, notes)?]));
    }

    let mut files = files;
    files.sort_by(|a, b| parts::compare_paths(&a.0, &b.0));
    let paths: Vec<&Path> = files.iter().map(|(path, _)| path.as_path()).collect();
    let reader = PartsReader { paths: &paths, load: &|index| Ok(files[index].1.clone()) };
    let parts = reader.read(options, &|_| {}, notes);
    let batches = parts.map_err(|(index, cause)| cause.within(&paths[index].to_string_lossy()))?.concat();
    if batches.is_empty() { Err(ParseError::Empty) } else { Ok(batches) }
}

fn is_workbook(archive: &Archive) -> Result<bool, ParseError> {
    let has = |name: &str| archive.index_for_name(name).is_some();
    if has("xl/workbook.bin") || (has("content.xml") && has("mimetype")) {
        return Err(ParseError::Unsupported("it is an .xlsb or .ods spreadsheet; save it as .xlsx or CSV"));
    }
    Ok(has("xl/workbook.xml"))
}

/// Holds all that comes out of one archive to one limit. The sizes that the archive gives are not trusted.
struct Unpacker<'a> {
    limits: &'a Limits,
    total: usize,
}

impl Unpacker<'_> {
    /// Extracts the files that may hold rows, in the archive's order and without any gzip or zstd of their own.
    fn data_files(&mut self, archive: &mut Archive, notes: &mut Notes) -> Result<Vec<(PathBuf, Bytes)>, ParseError> {
        let mut named = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index)?;
            let path = PathBuf::from(entry.name()?.replace('\\', "/"));
            // An array may have any name.
            let is_array = path.extension().is_some_and(|extension| extension == "npy") && path.iter().count() == 1;
            if entry.is_file() && (is_array || !path.iter().any(parts::is_hidden)) {
                named.push((index, path));
            }
        }
        // An archive's only file is its data, whatever its name.
        let least = if named.len() == 1 { Likelihood::Unlikely } else { Likelihood::Text };
        let best = named.iter().map(|(_, path)| parts::likelihood(path)).fold(least, Ord::max);
        let (data, others): (Vec<_>, Vec<_>) = named.into_iter().partition(|(_, path)| parts::likelihood(path) == best);
        others.iter().for_each(|(_, path)| parts::note_skipped_file(path, notes));

        let mut files = Vec::new();
        for (index, path) in data {
            let bytes = self.extract(archive, index).map_err(|cause| cause.within(&path.to_string_lossy()))?;
            files.push((path, bytes.into()));
        }
        Ok(files)
    }

    fn extract(&mut self, archive: &mut Archive, index: usize) -> Result<Vec<u8>, ParseError> {
        let mut bytes = packing::read_within(archive.by_index(index)?, self.total, self.limits, "zip archive")?;
        if packing::is_packed(&bytes) {
            self.total += bytes.len();
            let stream = packing::unpacking(bytes.as_slice())?;
            bytes = packing::read_within(stream, self.total, self.limits, "gzip or zstd")?;
        }
        self.total += bytes.len();
        if begins(&bytes) {
            let mut inner = Archive::new(Cursor::new(bytes.as_slice()))?;
            if !is_workbook(&inner)? {
                return Err(ParseError::Unsupported("it is an archive within an archive; unpack the outer one"));
            }
            self.measure(&mut inner)?;
        }
        if packing::is_packed(&bytes) {
            return Err(ParseError::Unsupported("it is compressed over and over; unpack it first"));
        }
        Ok(bytes)
    }

    /// Counts all of an archive's files towards the limit without keeping them, and returns the total so far.
    fn measure(&mut self, archive: &mut Archive) -> Result<usize, ParseError> {
        for index in (0..archive.len()).filter(|_| self.limits.unpacked < usize::MAX) {
            let room = self.limits.unpacked.saturating_sub(self.total) as u64;
            let counted = io::copy(&mut archive.by_index(index)?.take(room + 1), &mut io::sink());
            self.total += counted.map_err(ZipError::Io)? as usize;
            self.limits.check_unpacked(self.total)?;
        }
        Ok(self.total)
    }
}
