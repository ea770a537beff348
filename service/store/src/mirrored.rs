//! A small JSON record that is kept as two copies, each with a checksum.
//!
//! The copies are overwritten in place, one after the other. So a crash leaves at least one of them whole, damage to one
//! loses nothing, and on most file systems a change needs no free space.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::Disk;
use crate::error::{At, StoreError};

const MAGIC: &[u8; 8] = b"CVRPREC1";
const EXTENSIONS: [&str; 2] = ["a", "b"];

/// Where a record is kept: the path of its copies, without their extensions.
pub(crate) struct Mirrored(PathBuf);

/// A copy whose checksum holds.
struct IntactCopy {
    /// This rises with each change to the record.
    generation: u64,
    json: Vec<u8>,
}

impl Mirrored {
    pub(crate) fn new(folder: &Path, name: &str) -> Mirrored {
        Mirrored(folder.join(name))
    }

    /// Returns the records in a folder whose names start with a prefix, in order of name.
    pub(crate) fn list(folder: &Path, prefix: &str) -> Result<Vec<Mirrored>, StoreError> {
        let mut records = Vec::new();
        for path in crate::disk::list(folder)? {
            let is_copy = path.extension().is_some_and(|extension| EXTENSIONS.iter().any(|known| extension == *known));
            if is_copy && path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(prefix)) {
                records.push(path.with_extension(""));
            }
        }
        records.dedup();
        Ok(records.into_iter().map(Mirrored).collect())
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    /// Whether a change to the record has ever reached the disk whole, and is still there.
    pub(crate) fn is_readable(&self) -> bool {
        self.copies().iter().any(|path| matches!(read_copy(path), Ok(Some(_))))
    }

    /// Returns the newest copy that is intact. One that is not is named in the log.
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<T, StoreError> {
        let mut intact = Vec::new();
        let mut damaged = Vec::new();
        for path in self.copies() {
            match read_copy(&path)? {
                Some(copy) => intact.push(copy),
                None => damaged.push(path),
            }
        }
        let Some(newest) = intact.into_iter().max_by_key(|copy| copy.generation) else {
            return Err(StoreError::damaged(&self.0, "both of its copies are missing or fail their checksums"));
        };
        for path in damaged {
            tracing::warn!("{} is missing or damaged, so its other copy is used", path.display());
        }
        serde_json::from_slice(&newest.json).map_err(|cause| StoreError::damaged(&self.0, cause))
    }

    /// Returns once the record will last. After an error, a later read may give either the old record or the new one.
    pub(crate) fn write(&self, disk: &dyn Disk, record: &impl Serialize) -> Result<(), StoreError> {
        let mut copies = Vec::new();
        for path in self.copies() {
            copies.push((read_copy(&path)?.map_or(0, |copy| copy.generation), path));
        }
        // The better copy is overwritten last, so that it survives a crash during the first write.
        copies.sort();
        let json = serde_json::to_vec(record).map_err(io::Error::other).at(&self.0)?;
        let (newest_generation, _) = copies[1];
        let bytes = encode(&IntactCopy { generation: newest_generation + 1, json });
        for (generation, path) in &copies {
            write_copy(disk, path, &bytes)?;
            if let (0, Some(folder)) = (generation, path.parent()) {
                disk.sync_folder(folder).at(folder)?;
            }
        }
        Ok(())
    }

    /// Brings a copy that is damaged or behind up to date, if the disk allows. Until then the record has only the other.
    pub(crate) fn repair(&self, disk: &dyn Disk) {
        let mut copies = self.copies().map(|path| (read_copy(&path).ok().flatten(), path));
        copies.sort_by_key(|(copy, _)| copy.as_ref().map(|copy| copy.generation));
        if let [(worse, path), (Some(better), _)] = &copies
            && worse.as_ref().is_none_or(|worse| worse.generation < better.generation)
            && let Err(error) = write_copy(disk, path, &encode(better))
        {
            tracing::warn!("a record stays in one copy for now: {error}");
        }
    }

    pub(crate) fn remove(&self) -> Result<(), StoreError> {
        self.copies().iter().filter(|path| path.exists()).try_for_each(|path| fs::remove_file(path).at(path))
    }

    fn copies(&self) -> [PathBuf; 2] {
        EXTENSIONS.map(|extension| self.0.with_extension(extension))
    }
}

fn encode(copy: &IntactCopy) -> Vec<u8> {
    let length = copy.json.len() as u64;
    let mut bytes = [MAGIC, &copy.generation.to_le_bytes(), &length.to_le_bytes(), copy.json.as_slice()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Whatever follows the checksum is left from a longer record.
fn decode(bytes: &[u8]) -> Option<IntactCopy> {
    let (generation, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (json, rest) = rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
    let checksum = crc32fast::hash(&bytes[..bytes.len() - rest.len()]);
    if !rest.starts_with(&checksum.to_le_bytes()) {
        return None;
    }
    Some(IntactCopy { generation: u64::from_le_bytes(*generation), json: json.to_vec() })
}

fn read_copy(path: &Path) -> Result<Option<IntactCopy>, StoreError> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => Ok(decode(&other.at(path)?)),
    }
}

fn write_copy(disk: &dyn Disk, path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    let file = File::options().write(true).create(true).truncate(false).open(path).at(path)?;
    disk.write(path, &file, 0, bytes).at(path)?;
    disk.sync(path, &file).at(path)
}
