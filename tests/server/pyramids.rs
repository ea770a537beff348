//! A server builds pyramids unasked, keeps them through a restart, and serves the same tiles with them.

use coverplot_loadtest::{Viewer, Workload, reference_tile, stream};
use coverplot_protocol::message::Capacity;
use serde_json::json;

use crate::running::{Server, eventually};

const ARGUMENTS: &str = "serve --data-dir data --cache 0";

async fn assert_fitted_view(server: &Server, points: &[[f64; 2]]) {
    let mut viewer = Viewer::connect(&server.url, Capacity::default()).await.unwrap();
    let mut plot = viewer.open(&json!({"dataset": "d"})).await.unwrap();
    let fit = plot.fit(200.0, 150.0);
    viewer.view(&mut plot, fit).await.unwrap();
    for key in fit.tiles() {
        let expected = reference_tile(points, key).into_iter().map(|found| found.0);
        assert!(plot.replica.tile(key).unwrap().primitives().eq(expected), "{key:?}");
    }
}

#[tokio::test]
async fn stored_rows_get_pyramids_that_outlast_a_restart() {
    let server = Server::start(ARGUMENTS);
    let points = Workload::new(4).points(1_500_000);
    for batch in points.chunks(500_000) {
        server.process.api.append("d", &stream(batch).unwrap(), None).unwrap();
    }
    let rows_with_pyramids = |server: &Server| server.process.api.metric("coverplot_pyramid_rows").unwrap();
    assert_eq!(rows_with_pyramids(&server), 0, "there is no index yet");
    assert_fitted_view(&server, &points).await;
    eventually(|| (rows_with_pyramids(&server) == 1_500_000).then_some(()));
    assert_fitted_view(&server, &points).await;

    let server = server.restart(ARGUMENTS);
    assert_eq!(rows_with_pyramids(&server), 1_500_000);
    assert_fitted_view(&server, &points).await;
}
