//! Small batches are joined on disk, and no fault on the way loses or doubles a row or a key.

use super::*;

/// A row whose batch has 130 KB of overhead, so that the seventeenth starts a compaction.
fn bulky_entry(number: usize) -> Entry {
    Entry { batch: Table::floats([(&"n".repeat(130_000), vec![number as f64])]).unwrap(), ..entry(number, 1) }
}

/// Commits entries a hundred at a time, which saves syncs.
fn commit_all(journal: &mut Journal, entries: impl Iterator<Item = Entry>) -> Vec<Receipt> {
    let mut entries = entries.peekable();
    let mut receipts = Vec::new();
    while entries.peek().is_some() {
        receipts.extend(journal.commit(entries.by_ref().take(100).collect(), 0.0).into_iter().map(Result::unwrap));
    }
    receipts
}

fn total_bytes(paths: &[PathBuf]) -> u64 {
    paths.iter().map(|path| path.metadata().unwrap().len()).sum()
}

fn named(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    files(folder).into_iter().filter(|path| path.file_name().unwrap().to_str().unwrap().starts_with(prefix)).collect()
}

/// Makes a dataset whose next append starts a compaction.
fn nearly_due(folder: &Path, disk: &FaultyDisk) -> Journal {
    let mut journal = create(folder, disk.clone());
    commit_all(&mut journal, (0..16).map(bulky_entry));
    assert!(total_bytes(&segments(folder)) > 16 * 130_000);
    journal
}

/// Checks that so many rows have lasted, and that a retry of each, and of the one after, leaves it there once.
fn assert_recovers(folder: &Path, acknowledged: usize, context: &str) {
    let mut journal = reopen(folder).unwrap_or_else(|error| panic!("{context}: {error}"));
    assert!(journal.table().rows().end >= acknowledged as u64, "{context}");
    let receipts = commit_all(&mut journal, (0..=acknowledged).map(bulky_entry));
    assert!(receipts[..acknowledged].iter().all(|receipt| receipt.replayed), "{context}");
    assert!(numbers(&journal).into_iter().eq(0..=acknowledged), "{context}");
    assert!(named(folder, "compacted").is_empty(), "{context}");
}

#[test]
fn whichever_operations_of_a_compaction_fail_no_row_or_key_is_lost_or_doubled() {
    const OPERATIONS: usize = 17;
    let mut compacted = 0;
    for first in 1..=OPERATIONS {
        // A disk that fails for good is also what a kill at that operation leaves, or with the power cut, a crash.
        let faults = [(1, Some(Renames::Lost)), (99, Some(Renames::Lost)), (99, Some(Renames::Kept)), (99, None)];
        for (run, power_cut) in faults {
            let (folder, disk) = (tempfile::tempdir().unwrap(), FaultyDisk::default());
            let mut journal = nearly_due(folder.path(), &disk);
            let start = disk.operations() + first;
            disk.fail(start..start + run);
            let mut acknowledged = 16;
            for _ in 0..3 {
                acknowledged += usize::from(commit(&mut journal, bulky_entry(acknowledged)).is_ok());
            }
            assert!(numbers(&journal).into_iter().eq(0..acknowledged));
            assert!(run > 1 || acknowledged >= 18, "writes go on once the disk works again");
            assert!(first < OPERATIONS || acknowledged >= 18, "the faults reach past the compaction");
            compacted += usize::from(total_bytes(&segments(folder.path())) < 1 << 20);
            drop(journal);
            if let Some(renames) = power_cut {
                disk.cut_power(folder.path(), renames);
            }
            assert_recovers(folder.path(), acknowledged, &format!("operation {first}, {run} in all, {power_cut:?}"));
        }
    }
    assert!((8..3 * OPERATIONS).contains(&compacted), "{compacted}");
}

#[test]
fn a_server_that_is_killed_after_a_compaction_is_followed_by_one_that_makes_it_durable() {
    let (folder, disk) = (tempfile::tempdir().unwrap(), FaultyDisk::default());
    commit(&mut nearly_due(folder.path(), &disk), bulky_entry(16)).unwrap();
    // This is what a kill during a later compaction would leave.
    fs::write(segments(folder.path())[0].with_file_name("compacted.tmp"), "half a copy").unwrap();

    let (store, mut recovered) = Store::open(folder.path(), disk.clone(), &MemoryBudget::default()).unwrap();
    commit(&mut recovered.datasets.remove(0).1.unwrap(), bulky_entry(17)).unwrap();
    drop(store);
    disk.cut_power(folder.path(), Renames::Lost);
    assert_recovers(folder.path(), 18, "after the second server");
}

