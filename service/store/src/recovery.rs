//! Reads a dataset's folder back into a journal. No file is written to or shortened here.

use std::fs::File;
use std::sync::Arc;

use coverplot_table::Table;
use rayon::prelude::*;

use crate::compaction::Overhead;
use crate::dataset_folder::DatasetFolder;
use crate::error::{At, StoreError};
use crate::frame;
use crate::journal::Journal;
use crate::keys::{IdempotencyKeys, UsedKey};
use crate::manifest::{Manifest, SegmentRecord};
use crate::retention::Retention;
use crate::root::Root;
use crate::segment_reader::SegmentReader;
use crate::segments::{OpenSegment, Segments};

pub(crate) fn recover(root: &Arc<Root>, mut manifest: Manifest) -> Result<Journal, StoreError> {
    let folder = root.dataset(manifest.id);
    let damaged_manifest = |cause: String| StoreError::damaged(folder.manifest().path(), cause);
    let retention = Retention::parse(&manifest.settings).map_err(|cause| damaged_manifest(cause.to_string()))?;

    let listed = manifest.segments.len();
    add_unlisted_segments(&folder, &mut manifest)?;
    let readers = manifest.segments.par_iter().map(|segment| SegmentReader::open(&folder, segment, &root.memory));
    let readers: Vec<SegmentReader> = readers.collect::<Result<_, _>>()?;

    let first_row = match manifest.segments[..listed].first() {
        Some(segment) => segment.first_row,
        None => readers.iter().find_map(SegmentReader::first_row).unwrap_or(0),
    };
    let mut table = Table::starting_at(first_row);
    if !manifest.columns.is_empty() {
        let columns = frame::read_stream(manifest.columns.as_slice().into());
        let columns = columns.ok_or_else(|| damaged_manifest("its columns cannot be read".to_owned()))?;
        table.append(&columns).map_err(|cause| damaged_manifest(cause.to_string()))?;
    }

    // Keys are forgotten oldest first, so each segment's saved keys are taken just before those that are still in its frames.
    let mut keys = IdempotencyKeys::default();
    let mut saved_keys = read_saved_keys(root, &folder)?.into_iter().peekable();
    let mut last_overhead = Overhead::default();
    for (segment, reader) in manifest.segments.iter_mut().zip(&readers) {
        while let Some(used) = saved_keys.next_if(|used| used.segment <= segment.number) {
            keys.insert(used);
        }
        segment.first_row = table.rows().end;
        last_overhead = replay(segment, reader, &mut table, &mut keys)?;
    }
    saved_keys.for_each(|used| keys.insert(used));

    let last = manifest.segments.last().zip(readers.last());
    check_end(root, &folder, last, table.rows().end)?;
    // A segment that ends in a torn write is sealed as it is, so that those bytes are never overwritten.
    let open = match last {
        Some((segment, reader)) if segment.bytes.is_none() && reader.trailing_bytes() == 0 => {
            Some(OpenSegment { length: reader.length, overhead: last_overhead })
        }
        _ => None,
    };
    for (segment, reader) in manifest.segments.iter_mut().zip(readers) {
        segment.bytes = Some(reader.length);
    }
    table.drop_before(manifest.first_row);
    table.reconsider_units();
    let id = manifest.id;
    let log = Segments::reopen(root.clone(), manifest, open);
    Ok(Journal::restored(id, table, retention, keys, Box::new(log)))
}

/// Adds the segments that come after those in the manifest. The segments are the truth: a manifest that is out of date
/// or lost must not hide the later ones.
fn add_unlisted_segments(folder: &DatasetFolder, manifest: &mut Manifest) -> Result<(), StoreError> {
    for number in folder.written_segment_numbers()? {
        if manifest.segments.last().is_none_or(|last| last.number < number) {
            tracing::warn!("{} is in no manifest, and its rows are recovered", folder.segment(number).display());
            manifest.segments.push(SegmentRecord { number, first_row: 0, bytes: None });
        }
    }
    Ok(())
}

/// Returns the keys that are kept outside the segments, oldest first.
fn read_saved_keys(root: &Root, folder: &DatasetFolder) -> Result<Vec<UsedKey>, StoreError> {
    let mut keys = root.with_index(|index| index.keys.get(&folder.id).cloned()).flatten().unwrap_or_default();
    keys.extend(folder.saved_keys().read()?);
    keys.sort_by_key(|used| used.segment);
    Ok(keys)
}

/// Appends a segment's rows to the table, which joins small batches as they come. The overhead is counted only if it is open.
fn replay(
    segment: &SegmentRecord,
    reader: &SegmentReader,
    table: &mut Table,
    keys: &mut IdempotencyKeys,
) -> Result<Overhead, StoreError> {
    let damaged = |cause: String| StoreError::damaged(&reader.path, cause);
    let mut overhead = Overhead::default();
    for frame in reader.frames() {
        let frame = frame?;
        if frame.first_row != table.rows().end {
            return Err(damaged(format!("row {} follows row {}", frame.first_row, table.rows().end)));
        }
        for entry in &frame.entries {
            let appended =
                if reader.stays_mapped { table.append_mapped(&entry.batch) } else { table.append(&entry.batch) };
            appended.map_err(|cause| damaged(cause.to_string()))?;
            keys.remember(entry, segment.number);
        }
        if segment.bytes.is_none() {
            overhead.add(frame.length, &frame.entries);
        }
    }
    Ok(overhead)
}

/// Checks that the rows reach as far as was acknowledged, and makes any beyond that durable.
fn check_end(
    root: &Root,
    folder: &DatasetFolder,
    last: Option<(&SegmentRecord, &SegmentReader)>,
    end_row: u64,
) -> Result<(), StoreError> {
    let acknowledged = folder.read_acknowledged();
    let path = folder.segment(last.map_or(0, |(segment, _)| segment.number));
    if end_row < acknowledged {
        let (offset, lost) = (last.map_or(0, |(_, reader)| reader.length), acknowledged - end_row);
        let cause = format!(
            "the frame at byte {offset} is missing or fails its checksum, so the last {lost} rows cannot be read \
             (to go on without them, remove {})",
            folder.acknowledged_path().display()
        );
        return Err(StoreError::damaged(&path, cause));
    }
    let Some((segment, reader)) = last else { return Ok(()) };
    if reader.trailing_bytes() > 0 && segment.bytes.is_none() {
        tracing::warn!(
            "{} ends in {} bytes of an unfinished or damaged write, which are kept but not read",
            path.display(),
            reader.trailing_bytes()
        );
    }
    if end_row > acknowledged {
        // A killed server may have written a frame and not synced it. Viewers are about to see it.
        let file = File::options().write(true).open(&path).at(&path)?;
        root.disk.sync(&path, &file).at(&path)?;
    }
    Ok(())
}
