//! What survives failed writes, lost power, torn tails and damage.

use super::*;

#[test]
fn whichever_operations_fail_acknowledged_rows_survive_a_power_cut_and_no_retry_doubles_them() {
    const BATCH: usize = 3_000;
    const KEPT: usize = 4 * BATCH;
    let mut refusals = 0;
    for (first, run, power_cut) in
        (1..70).flat_map(|first| [(first, 1, true), (first, 3, true), (first, 1000, true), (first, 1000, false)])
    {
        let (folder, disk) = (tempfile::tempdir().unwrap(), FaultyDisk::default());
        disk.fail(first..first + run);
        let mut journal = create(folder.path(), disk.clone());
        let is_configured = (0..5).any(|_| journal.configure(retention(json!({"rows": KEPT})), 0.0).is_ok());
        let mut acknowledged = 0;
        for _ in (0..12).filter(|_| is_configured) {
            match commit(&mut journal, entry(acknowledged, BATCH)) {
                Ok(receipt) => acknowledged += receipt.appended as usize,
                Err(error) => {
                    refusals += usize::from(matches!(error, AppendError::Storage(error) if error.is_out_of_space()))
                }
            }
            assert!(numbers(&journal).into_iter().eq(acknowledged.saturating_sub(KEPT)..acknowledged), "reads go on");
        }
        assert!(run == 1000 || acknowledged >= 8 * BATCH, "writes go on once the disk works again");
        drop(journal);
        if power_cut {
            disk.cut_power(folder.path(), Renames::Lost);
        }

        let mut journal = reopen(folder.path()).unwrap();
        journal.configure(retention(json!({"rows": KEPT})), 0.0).unwrap();
        assert!(journal.table().rows().end >= acknowledged as u64, "operation {first} and {run} more");
        for first in (0..=acknowledged).step_by(BATCH) {
            let receipt = commit(&mut journal, entry(first, BATCH)).unwrap();
            assert!(receipt.replayed || first == acknowledged);
        }
        let end = acknowledged + BATCH;
        assert!(numbers(&journal).into_iter().eq(end.saturating_sub(KEPT)..end), "operation {first} and {run} more");
    }
    assert!(refusals > 100);
}

#[test]
fn a_first_write_that_fails_anywhere_leaves_a_folder_that_opens() {
    for first in 1..20 {
        let (folder, disk) = (tempfile::tempdir().unwrap(), FaultyDisk::default());
        disk.fail(first..usize::MAX);
        let is_stored = commit(&mut create(folder.path(), disk), entry(0, 1)).is_ok();
        let mut journal = reopen(folder.path()).unwrap();
        assert!(commit(&mut journal, entry(0, 1)).unwrap().replayed || !is_stored);
        assert_eq!(numbers(&journal), [0]);
    }
}

#[test]
fn a_group_shares_one_write_and_one_sync_and_each_entry_gets_its_own_answer() {
    let (folder, disk) = (tempfile::tempdir().unwrap(), FaultyDisk::default());
    let mut journal = create(folder.path(), disk.clone());
    commit(&mut journal, entry(0, 1)).unwrap();
    let before = disk.operations();
    let misfit =
        Entry { batch: parse(Some(Format::Csv), "n\ntext\n".into(), &Default::default()).unwrap().0, key: None };
    let answers = journal.commit(vec![entry(1, 2), misfit, entry(1, 2), entry(0, 5), entry(3, 1)], 0.0);
    let receipt = |appended, rows, replayed| Some(Receipt { appended, rows, replayed });
    let receipts: Vec<_> = answers.iter().map(|answer| answer.as_ref().ok().copied()).collect();
    assert_eq!(receipts, [receipt(2, 3, false), None, receipt(2, 3, true), None, receipt(1, 4, false)]);
    assert!(matches!(answers[3], Err(AppendError::KeyReused(_))));
    assert_eq!(disk.operations() - before, 2);
    drop(journal);
    assert_eq!(numbers(&reopen(folder.path()).unwrap()), [0, 1, 2, 3]);
}

/// Three frames of two rows, and where each ends.
fn three_frames(folder: &Path) -> (PathBuf, Vec<u8>, Vec<usize>) {
    let mut journal = create(folder, RealDisk);
    let commit = |first| {
        commit(&mut journal, entry(first, 2)).unwrap();
        segments(folder)[0].metadata().unwrap().len() as usize
    };
    let ends = [0, 2, 4].map(commit).to_vec();
    let path = segments(folder).remove(0);
    (path.clone(), fs::read(path).unwrap(), ends)
}

#[test]
fn a_torn_write_at_any_offset_is_left_as_it_is_and_the_log_takes_more() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bytes, ends) = three_frames(folder.path());
    fs::remove_file(path.with_file_name("acknowledged")).unwrap();
    let originals: Vec<_> = files(folder.path()).into_iter().map(|file| (fs::read(&file).unwrap(), file)).collect();
    for length in 0..=bytes.len() {
        // A file system may also leave the length right and the contents zero.
        let zeros = if length % 8 == 3 { bytes.len() - length } else { 0 };
        let left = [&bytes[..length], &vec![0; zeros]].concat();
        fs::write(&path, &left).unwrap();
        let whole = ends.iter().filter(|&&end| left.get(..end) == Some(&bytes[..end])).count();
        let mut journal = reopen(folder.path()).unwrap();
        assert!(numbers(&journal).into_iter().eq(0..2 * whole), "cut at {length}");
        if length % 97 == 0 {
            assert!(!commit(&mut journal, entry(2 * whole, 2)).unwrap().replayed);
            drop(journal);
            assert!(numbers(&reopen(folder.path()).unwrap()).into_iter().eq(0..2 * whole + 2));
            assert!(fs::read(&path).unwrap().starts_with(&left));
            files(folder.path()).iter().for_each(|file| fs::remove_file(file).unwrap());
            originals.iter().for_each(|(bytes, file)| fs::write(file, bytes).unwrap());
        }
    }
}

