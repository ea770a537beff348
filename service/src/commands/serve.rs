//! `coverplot serve`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use coverplot_engine::{Dataset, Engine, defaults};
use coverplot_store::{Journal, RealDisk, Store};
use coverplot_table::Parts;
use serde_json::json;

use super::{launch, plot_defaults, progress, stdin};
use crate::cli::ServeArguments;

pub(crate) fn run(arguments: &ServeArguments) -> anyhow::Result<()> {
    check_names(&arguments.files)?;
    let plot_defaults = plot_defaults::from_flags(&arguments.plot)?;
    let (options, listener) = (arguments.reading.options()?, launch::bind(&arguments.server)?);
    let folder = &arguments.data_dir;
    let open = || {
        progress::with_spinner(format!("reading {}", folder.display()), || {
            Store::open(folder, RealDisk, &listener.config.memory)
        })
    };
    let stored = (!arguments.ephemeral && arguments.cluster.nats.is_empty()).then(open).transpose()?;
    let mut engine = Engine::new(listener.config.clone(), stored);

    // The flags apply to the datasets that have their columns. If files are given, one must.
    let (mut refusals, mut piped) = (Vec::new(), None);
    for path in &arguments.files {
        let name = dataset_name(path);
        ensure!(
            !engine.has(&name),
            "{} already has a dataset `{name}`; rename the file, or add --ephemeral",
            folder.display()
        );
        if path == Path::new("-") {
            piped = Some(engine.insert(Dataset::live(name.clone(), Journal::in_memory(), true)));
            continue;
        }
        // The files that the operator names are read whatever the limit on memory.
        let table = progress::read(path, &options)?;
        refusals.extend(
            defaults::first_plot(&name, &table, &plot_defaults)
                .err()
                .map(|refusal| format!("{}: {refusal}", path.display())),
        );
        engine.insert(Dataset::fixed(name, table));
    }
    if !refusals.is_empty() && refusals.len() == arguments.files.len() && plot_defaults != json!({}) {
        bail!(refusals.join("\n"));
    }
    engine.plot_defaults = plot_defaults;
    launch::launch(listener, engine, &arguments.server, arguments.cluster.options(), None, |engine| {
        if let Some(dataset) = piped {
            stdin::follow(engine, dataset, arguments.reading.pairs());
        }
    })
}

pub(super) fn dataset_name(path: &Path) -> String {
    if path == Path::new("-") {
        return "stdin".to_owned();
    }
    Parts::name(path)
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
