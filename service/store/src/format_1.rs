//! Reads `index.redb`, in which storage format 1 kept all manifests, saved keys and sessions.
//!
//! redb verifies checksums only while it repairs a file, and then falls back to the commit before without saying so. It
//! also writes to a file that it opens. So it is given a copy in memory, whose header asks for a repair and offers just one
//! commit. The header's layout is that of redb's file format 3, which is what every release of storage format 1 wrote.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use redb::backends::InMemoryBackend;
use redb::{Database, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition};
use serde_json::Value;

use crate::error::{At, StoreError};
use crate::keys::UsedKey;
use crate::manifest::Manifest;

const RECORDS: TableDefinition<&str, &[u8]> = TableDefinition::new("records");

const PAGE_BYTES: usize = 4096;
const FLAGS_OFFSET: usize = 9;
const PRIMARY_SLOT_FLAG: u8 = 1;
const REPAIR_FLAG: u8 = 2;
/// The page size and the shape of a region, which no checksum covers.
const GEOMETRY: Range<usize> = 12..24;
const USUAL_GEOMETRY: [u32; 3] = [PAGE_BYTES as u32, 0, 1 << 20];
/// The number of full regions, then the pages of the last.
const LENGTH: Range<usize> = 24..32;
/// Each slot describes one of the last two commits.
const SLOTS: [Range<usize>; 2] = [64..192, 192..320];
/// Within a slot: the root page of the tables with its checksum, and the number of the commit.
const ROOT: Range<usize> = 8..40;
const COMMIT_NUMBER: Range<usize> = 104..112;

/// Everything that an index held.
#[derive(Default)]
pub(crate) struct Index {
    /// The manifest of each dataset, by its id.
    pub(crate) manifests: BTreeMap<u64, Manifest>,
    /// The keys of each dataset's dropped segments, oldest first, by its id.
    pub(crate) keys: BTreeMap<u64, Vec<UsedKey>>,
    /// The ids of datasets whose files were still to be removed.
    pub(crate) deleted: Vec<u64>,
    pub(crate) sessions: Vec<(String, Value)>,
}

pub(crate) fn read(path: &Path) -> Result<Index, StoreError> {
    let damaged = |cause: String| StoreError::DamagedIndex { path: path.to_owned(), cause };
    let file = std::fs::read(path).at(path)?;
    check_header(&file).map_err(|cause| damaged(cause.to_owned()))?;

    let primary = usize::from(file[FLAGS_OFFSET] & PRIMARY_SLOT_FLAG);
    let [primary, secondary] = [primary, 1 - primary].map(|slot| &file[SLOTS[slot].clone()]);
    // The flag has no checksum, so a higher number counts for more.
    let number = |slot: &[u8]| slot[COMMIT_NUMBER].first_chunk().copied().map(u64::from_le_bytes);
    if number(secondary) > number(primary)
        && let Ok(index) = read_commit(&file, secondary)
    {
        return Ok(index);
    }
    let cause = match read_commit(&file, primary) {
        Ok(index) => return Ok(index),
        Err(cause) => cause,
    };
    let mut index = read_commit(&file, secondary).map_err(|_| damaged(cause))?;
    if primary[ROOT] != secondary[ROOT] {
        tracing::error!("the last change in {} is damaged or unfinished, and is left out", path.display());
        suspend_retention(&mut index);
    }
    Ok(index)
}

/// A change that was lost may have been one that keeps rows for longer, so no older rule can be trusted to drop any.
fn suspend_retention(index: &mut Index) {
    for Manifest { name, settings, .. } in index.manifests.values_mut() {
        if !settings["retain"].is_null() {
            tracing::error!(dataset = name, "all rows are kept until its retention is set again; it was {settings}");
            *settings = Value::Null;
        }
    }
}

/// Checks the things that redb would assert instead of reporting.
fn check_header(file: &[u8]) -> Result<(), &'static str> {
    if file.len() < 2 * PAGE_BYTES || !file.len().is_multiple_of(PAGE_BYTES) {
        return Err("it is cut short");
    }
    let words = |bytes: &[u8]| bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect::<Vec<_>>();
    if words(&file[GEOMETRY]) != USUAL_GEOMETRY {
        return Err("its header is not that of an index");
    }
    let length = words(&file[LENGTH]);
    let pages = 1 + u64::from(length[0]) * u64::from(USUAL_GEOMETRY[2]) + u64::from(length[1]);
    if pages < 2 || pages > (file.len() / PAGE_BYTES) as u64 {
        return Err("it is not as long as its header says");
    }
    Ok(())
}

/// Reads the commit that a slot describes, once all of its checksums have been verified.
fn read_commit(file: &[u8], slot: &[u8]) -> Result<Index, String> {
    let read = || -> Result<Index, Box<dyn std::error::Error>> {
        let copy = InMemoryBackend::new();
        copy.set_len(file.len() as u64)?;
        copy.write(0, file)?;
        copy.write(FLAGS_OFFSET as u64, &[REPAIR_FLAG])?;
        for place in SLOTS {
            copy.write(place.start as u64, slot)?;
        }
        let database = Database::builder().set_cache_size(4 << 20).create_with_backend(copy)?;
        let mut index = Index::default();
        let table = match database.begin_read()?.open_table(RECORDS) {
            Err(redb::TableError::TableDoesNotExist(_)) => return Ok(index),
            table => table?,
        };
        for record in table.iter()? {
            let (key, value) = record?;
            index.insert(key.value(), value.value())?;
        }
        Ok(index)
    };
    // redb finds where a page's checksum ends by parsing the page, so some damage makes it panic.
    match std::panic::catch_unwind(read) {
        Ok(outcome) => outcome.map_err(|error| error.to_string()),
        Err(_) => Err("one of its pages cannot be read".to_owned()),
    }
}

impl Index {
    fn insert(&mut self, key: &str, json: &[u8]) -> Result<(), Box<dyn std::error::Error>> {
        match key.split_once('/') {
            Some(("dataset", name)) => {
                let manifest = Manifest { name: name.to_owned(), ..serde_json::from_slice(json)? };
                self.manifests.insert(manifest.id, manifest);
            }
            Some(("session", name)) => self.sessions.push((name.to_owned(), serde_json::from_slice(json)?)),
            Some(("deleted", _)) => self.deleted.push(serde_json::from_slice(json)?),
            Some(("keys", place)) => {
                let id = u64::from_str_radix(place.split('/').next().unwrap_or_default(), 16)?;
                self.keys.entry(id).or_default().extend(serde_json::from_slice::<Vec<UsedKey>>(json)?);
            }
            _ => return Err(format!("it has a record of an unknown kind, `{key}`").into()),
        }
        Ok(())
    }
}
