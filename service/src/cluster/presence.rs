//! What servers tell each other that need not last: where their members point, and that one of them needs a turn to write.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use coverplot_protocol::message::Cursor;
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::Cluster;
use crate::catalog::Catalog;

pub(super) const SUBJECT: &str = "coverplot.presence";
const INTERVAL: Duration = Duration::from_millis(40);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Notice {
    Members { session: String, cursors: Vec<Cursor> },
    Turn { dataset: String },
}

async fn tell(cluster: &Cluster, notice: Notice) {
    if let Some(json) = serde_json::to_vec(&(cluster.id, notice)).ok().filter(|_| cluster.is_connected()) {
        drop(cluster.client.publish(SUBJECT, json.into()).await);
    }
}

pub(super) async fn ask_for_turn(cluster: &Cluster, dataset: &str) {
    tell(cluster, Notice::Turn { dataset: dataset.to_owned() }).await
}

/// Never ends.
pub(super) async fn exchange(cluster: Arc<Cluster>, catalog: Arc<Catalog>, mut notices: Subscriber) {
    let mut ticks = tokio::time::interval(INTERVAL);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = ticks.tick() => {
                for (session, cursors) in catalog.sessions.presence() {
                    tell(&cluster, Notice::Members { session, cursors }).await;
                }
            }
            Some(message) = notices.next() => match serde_json::from_slice::<(u64, Notice)>(&message.payload).ok().filter(|told| told.0 != cluster.id) {
                Some((server, Notice::Members { session, cursors })) => catalog.sessions.hear(&session, server, cursors),
                Some((_, Notice::Turn { dataset })) => cluster.give_turn(&dataset),
                None => {}
            },
        }
    }
}
