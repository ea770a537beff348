//! The part of a spec that the command line gives.

use anyhow::Context;
use coverplot_protocol::color::Color;
use coverplot_protocol::spec::{Spec, merge};
use serde_json::{Value, json};

use crate::cli::PlotArguments;

pub(super) fn from_flags(arguments: &PlotArguments) -> anyhow::Result<Value> {
    let mut plot_defaults = match &arguments.spec {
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
        arguments.mark.as_ref().map(|mark| json!({"mark": mark})),
    ];
    flags.iter().flatten().for_each(|patch| merge(&mut plot_defaults, patch));
    if let Some(color) = &arguments.color {
        let is_column = Color::parse(color).is_none();
        plot_defaults["color"] = json!({if is_column { "field" } else { "value" }: color});
    }

    let mut whole = json!({"dataset": ""});
    merge(&mut whole, &plot_defaults);
    Spec::parse(&whole)?;
    Ok(plot_defaults)
}
