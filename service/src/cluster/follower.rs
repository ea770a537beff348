//! Takes the changes in the stream into this server's datasets.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use coverplot_store::Change;

use super::record::{FORMAT, Head, decode_piece};
use super::rows::{Committed, Lane, UPLOAD_LIFE};
use super::{Cluster, name_of};
use crate::catalog::Catalog;
use crate::{ingest, upkeep};

/// The pieces of an upload so far, with the sequence and the time in seconds of the first.
struct Gathered {
    first: (u64, i64),
    pieces: BTreeMap<u32, Bytes>,
}

/// Never ends.
pub(super) async fn follow(cluster: Arc<Cluster>, catalog: Arc<Catalog>) {
    let mut uploads = HashMap::<u64, Gathered>::new();
    let take = |sequence: u64, message: async_nats::jetstream::Message| {
        let time = message.info().map_or(0, |info| info.published.unix_timestamp());
        uploads.retain(|_, upload| time - upload.first.1 < 2 * UPLOAD_LIFE.as_secs() as i64);
        let (name, kind) =
            message.subject.strip_prefix("coverplot.log.").and_then(|rest| rest.split_once('.')).unwrap_or_default();
        let change = match (name_of(name), kind, decode_piece(&message.payload)) {
            (_, "piece", Some((upload, index, piece))) => {
                uploads.entry(upload).or_insert(Gathered { first: (sequence, time), pieces: BTreeMap::new() }).pieces.insert(index, piece);
                None
            }
            (name, ..) => name.zip(Head::decode(&message.payload)).or_else(|| {
                tracing::error!("message {sequence} of the stream is not of format {FORMAT}, and is passed over; use a newer release");
                None
            }),
        };
        let work = change.map(|(name, (head, last_piece))| {
            let (cluster, catalog, earlier) = (cluster.clone(), catalog.clone(), uploads.remove(&head.upload));
            tokio::task::spawn_blocking(move || {
                let first_sequence = earlier.as_ref().map_or(sequence, |earlier| earlier.first.0);
                let mut pieces: Vec<Bytes> =
                    earlier.into_iter().flat_map(|earlier| earlier.pieces.into_values()).collect();
                pieces.push(last_piece);
                let committed = Committed {
                    sequence,
                    first_sequence,
                    end_row: head.end_row,
                    bytes: pieces.iter().map(Bytes::len).sum(),
                };
                if let Err(error) = apply(&cluster, &catalog, &name, (head, pieces), committed) {
                    tracing::error!(dataset = name, "change {sequence} of the stream is passed over: {error}");
                }
            })
        });
        async move { drop(futures::future::OptionFuture::from(work).await) }
    };
    cluster.rows.run(take).await
}

fn apply(
    cluster: &Cluster,
    catalog: &Catalog,
    name: &str,
    (head, pieces): (Head, Vec<Bytes>),
    committed: Committed,
) -> anyhow::Result<()> {
    let (lane, mut dataset) = (cluster.lane(name), catalog.find_or_make(name));
    // Looked at under the journal's lock, which this server holds from publishing a change until it has noted its sequence.
    let is_new = || committed.sequence > lane.lock().position;
    let is_outlived =
        dataset.write(|journal| (is_new() && head.id.is_none_or(|id| dataset.exists() && id != journal.id()), false));
    if dataset.is_live() && is_outlived.unwrap_or(true) && is_new() {
        catalog.remove(&dataset, || {
            *lane.lock() = Lane::at(committed.sequence - u64::from(head.id.is_some()));
            Ok(())
        })?;
        dataset = catalog.find_or_make(name);
    }
    let Some(id) = head.id.filter(|_| is_new()) else { return Ok(()) };
    // Pieces are missing only if they were purged while this server was far behind, so their rows have been dropped.
    let (entries, first_row) =
        Change::unpack(pieces.concat().into()).map_or((Vec::new(), head.end_row), |entries| (entries, head.first_row));
    let change = Change { id, settings: head.settings, kept_from: head.kept_from, first_row, entries };
    dataset.write(|journal| {
        lane.lock().advance(committed);
        (journal.follow(change, upkeep::epoch_millis()), true)
    })??;
    ingest::publish_soon(&dataset);
    Ok(())
}
