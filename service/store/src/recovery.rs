//! Reads a dataset's folder back into a journal. No file is written to or shortened here.

use std::fs::File;
use std::sync::Arc;

use coverplot_table::Table;
use rayon::prelude::*;

use crate::dataset_folder::DatasetFolder;
use crate::error::{At, StoreError};
use crate::frame;
use crate::journal::Journal;
use crate::keys::Keys;
use crate::manifest::{Manifest, SegmentRecord};
use crate::retention::Retention;
use crate::root::Root;
use crate::segments::{SegmentContents, Segments};

pub(crate) fn recover(root: &Arc<Root>, mut manifest: Manifest) -> Result<Journal, StoreError> {
    let folder = root.dataset(manifest.id);
    let damaged_manifest = |cause: String| StoreError::damaged(folder.manifest().path(), cause);
    let retention = Retention::parse(&manifest.settings).map_err(|cause| damaged_manifest(cause.to_string()))?;

    let listed = manifest.segments.len();
    add_unlisted_segments(&folder, &mut manifest)?;
    let contents = manifest.segments.par_iter().map(|segment| SegmentContents::read(&folder, segment, &root.memory));
    let contents: Vec<SegmentContents> = contents.collect::<Result<_, _>>()?;

    let first_row = match manifest.segments[..listed].first() {
        Some(segment) => segment.first_row,
        None => contents.iter().find_map(|segment| segment.frames.first()).map_or(0, |frame| frame.first_row),
    };
    let mut table = Table::starting_at(first_row);
    if !manifest.columns.is_empty() {
        let columns = frame::read_stream(manifest.columns.as_slice().into());
        let columns = columns.ok_or_else(|| damaged_manifest("its columns cannot be read".to_owned()))?;
        table.append(&columns).map_err(|cause| damaged_manifest(cause.to_string()))?;
    }
    let mut keys = Keys::default();
    let indexed_keys = root.with_index(|index| index.keys.get(&manifest.id).cloned()).flatten();
    for used in indexed_keys.unwrap_or_default().into_iter().chain(folder.saved_keys()?) {
        keys.insert(used);
    }
    for (segment, contents) in manifest.segments.iter_mut().zip(&contents) {
        segment.first_row = table.rows().end;
        replay(&folder, segment, contents, &mut table, &mut keys)?;
    }

    let last = manifest.segments.last().zip(contents.last());
    check_end(root, &folder, last, table.rows().end)?;
    // A segment that ends in a torn write is sealed as it is, so that those bytes are never overwritten.
    let open_length = match last {
        Some((segment, contents)) if segment.bytes.is_none() && contents.trailing_bytes == 0 => Some(contents.length),
        _ => None,
    };
    for (segment, contents) in manifest.segments.iter_mut().zip(&contents) {
        segment.bytes = Some(contents.length);
    }
    table.drop_before(manifest.first_row);
    table.reconsider_units();
    let id = manifest.id;
    let log = Segments::reopen(root.clone(), manifest, open_length);
    Ok(Journal::restored(id, table, retention, keys, Box::new(log)))
}

/// The segments are the truth: a manifest that is out of date or lost must not hide the later ones.
fn add_unlisted_segments(folder: &DatasetFolder, manifest: &mut Manifest) -> Result<(), StoreError> {
    for number in folder.written_segment_numbers()? {
        if manifest.segments.last().is_none_or(|last| last.number < number) {
            tracing::warn!("{} is in no manifest, and its rows are recovered", folder.segment(number).display());
            manifest.segments.push(SegmentRecord { number, first_row: 0, bytes: None });
        }
    }
    Ok(())
}

fn replay(
    folder: &DatasetFolder,
    segment: &SegmentRecord,
    contents: &SegmentContents,
    table: &mut Table,
    keys: &mut Keys,
) -> Result<(), StoreError> {
    let damaged = |cause: String| StoreError::damaged(&folder.segment(segment.number), cause);
    for frame in &contents.frames {
        if frame.first_row != table.rows().end {
            return Err(damaged(format!("row {} follows row {}", frame.first_row, table.rows().end)));
        }
        for entry in &frame.entries {
            let appended = match contents.is_mapped {
                true => table.append_mapped(&entry.batch),
                false => table.append(&entry.batch),
            };
            appended.map_err(|cause| damaged(cause.to_string()))?;
            keys.remember(entry, segment.number);
        }
    }
    Ok(())
}

/// Checks that the rows reach as far as was acknowledged, and makes any beyond that durable.
fn check_end(
    root: &Root,
    folder: &DatasetFolder,
    last: Option<(&SegmentRecord, &SegmentContents)>,
    end_row: u64,
) -> Result<(), StoreError> {
    let acknowledged = folder.read_acknowledged();
    let path = folder.segment(last.map_or(0, |(segment, _)| segment.number));
    if end_row < acknowledged {
        let (offset, lost) = (last.map_or(0, |(_, contents)| contents.length), acknowledged - end_row);
        let cause = format!(
            "the frame at byte {offset} is missing or fails its checksum, so the last {lost} rows cannot be read \
             (to go on without them, remove {})",
            folder.acknowledged_path().display()
        );
        return Err(StoreError::damaged(&path, cause));
    }
    let Some((segment, contents)) = last else { return Ok(()) };
    if contents.trailing_bytes > 0 && segment.bytes.is_none() {
        tracing::warn!(
            "{} ends in {} bytes of an unfinished or damaged write, which are kept but not read",
            path.display(),
            contents.trailing_bytes
        );
    }
    if end_row > acknowledged {
        // A killed server may have written a frame and not synced it. Viewers are about to see it.
        let file = File::options().write(true).open(&path).at(&path)?;
        root.disk.sync(&path, &file).at(&path)?;
    }
    Ok(())
}
