//! `coverplot serve`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use coverplot_store::{Journal, RealDisk, Store};
use coverplot_table::{Parts, memory};
use serde_json::json;

use super::{launch, progress, stdin, wishes};
use crate::catalog::Catalog;
use crate::cli::ServeArguments;
use crate::dataset::Dataset;
use crate::defaults;

pub(crate) fn run(arguments: &ServeArguments) -> anyhow::Result<()> {
    check_names(&arguments.files)?;
    let wishes = wishes::from_flags(&arguments.plot)?;
    let (options, listener) = (arguments.reading.options()?, launch::bind(&arguments.server)?);
    let folder = &arguments.data_dir;
    let open = || progress::with_spinner(format!("reading {}", folder.display()), || Store::open(folder, RealDisk));
    // The limit holds for the pages of stored rows as they are checked, but not for the files that the operator names.
    memory::set_limit(listener.memory);
    let stored = (!arguments.ephemeral && arguments.cluster.nats.is_empty()).then(open).transpose()?;
    let mut catalog = Catalog::new(listener.cache, stored);
    if !arguments.files.is_empty() {
        memory::set_limit(usize::MAX);
    }

    // The flags apply to the datasets that have their columns. If files are given, one must.
    let (mut refusals, mut piped) = (Vec::new(), None);
    for path in &arguments.files {
        let name = dataset_name(path);
        ensure!(
            !catalog.has(&name),
            "{} already has a dataset `{name}`; rename the file, or add --ephemeral",
            folder.display()
        );
        if path == Path::new("-") {
            piped = Some(catalog.insert(Dataset::live(name.clone(), Journal::in_memory(), true)));
            continue;
        }
        let table = progress::read(path, &options)?;
        refusals.extend(
            defaults::first_plot(&name, &table, &wishes).err().map(|refusal| format!("{}: {refusal}", path.display())),
        );
        catalog.insert(Dataset::fixed(name, table));
    }
    if !refusals.is_empty() && refusals.len() == arguments.files.len() && wishes != json!({}) {
        bail!(refusals.join("\n"));
    }
    catalog.wishes = wishes;
    launch::launch(listener, catalog, (&arguments.server, &arguments.cluster), |catalog, budget| {
        if let Some(dataset) = piped {
            stdin::follow(catalog, dataset, budget, arguments.reading.pairs());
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
