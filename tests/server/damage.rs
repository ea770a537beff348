//! What a start makes of a data folder in which something has been damaged.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use coverplot_loadtest::Process;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::folders::{Files, fixture, read_files, write_files};
use crate::running::{Server, coverplot};

const PAGE: usize = 4096;

/// What came of starting a server on some files, reading everything, and appending to every dataset.
struct Outcome {
    /// Each dataset's rows as CSV, by name; `None` if the server did not start.
    datasets: Option<BTreeMap<String, Vec<u8>>>,
    session: Value,
    log: String,
    /// The files before the appends, and after them.
    files: Files,
    appended_files: Files,
}

fn start_on(files: &Files) -> Outcome {
    let (mut command, folder) = coverplot("serve --log warn");
    let (data, log) = (folder.path().join("coverplot-data"), folder.path().join("log"));
    write_files(&data, files);
    let started = Process::start(command.stderr(File::create(&log).unwrap()));
    let (log, files) = (fs::read_to_string(&log).unwrap(), read_files(&data));
    let Ok(process) = started else {
        return Outcome { datasets: None, session: Value::Null, log, appended_files: files.clone(), files };
    };
    let (server, mut datasets) = (Server { url: process.api.url.clone(), process, folder }, BTreeMap::new());
    for dataset in server.get("/api/v1/datasets").json().as_array().unwrap() {
        let name = dataset["name"].as_str().unwrap();
        let query = json!({"dataset": name}).to_string();
        datasets.insert(name.to_owned(), server.send("POST", "/api/v1/query", &[("Accept", "text/csv")], query).body);
        assert_eq!(server.call("POST", &format!("datasets/{name}/rows"), json!([{"later": 1}])).status, 200);
    }
    let session = server.get("/api/v1/sessions/ops").json();
    Outcome { datasets: Some(datasets), session, log, files, appended_files: read_files(&data) }
}

/// For each page that holds anything: a bit changed, the page zeroed, and the file cut there. Then the file is removed.
fn damaged_versions(bytes: &[u8], random: &mut Xoshiro256PlusPlus) -> Vec<(String, Option<Vec<u8>>)> {
    let mut versions =
        vec![("removed".to_owned(), None), ("halved".to_owned(), Some(bytes[..bytes.len() / 2].to_vec()))];
    for (number, page) in bytes.chunks(PAGE).enumerate() {
        let Some(last_used) = page.iter().rposition(|&byte| byte != 0) else { continue };
        let (start, mut flipped, mut zeroed) = (number * PAGE, bytes.to_vec(), bytes.to_vec());
        let (offset, bit) = (start + random.random_range(0..=last_used), random.random_range(0..8));
        flipped[offset] ^= 1 << bit;
        zeroed[start..start + page.len()].fill(0);
        versions.push((format!("bit {bit} of byte {offset} changed"), Some(flipped)));
        versions.push((format!("page {number} zeroed"), Some(zeroed)));
        versions.push((format!("cut at page {number}"), Some(bytes[..start].to_vec())));
    }
    versions
}

fn is_segment(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "log")
}

/// Format 1 did not note how far its rows were acknowledged, so a start `can_miss_cuts` that leave only whole frames.
fn check_every_page(files: &Files, can_miss_cuts: bool) {
    let (intact, mut random) = (start_on(files), Xoshiro256PlusPlus::seed_from_u64(12));
    assert!(intact.datasets.as_ref().is_some_and(|datasets| datasets.len() > 1) && intact.session["plots"].is_object());
    for (path, bytes) in files {
        for (how, version) in damaged_versions(bytes, &mut random) {
            let is_cut_between_frames =
                version.as_ref().is_some_and(|kept| bytes[kept.len()..].starts_with(b"CVRPLOT1"));
            if can_miss_cuts && is_cut_between_frames {
                continue;
            }
            let mut damaged = files.clone();
            damaged.remove(path);
            damaged.extend(version.map(|bytes| (path.clone(), bytes)));
            let outcome = start_on(&damaged);
            let context = format!("{}, {how}:\n{}", path.display(), outcome.log);

            assert!(!outcome.log.contains("panicked"), "{context}");
            let is_whole = outcome.datasets == intact.datasets && outcome.session == intact.session;
            assert!(is_whole || outcome.log.contains("damaged"), "lost in silence: {context}");
            for (path, before) in damaged.iter().filter(|(path, _)| is_segment(path)) {
                // After an append, retention may have removed a segment whole.
                let is_kept = outcome.files.get(path) == Some(before)
                    && outcome.appended_files.get(path).is_none_or(|after| after.starts_with(before));
                assert!(is_kept, "{} was shortened or written over: {context}", path.display());
            }
        }
    }
}

