//! `coverplot render`.

use anyhow::Context;
use coverplot_engine::export::{Format, Picture};
use coverplot_engine::{Config, Dataset, Engine, Grant, defaults};
use coverplot_protocol::spec::Spec;

use super::serve::dataset_name;
use super::{plot_defaults, progress};
use crate::cli::RenderArguments;

pub(crate) fn run(arguments: &RenderArguments) -> anyhow::Result<()> {
    let (output, name) = (&arguments.output, dataset_name(&arguments.file));
    let extension = output.extension().unwrap_or_default();
    let format = Format::NAMED.into_iter().find(|format| extension.eq_ignore_ascii_case(format.0));
    let (_, format) = format.with_context(|| format!("{} must end in .png or .svg", output.display()))?;
    // A spec from a session names the dataset that the server had, which here can only mean the file.
    let mut document = plot_defaults::from_flags(&arguments.plot)?;
    document["dataset"] = name.clone().into();
    // No tile is needed twice, so the engine needs no cache.
    let (table, engine) =
        (progress::read(&arguments.file, &arguments.reading.options()?)?, Engine::new(Config::default(), None));
    let spec = Spec::parse(&defaults::with_dimensions(&document, &table))?;
    engine.insert(Dataset::fixed(name, table));
    let size = [arguments.width, arguments.height].map(f64::from);
    let picture =
        progress::with_spinner("drawing".to_owned(), || Picture { spec, size, format }.draw(&engine, &Grant::all()))?;
    std::fs::write(output, picture).with_context(|| format!("cannot write {}", output.display()))
}
