//! `coverplot serve`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use coverplot_protocol::spec::{Spec, merge};
use serde_json::{Value, json};

use super::{launch, progress};
use crate::catalog::Catalog;
use crate::cli::{PlotArguments, ServeArguments};
use crate::dataset::Dataset;
use crate::defaults;

pub(crate) fn run(arguments: &ServeArguments) -> anyhow::Result<()> {
    let address = arguments.server.listen;
    ensure!(
        address.ip().is_loopback() || arguments.allow_anonymous,
        "anyone who can reach {address} could read the data; add --allow-anonymous if that is intended"
    );
    check_names(&arguments.files)?;
    let wishes = wishes(&arguments.plot)?;
    let listener = launch::bind(&arguments.server)?;

    // The flags apply to the files that have their columns, and must apply to at least one.
    let catalog = Catalog::new(arguments.server.cache);
    let mut refusals = Vec::new();
    for path in &arguments.files {
        let (name, table) = (dataset_name(path), progress::read(path)?);
        let first_plot = defaults::first_plot(&name, &table, &wishes).unwrap_or_else(|refusal| {
            refusals.push(format!("{}: {refusal}", path.display()));
            defaults::plain_plot(&name, &table)
        });
        catalog.insert(Dataset::new(name, table, first_plot));
    }
    if !refusals.is_empty() && refusals.len() == arguments.files.len() && wishes != json!({}) {
        bail!(refusals.join("\n"));
    }
    launch::launch(listener, catalog, &arguments.server)
}

pub(super) fn dataset_name(path: &Path) -> String {
    path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn check_names(files: &[PathBuf]) -> anyhow::Result<()> {
    let mut names = HashMap::new();
    for path in files {
        if let Some(other) = names.insert(dataset_name(path), path) {
            bail!(
                "{} and {} would both be the dataset `{}`; rename one",
                other.display(),
                path.display(),
                dataset_name(path)
            );
        }
    }
    Ok(())
}

/// The part of a spec that the flags give.
fn wishes(arguments: &PlotArguments) -> anyhow::Result<Value> {
    let mut wishes = match &arguments.spec {
        Some(path) => {
            let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
            let members = serde_json::from_str(text.trim_start_matches('\u{feff}'));
            Value::Object(members.with_context(|| format!("{} is not a JSON object", path.display()))?)
        }
        None => json!({}),
    };
    let flags = [
        arguments.x.as_ref().map(|field| json!({"x": {"field": field}})),
        arguments.y.as_ref().map(|field| json!({"y": {"field": field}})),
        arguments.color.as_ref().map(|color| json!({"color": {"value": color}})),
        arguments.mark.as_ref().map(|mark| json!({"mark": mark})),
    ];
    flags.iter().flatten().for_each(|patch| merge(&mut wishes, patch));

    let mut whole = json!({"dataset": ""});
    merge(&mut whole, &wishes);
    Spec::parse(&whole)?;
    Ok(wishes)
}