/// Datasets of one frame, of several, and of two segments after one that retention has dropped; and a session.
fn filled_server() -> Server {
    let server = Server::start("serve");
    let append = |dataset: &str, rows: usize, key: &str| {
        let body: String = (0..rows).map(|row| format!("{}\n", row + 1)).collect();
        let headers = [("Content-Type", "text/csv"), ("Idempotency-Key", key)];
        assert_eq!(
            server.send("POST", &format!("/api/v1/datasets/{dataset}/rows"), &headers, format!("n\n{body}")).status,
            200
        );
    };
    append("one", 2, "a");
    ["a", "b", "c"].into_iter().for_each(|key| append("several", 300, key));
    server.call("PUT", "datasets/split", json!({"retain": {"rows": 8_300}}));
    [("a", 8_301), ("b", 8_301), ("c", 2)].into_iter().for_each(|(key, rows)| append("split", rows, key));
    server.call("PUT", "sessions/ops", json!({"plots": {"main": {"dataset": "one"}}}));
    server
}

fn files_of(server: &Server) -> Files {
    read_files(&server.folder.path().join("coverplot-data"))
}

#[test]
fn no_damage_after_a_kill_loses_a_row_in_silence() {
    let mut server = filled_server();
    server.process.child.kill().unwrap();
    server.process.child.wait().unwrap();
    check_every_page(&files_of(&server), false);
}

#[cfg(unix)]
#[test]
fn no_damage_after_a_clean_stop_loses_a_row_in_silence() {
    let mut server = filled_server();
    server.terminate();
    assert!(server.process.child.wait().unwrap().success());
    check_every_page(&files_of(&server), false);
}

#[test]
fn no_damage_to_format_1_loses_a_row_in_silence() {
    check_every_page(&fixture("format-1-killed"), true);
    check_every_page(&fixture("format-1"), true);
}

/// Changes a bit in each place where the index has some text.
fn with_index_damaged_at(mut files: Files, text: &str) -> Files {
    let index = files.get_mut(&PathBuf::from("index.redb")).unwrap();
    let ends: Vec<usize> = (text.len()..index.len()).filter(|&end| index[..end].ends_with(text.as_bytes())).collect();
    assert!(!ends.is_empty());
    ends.into_iter().for_each(|end| index[end - 1] ^= 1);
    files
}

#[test]
fn a_segment_whose_record_in_format_1_is_damaged_is_recovered() {
    let files = fixture("format-1-killed");
    let outcome = start_on(&with_index_damaged_at(files, r#"{"number":1"#));
    let expected = format!("n\n{}2\n3\n", "1\n".repeat(9_001));
    assert_eq!(String::from_utf8_lossy(&outcome.datasets.unwrap()["split"]), expected);
    assert!(outcome.log.contains("all rows are kept until its retention is set again"), "{}", outcome.log);
}

#[test]
fn damaged_retention_in_format_1_stops_the_start_and_the_remedy_gives_every_row_back() {
    let mut files = with_index_damaged_at(fixture("format-1"), r#"{"rows":2"#);
    let outcome = start_on(&files);
    assert!(outcome.log.contains("index.redb is damaged") && outcome.log.contains("move it away"), "{}", outcome.log);
    assert!(outcome.datasets.is_none() && outcome.files == files);

    files.remove(&PathBuf::from("index.redb"));
    let datasets = start_on(&files).datasets.unwrap();
    assert_eq!(String::from_utf8_lossy(&datasets["recovered-eee52152edfe6b17"]), "n\n1\n2\n3\n");
    assert_eq!(datasets.len(), 2);
}

#[test]
fn a_dataset_that_has_lost_one_copy_of_its_manifest_keeps_its_name_and_without_both_its_rows() {
    let mut files = files_of(&filled_server());
    let intact = start_on(&files).datasets.unwrap();
    files.retain(|path, _| !path.ends_with("manifest.a"));
    let outcome = start_on(&files);
    assert_eq!(outcome.datasets.unwrap(), intact);
    assert_eq!(
        outcome.files.keys().filter(|path| path.ends_with("manifest.a")).count(),
        3,
        "the copies are made again"
    );

    files.retain(|path, _| !path.ends_with("manifest.b"));
    let recovered = start_on(&files).datasets.unwrap();
    assert!(recovered.len() == 3 && recovered.keys().all(|name| name.starts_with("recovered-")));
    assert!(intact.values().all(|rows| recovered.values().any(|found| found.ends_with(&rows[2..]))));
}
