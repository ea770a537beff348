//! What servers tell each other that need not last: where their members point, that one of them needs a turn to write,
//! and that a dataset has been deleted while NATS had no room for the record.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use coverplot_engine::Engine;
use coverplot_protocol::message::Cursor;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::NatsCluster;
use super::replication::ReplicationState;

pub(super) const SUBJECT: &str = "coverplot.presence";
const INTERVAL: Duration = Duration::from_millis(40);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Notice {
    Members { session: String, cursors: Vec<Cursor> },
    Turn { dataset: String },
    Deleted { dataset: String, sequence: u64 },
}

async fn tell(cluster: &NatsCluster, notice: Notice) {
    if let Some(json) = serde_json::to_vec(&(cluster.id, notice)).ok().filter(|_| cluster.is_connected()) {
        drop(cluster.client.publish(SUBJECT, json.into()).await);
    }
}

pub(super) async fn ask_for_turn(cluster: &NatsCluster, dataset: &str) {
    tell(cluster, Notice::Turn { dataset: dataset.to_owned() }).await
}

/// Tells the running servers that all of a dataset's messages up to a sequence have been purged.
pub(super) async fn announce_deletion(cluster: &NatsCluster, dataset: &str, sequence: u64) {
    tell(cluster, Notice::Deleted { dataset: dataset.to_owned(), sequence }).await
}

/// Sends this server's cursors to the other servers, and handles their notices. It never ends.
pub(super) async fn exchange(cluster: Arc<NatsCluster>, engine: Arc<Engine>, mut notices: Subscriber) {
    let mut ticks = tokio::time::interval(INTERVAL);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = ticks.tick() => {
                for (session, cursors) in engine.sessions.presence() {
                    tell(&cluster, Notice::Members { session, cursors }).await;
                }
            }
            Some(message) = notices.next() => match serde_json::from_slice::<(u64, Notice)>(&message.payload).ok().filter(|told| told.0 != cluster.id) {
                Some((server, Notice::Members { session, cursors })) => engine.sessions.receive_cursors(&session, server, cursors),
                Some((_, Notice::Turn { dataset })) => cluster.give_turn(&dataset),
                Some((_, Notice::Deleted { dataset, sequence })) => {
                    let (cluster, engine) = (cluster.clone(), engine.clone());
                    tokio::task::spawn_blocking(move || cluster.forget(&engine, &dataset, ReplicationState::emptied_at(sequence)));
                }
                None => {}
            },
        }
    }
}