#[test]
fn damage_to_joined_rows_is_never_taken_for_a_torn_write() {
    let folder = tempfile::tempdir().unwrap();
    commit(&mut nearly_due(folder.path(), &FaultyDisk::default()), bulky_entry(16)).unwrap();
    fs::remove_file(&named(folder.path(), "acknowledged")[0]).unwrap();
    let path = segments(folder.path()).remove(0);
    let mut bytes = fs::read(&path).unwrap();
    bytes[1000] ^= 1;
    fs::write(&path, bytes).unwrap();
    assert!(matches!(reopen(folder.path()), Err(StoreError::Damaged { .. })));
}

#[test]
fn a_compaction_that_the_budget_has_no_room_for_is_put_off() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = Store::open(folder.path(), RealDisk, &MemoryBudget::new(1 << 20)).unwrap().0.new_journal("d");
    commit_all(&mut journal, (0..17).map(bulky_entry));
    assert!(total_bytes(&segments(folder.path())) > 17 * 130_000);
    drop(journal);

    let mut journal = reopen(folder.path()).unwrap();
    commit(&mut journal, bulky_entry(17)).unwrap();
    assert!(total_bytes(&segments(folder.path())) < 2 * 130_000);
    assert!(numbers(&journal).into_iter().eq(0..18));
}

#[test]
fn one_row_batches_with_different_columns_take_little_more_than_their_values_once_sealed() {
    const ROWS: usize = 12_000;
    let row = |number: usize| {
        let batch = Table::floats([("n", vec![number as f64]), (["even", "odd"][number % 2], vec![0.5])]).unwrap();
        Entry { batch, key: None }
    };
    let folder = tempfile::tempdir().unwrap();
    let mut journal = create(folder.path(), RealDisk);
    commit_all(&mut journal, (0..ROWS).map(row));
    assert!(total_bytes(&segments(folder.path())) < 3 << 20);
    // Retention seals the segment that it reaches into.
    journal.configure(retention(json!({"rows": ROWS - 1})), 0.0).unwrap();
    let bytes = total_bytes(&segments(folder.path())) as usize;
    assert!(bytes < 2 * ROWS * 16, "{bytes} bytes");
    drop(journal);

    let mut journal = reopen(folder.path()).unwrap();
    journal.expire(0.0);
    assert!(numbers(&journal).into_iter().eq(1..ROWS));
    let table = journal.table();
    let mut odd = vec![0.0; ROWS - 1];
    table.fill_positions(table.find("odd").unwrap(), 1, &mut odd);
    assert!((1..).zip(odd).all(|(number, value)| if number % 2 == 1 { value == 0.5 } else { value.is_nan() }));
    assert!(table.heap_bytes() < 2 * ROWS * 16);
}

#[test]
fn the_newest_keys_outlast_compactions_restarts_and_retention_and_the_forgotten_ones_leave_the_disk() {
    const REMEMBERED: usize = 100_000;
    const ROWS: usize = REMEMBERED + 15_000;
    let folder = tempfile::tempdir().unwrap();
    let mut journal = create(folder.path(), RealDisk);
    // The first keys stay in the frames of a segment that is sealed before it is worth compacting.
    commit_all(&mut journal, (0..200).map(|number| entry(number, 1)));
    journal.configure(retention(json!({"rows": 199})), 0.0).unwrap();
    journal.configure(Retention::default(), 0.0).unwrap();
    commit_all(&mut journal, (200..ROWS).map(|number| entry(number, 1)));
    assert_eq!(segments(folder.path()).len(), 2);
    let saved: String = named(folder.path(), "keys-")
        .iter()
        .map(|path| String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned())
        .collect();
    assert!(saved.contains("\"key 15000\"") && !saved.contains("\"key 200\""));

    let is_replayed = |journal: &mut Journal, number: usize| commit(journal, entry(number, 1)).unwrap().replayed;
    drop(journal);
    let mut journal = reopen(folder.path()).unwrap();
    assert!(numbers(&journal).into_iter().eq(1..ROWS));
    assert!((ROWS - REMEMBERED..ROWS).step_by(97).all(|number| is_replayed(&mut journal, number)));

    journal.configure(retention(json!({"rows": 1})), 0.0).unwrap();
    commit(&mut journal, entry(ROWS, 1)).unwrap();
    assert_eq!(named(folder.path(), "keys-").len(), 2, "the record of the dropped segment replaces the others");
    drop(journal);
    let mut journal = reopen(folder.path()).unwrap();
    assert!((ROWS - REMEMBERED + 1..=ROWS).step_by(97).all(|number| is_replayed(&mut journal, number)));
    assert!(!is_replayed(&mut journal, ROWS - REMEMBERED));
}
