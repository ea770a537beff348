//! Finds a layer's columns in a table.

use coverplot_cover::Axis;
use coverplot_protocol::encoding::{COLOR, SIZE};
use coverplot_protocol::format::Formats;
use coverplot_protocol::message::{Aspect, AxisInfo};
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{Channel, Layer, Mapping, Position};
use coverplot_protocol::time::Zone;
use coverplot_table::{Column, Kind, Table, zone_named};

use crate::error::SourceError;
use crate::index::{ChannelColumn, LineColumns, Plan};

#[derive(Debug, PartialEq)]
pub(crate) struct Resolved {
    pub(crate) plan: Plan,
    /// With their columns, scales and zones filled in.
    pub(crate) axes: [AxisInfo; 2],
    /// For labels, the column of text.
    pub(crate) label: Option<usize>,
    pub(crate) formats: Formats,
}

pub(crate) fn resolve(table: &Table, layer: &Layer, aspect: Option<Aspect>) -> Result<Resolved, SourceError> {
    let [x, y] = &layer.axes;
    let [x_field, y_field] = axis_fields(table, [x.field.as_deref(), y.field.as_deref()])?;
    let is_categorical = |axis: &Position, field: &str| {
        let names_things =
            table.find(field).is_ok_and(|column| matches!(table.columns()[column].kind, Kind::Text | Kind::Boolean));
        layer.mark.has_panels() && (axis.is_categorical || (names_things && axis.scale.is_none()))
    };
    let categorical = [is_categorical(x, x_field), is_categorical(y, y_field)];
    let ((x_axis, x), (y_axis, y)) =
        (axis(table, x, x_field, categorical[0])?, axis(table, y, y_field, categorical[1])?);
    layer.shown_columns().try_for_each(|field| find(table, field).map(drop))?;
    let mut plan = Plan { axes: [x_axis, y_axis], categorical, lines: None, channels: [None; 4] };
    let mut label = None;
    if aspect == Some(Aspect::Labels) {
        let (text, priority) = layer.label.as_ref().ok_or(SourceError::Refused("the spec has no `label`"))?;
        let priority = priority.as_deref().map(|field| find_numbers(table, field, "`priority`")).transpose()?;
        plan.channels[SIZE] = priority.map(|column| ChannelColumn {
            column,
            mapping: Mapping::Numbers(default_scale(table, column)),
            origin: None,
        });
        label = Some(find(table, text)?);
    } else if layer.mark.joins_rows() {
        let [category, series] =
            [&layer.category, &layer.series].map(|field| field.as_deref().map(|field| find(table, field)).transpose());
        let order = layer.order.as_deref().map(|field| find_numbers(table, field, "`order`")).transpose()?;
        plan.lines = Some(LineColumns { category: category?, series: series?, order });
    } else {
        for (index, own) in layer.channels.iter().enumerate() {
            plan.channels[index] = own.as_ref().map(|own| channel(table, own, index)).transpose()?;
        }
    }
    Ok(Resolved { plan, axes: [x, y], label, formats: table.formats() })
}

fn axis(table: &Table, axis: &Position, field: &str, is_categorical: bool) -> Result<(Axis, AxisInfo), SourceError> {
    if is_categorical {
        let (column, scale) = (find(table, field)?, Scale::Linear);
        return Ok((
            Axis { column, scale },
            AxisInfo { field: table.columns()[column].name.clone(), scale, zone: Zone::UTC },
        ));
    }
    let index = find_numbers(table, field, "an axis")?;
    let (column, scale) = (&table.columns()[index], axis.scale.unwrap_or(default_scale(table, index)));
    let zone =
        axis.timezone.as_deref().map_or_else(|| Ok(column.zone.clone()), zone_named).map_err(SourceError::Name)?;
    // A date is the same day everywhere.
    let zone = if column.kind == Kind::Date { Zone::UTC } else { zone };
    // Time and linear axes differ only in their ticks, so they share a cover.
    let indexed = Axis { column: index, scale: if scale.is_identity() { Scale::Linear } else { scale } };
    Ok((indexed, AxisInfo { field: column.name.clone(), scale, zone }))
}

fn channel(table: &Table, channel: &Channel, index: usize) -> Result<ChannelColumn, SourceError> {
    let column = find(table, &channel.field)?;
    let names_things = index == COLOR && matches!(table.columns()[column].kind, Kind::Text | Kind::Boolean);
    let natural = if names_things { Mapping::Categories } else { Mapping::Numbers(default_scale(table, column)) };
    let mapping = channel.mapping.unwrap_or(natural);
    if mapping != Mapping::Categories {
        find_numbers(table, &channel.field, ["a colour with that `scale`", "`size`", "`opacity`", "`shape`"][index])?;
    }
    Ok(ChannelColumn { column, mapping, origin: None })
}

fn default_scale(table: &Table, column: usize) -> Scale {
    if table.columns()[column].kind.is_on_calendar() { Scale::Time } else { Scale::Linear }
}

fn find(table: &Table, field: &str) -> Result<usize, SourceError> {
    table.find(field).map_err(SourceError::Name)
}

fn find_numbers(table: &Table, field: &str, user: &'static str) -> Result<usize, SourceError> {
    let index = find(table, field)?;
    let column = &table.columns()[index];
    if column.kind == Kind::Text {
        let description = column.note.clone().unwrap_or_else(|| "text".to_owned());
        return Err(SourceError::Text { column: column.name.clone(), description, user });
    }
    Ok(index)
}

/// The x and y columns, keeping those that are given.
fn axis_fields<'a>(table: &'a Table, [x, y]: [Option<&'a str>; 2]) -> Result<[&'a str; 2], SourceError> {
    let best = |taken: Option<&str>, names: &[&str], time_rank: u8| {
        let rank = |column: &&Column| {
            let name = column.name.to_lowercase();
            let is_label = ["id", "index", "column 1"].contains(&name.as_str()) || name.ends_with("_id");
            let kind = match column.kind {
                Kind::Time | Kind::Date => time_rank,
                Kind::Float | Kind::Integer | Kind::Duration(_) => 1,
                Kind::TimeOfDay => 2,
                Kind::Boolean | Kind::Text => 3,
            };
            (Some(column.name.as_str()) == taken, !names.contains(&name.as_str()), is_label, kind)
        };
        let plottable = table.columns().iter().filter(|column| column.kind != Kind::Text);
        plottable.min_by_key(rank).map(|column| column.name.as_str()).ok_or(SourceError::OnlyText)
    };
    // A time comes before numbers on x, and after them on y.
    let x = x.map_or_else(|| best(y, &["x", "longitude", "lon", "lng"], 0), Ok)?;
    let y = y.map_or_else(|| best(Some(x), &["y", "latitude", "lat"], 2), Ok)?;
    Ok([x, y])
}
