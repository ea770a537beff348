//! `coverplot render`.

use anyhow::Context;
use coverplot_protocol::spec::Spec;

use super::serve::dataset_name;
use super::{progress, wishes};
use crate::access::Grant;
use crate::catalog::Catalog;
use crate::cli::RenderArguments;
use crate::dataset::Dataset;
use crate::defaults;
use crate::export::{self, Format};

/// No tile is needed twice, but those of one picture are held together anyway.
const CACHE_BYTES: usize = 0;

pub(crate) fn run(arguments: &RenderArguments) -> anyhow::Result<()> {
    let (output, name) = (&arguments.output, dataset_name(&arguments.file));
    let extension = output.extension().unwrap_or_default();
    let format = Format::NAMED.into_iter().find(|format| extension.eq_ignore_ascii_case(format.0));
    let (_, format) = format.with_context(|| format!("{} must end in .png or .svg", output.display()))?;
    // A spec from a session names the dataset that the server had, which here can only mean the file.
    let mut document = wishes::from_flags(&arguments.plot)?;
    document["dataset"] = name.clone().into();
    let (table, catalog) =
        (progress::read(&arguments.file, &arguments.reading.options()?)?, Catalog::new(CACHE_BYTES, None));
    let spec = Spec::parse(&defaults::with_dimensions(&document, &table))?;
    catalog.insert(Dataset::fixed(name, table));
    let size = [arguments.width, arguments.height].map(f64::from);
    let picture = progress::with_spinner("drawing".to_owned(), || {
        export::picture((&catalog, &Grant::all()), &spec, size, format)
    })?;
    std::fs::write(output, picture).with_context(|| format!("cannot write {}", output.display()))
}