#[test]
fn damage_to_any_acknowledged_frame_is_reported_and_nothing_is_changed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bytes, ends) = three_frames(folder.path());
    let names = files(folder.path());
    for offset in (0..bytes.len()).step_by(7) {
        let mut damaged = bytes.clone();
        damaged[offset] ^= 0x10;
        fs::write(&path, &damaged).unwrap();
        let error = reopen(folder.path()).err().unwrap().to_string();
        let start = ends.iter().rfind(|&&end| end <= offset).unwrap_or(&0);
        assert!(error.contains("00000000.log is damaged") && error.contains(&format!("at byte {start} ")), "{error}");
        assert_eq!((fs::read(&path).unwrap(), &files(folder.path())), (damaged, &names));
    }
    fs::write(&path, &bytes[..ends[1]]).unwrap();
    assert!(reopen(folder.path()).err().unwrap().to_string().contains("the last 2 rows cannot be read"));
    fs::remove_file(&path).unwrap();
    assert!(reopen(folder.path()).err().unwrap().to_string().contains("it is missing"));
    fs::write(&path, bytes).unwrap();
    assert_eq!(numbers(&reopen(folder.path()).unwrap()).len(), 6);

    fs::write(folder.path().join("index.redb"), "not a database").unwrap();
    assert!(reopen(folder.path()).err().unwrap().to_string().contains("index.redb is damaged"));
}

#[test]
fn a_sealed_segment_that_is_cut_short_is_damage() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = create(folder.path(), RealDisk);
    journal.configure(retention(json!({"rows": 15_000})), 0.0).unwrap();
    [0, 10_000, 20_000]
        .into_iter()
        .for_each(|first| _ = commit(&mut journal, entry(first, if first < 20_000 { 10_000 } else { 1 })).unwrap());
    drop(journal);
    let sealed = File::options().write(true).open(&segments(folder.path())[0]).unwrap();
    sealed.set_len(sealed.metadata().unwrap().len() - 1).unwrap();
    assert!(matches!(reopen(folder.path()), Err(StoreError::Damaged { .. })));
}

#[test]
fn retention_frees_the_disk_and_dropped_rows_never_come_back_but_their_keys_and_columns_stay() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = create(folder.path(), RealDisk);
    journal.configure(retention(json!({"rows": 10_000})), 0.0).unwrap();
    commit(
        &mut journal,
        Entry { batch: parse(Some(Format::Csv), "n,early\n0,a\n".into(), &Default::default()).unwrap().0, key: None },
    )
    .unwrap();
    for first in (1..300_000).step_by(3_000) {
        commit(&mut journal, entry(first, 3_000)).unwrap();
        let bytes: u64 = segments(folder.path()).iter().map(|path| path.metadata().unwrap().len()).sum();
        assert!(bytes < 3 * 8 * 10_000, "{bytes} bytes");
    }
    journal.configure(Retention::default(), 0.0).unwrap();
    drop(journal);

    let mut journal = reopen(folder.path()).unwrap();
    assert!(numbers(&journal).into_iter().eq(290_001..300_001));
    assert!(journal.table().find("early").is_ok());
    assert_eq!(
        commit(&mut journal, entry(1, 3_000)).unwrap(),
        Receipt { appended: 3_000, rows: 10_000, replayed: true }
    );
}

#[test]
fn rows_leave_by_age_in_the_order_they_came_even_while_none_arrive() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = create(folder.path(), RealDisk);
    journal.configure(retention(json!({"field": "t", "age": "1m"})), 0.0).unwrap();
    commit(
        &mut journal,
        Entry {
            batch: parse(
                Some(Format::Csv),
                "n,t\n0,1001e9\n1,\n2,1003e9\n3,1000e9\n4,1004e9\n".into(),
                &Default::default(),
            )
            .unwrap()
            .0,
            key: None,
        },
    )
    .unwrap();
    for (now, left) in
        [(1001e9 + 60e3, &[0, 1, 2, 3, 4][..]), (1001e9 + 61e3, &[1, 2, 3, 4]), (1004e9, &[4]), (1005e9, &[])]
    {
        journal.expire(now);
        assert_eq!(numbers(&journal), left, "at {now}");
    }
    assert!(segments(folder.path()).iter().all(|path| path.metadata().unwrap().len() == 0));
}

#[test]
fn a_folder_is_made_at_the_first_write_and_serves_one_server_of_a_known_format() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("a/b");
    let [mut first, mut second] = [(); 2].map(|()| create(&folder, RealDisk));
    assert!(!folder.exists());
    commit(&mut first, entry(0, 1)).unwrap();
    assert!(matches!(reopen(&folder), Err(StoreError::Locked(_))));
    assert!(commit(&mut second, entry(0, 1)).unwrap_err().to_string().contains("in use by another server"));
    drop(first);
    assert!(commit(&mut second, entry(0, 1)).unwrap_err().to_string().contains("restart this one"));

    let (store, _) = Store::open(&folder, RealDisk, &MemoryBudget::default()).unwrap();
    store.delete_dataset("d").unwrap();
    drop(store);
    assert!(
        segments(&folder).is_empty()
            && Store::open(&folder, RealDisk, &MemoryBudget::default()).unwrap().1.datasets.is_empty()
    );
    fs::write(folder.join("format"), "coverplot 3\n").unwrap();
    assert!(reopen(&folder).err().unwrap().to_string().contains("in format `coverplot 3`"));
}
