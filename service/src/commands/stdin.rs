//! `coverplot serve -`: rows from standard input, as they come.

use std::sync::Arc;

use coverplot_engine::ingest::{Body, Pipe, Prepared, Upload};
use coverplot_engine::{Answer, Dataset, Engine, ingest};
use coverplot_table::{Options, ParseError};
use tokio::runtime::Handle;

pub(super) fn follow(engine: Arc<Engine>, dataset: Arc<Dataset>, options: Vec<(&'static str, String)>) {
    let runtime = Handle::current();
    let mut is_first = true;
    let mut append = move |body: &Body| -> Answer {
        let options = Options::from_pairs(&body.options).map_err(ParseError::Syntax)?;
        let upload = Upload { format: body.format, bytes: body.bytes.clone(), options, idempotency_key: None };
        let Prepared { entry, notes } = ingest::prepare(&engine, &dataset.name, upload)?;
        notes.iter().filter(|_| is_first).for_each(|note| tracing::warn!("standard input: {note}"));
        is_first = false;
        runtime.block_on(async { ingest::enqueue(&engine, &dataset, entry, None).await })
    };
    std::thread::spawn(move || {
        let mut pipe = Pipe::new(std::io::stdin(), false, options);
        loop {
            let body = match pipe.next_body() {
                Ok(Some(body)) => body,
                Ok(None) => return tracing::info!("standard input has ended; still serving"),
                Err(error) => return tracing::error!("cannot read standard input any further: {error}"),
            };
            // Rows share a body only by the accident of timing, so a bad one must not cost the others.
            let Err(error) = append(&body) else { continue };
            let rows = body.one_by_one();
            if rows.is_empty() {
                tracing::error!("standard input: {error}");
            }
            for row in rows {
                if let Err(error) = append(&row) {
                    let text = String::from_utf8_lossy(&row.bytes);
                    tracing::error!(
                        "standard input: skipped `{:.200}`: {error}",
                        text.lines().last().unwrap_or_default()
                    );
                }
            }
        }
    });
}
