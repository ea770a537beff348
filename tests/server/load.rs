//! Crowds of viewers, and rows and indexes that are mapped from the disk.

use std::path::PathBuf;

use clap::Parser;
use coverplot_loadtest::{Load, LoadReport, Sample, Viewer, check, stream};
use serde_json::json;

use crate::running::Server;

async fn load(server: &Server, flags: &str) -> LoadReport {
    let report = Load::parse_from(["", &server.url, "--size", "400", "300"].into_iter().chain(flags.split(' ')))
        .run()
        .await
        .unwrap();
    assert!(report.is_sound() && report.samples.right > 0, "{report}");
    report
}

#[tokio::test]
async fn every_kind_of_viewer_ends_right_and_followers_share_their_tiles() {
    let server = Server::start("serve --ephemeral");
    let report = load(
        &server,
        "--rows 50000 --rate 5000 --followers 2 --explorers 2 --slow 1 --reconnecting 2 --seconds 4 --pace 1 0.3",
    )
    .await;
    assert_eq!((report.rows_appended, report.latencies.len()), (20_000, 9));
    assert_eq!(report.latencies.iter().find(|latency| latency.name == "append to followers").unwrap().count, 2 * 400);
    assert_eq!(report.plot().unwrap().matches("<polyline").count(), 9);

    let alone =
        load(&Server::start("serve --ephemeral"), "--rows 50000 --rate 0 --followers 1 --seconds 2 --pace 1 1").await;
    let crowd =
        load(&Server::start("serve --ephemeral"), "--rows 50000 --rate 0 --followers 40 --seconds 2 --pace 1 1").await;
    assert!(
        crowd.tiles_received > 30 * alone.tiles_received
            && crowd.server["computed_tiles"] <= 2 * alone.server["computed_tiles"],
        "{alone}{crowd}"
    );
}

#[tokio::test]
async fn the_check_finds_a_replica_of_other_rows_wrong() {
    let (server, mut plots) = (Server::start("serve --ephemeral"), Vec::new());
    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    for (name, x) in [("a", 1.0), ("b", 1.1)] {
        server.process.api.append(name, &stream(&[[x, 1.0], [2.0, 2.0]]).unwrap(), None).unwrap();
        let mut plot = viewer.open(&json!({"dataset": name})).await.unwrap();
        let view = plot.fit(10.0, 10.0);
        viewer.view(&mut plot, view).await.unwrap();
        plots.push((Sample::of(&plot, view, 0).unwrap(), plot));
    }
    let (samples, plots): (Vec<_>, Vec<_>) = plots.into_iter().unzip();
    let verdict = check(&server.process.api, "a", &plots[0], &samples).unwrap();
    assert_eq!((verdict.right, verdict.wrong), (1, 1));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn sealed_rows_and_their_trees_are_mapped_and_a_restart_builds_only_a_damaged_tree() {
    let mapped = |server: &Server, ending: &str| {
        let maps = std::fs::read_to_string(format!("/proc/{}/maps", server.process.child.id())).unwrap();
        let paths =
            maps.lines().filter(|line| line.ends_with(ending)).filter_map(|line| line.split_whitespace().last());
        let stamped = paths.map(|path| (PathBuf::from(path), std::fs::metadata(path).unwrap().modified().unwrap()));
        stamped.collect::<std::collections::BTreeMap<_, _>>()
    };
    let (server, flags) =
        (Server::start("serve"), "--rows 4600000 --rate 1000 --explorers 1 --seconds 1 --pace 1 0.05");
    load(&server, flags).await;
    let trees = mapped(&server, ".tree");
    assert!(mapped(&server, ".log").len() == 1 && trees.len() >= 2, "{trees:?}");

    let server = server.restart("serve");
    assert_eq!((mapped(&server, ".log").len(), &mapped(&server, ".tree")), (1, &trees));
    let Server { process, folder, .. } = server;
    drop(process);
    let damaged = trees.keys().next().unwrap();
    let mut bytes = std::fs::read(damaged).unwrap();
    bytes[5_000_000] ^= 1;
    std::fs::write(damaged, &bytes).unwrap();
    let server = Server::from((crate::running::command_in(&folder, "serve"), folder));
    assert!(
        std::fs::read(damaged).ok() != Some(bytes)
            && trees.iter().skip(1).all(|(path, time)| mapped(&server, ".tree")[path] == *time)
    );
    load(&server, flags).await;

    server.call("PUT", "datasets/loadtest", json!({"retain": {"rows": 10}}));
    assert!((0..200_000).any(|_| server.get("/healthz").status == 200 && trees.keys().all(|path| !path.exists())));
}
