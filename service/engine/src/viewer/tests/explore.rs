//! Filters, encodings and labels.

use std::collections::BTreeMap;

use coverplot_protocol::encoding::{COLOR, Dab, OPACITY, Painter, SHAPE, SIZE, Values, number_code};
use coverplot_protocol::records::Markers;
use coverplot_protocol::spec::{Layer, Spec, merge};
use serde_json::Value;

use super::follower::Follower;
use super::sample::{self, Row, RowPredicate};
use super::*;

const VIEW: Viewport = Viewport { width: 300.0, height: 200.0, ..square(0.0, 1.0) };

fn layer(patch: &Value) -> Layer {
    let mut spec = json!({"dataset": "d", "x": {"field": "x"}, "y": {"field": "y"}});
    merge(&mut spec, patch);
    Spec::parse(&spec).unwrap().layers.remove(0)
}

fn style(random: &mut Random) -> Value {
    let colors = [
        json!({"field": "kind"}),
        json!({"field": "value"}),
        json!({"field": "time", "scheme": "magma"}),
        json!({"field": "kind", "domain": ["k7", "k1"]}),
        Value::Null,
    ];
    let sizes = [
        json!({"field": "value"}),
        json!({"field": "value", "domain": [10, 60], "range": [40, 1]}),
        Value::Null,
        Value::Null,
    ];
    let opacities = [json!({"value": 0.3}), json!({"field": "value"}), Value::Null];
    let shapes = [json!({"field": "flag"}), json!({"field": "kind"}), Value::Null, Value::Null];
    let mut any = |choices: &[Value]| choices[random.random_range(0..choices.len())].clone();
    json!({"color": any(&colors), "size": any(&sizes), "opacity": any(&opacities), "shape": any(&shapes)})
}

/// A row's code, from its own value and what the client has been told.
fn code(client: &Follower, layer: &Layer, channel: usize, row: &Row) -> u32 {
    let Some(field) = layer.channels[channel].as_ref().map(|channel| &*channel.field) else { return 0 };
    match client.description.channels[channel].as_ref().unwrap() {
        Values::Categories { listed, .. } => {
            let json = if field == "kind" { json!(row.kind) } else { json!(row.flag) }.to_string();
            listed.iter().find(|entry| entry.1 == json).unwrap().0
        }
        Values::Numbers { origin, .. } => {
            number_code(if field == "time" { row.time as f64 } else { row.value.unwrap_or(f64::NAN) } - origin)
        }
    }
}

/// `passing` has the rows that pass the filter, each with its number.
fn check_tile(client: &Follower, layer: &Layer, passing: &[(u64, &Row)], key: TileKey) {
    let painter = Painter::new(layer, &client.description);
    let codes = |row: &Row| [COLOR, SIZE, OPACITY, SHAPE].map(|channel| code(client, layer, channel, row));
    let mut stacks: BTreeMap<(usize, usize), Vec<_>> = BTreeMap::new();
    for &(number, row) in passing {
        for (primitive, _) in reference_tile(&[row.at], key) {
            let codes = codes(row);
            stacks
                .entry((primitive.cell(), painter.class(|channel| codes[channel])))
                .or_default()
                .push((primitive, number, codes));
        }
    }
    let mut stacks: Vec<_> = stacks.into_values().collect();
    stacks.sort_by_key(|stack| (stack[0].0.cell(), stack[stack.len() - 1].1));
    let expected = stacks.iter().map(|stack| Primitive { weight: stack.len() as u32, ..stack[stack.len() - 1].0 });
    if !layer.has_markers() {
        return assert!(client.points.tile(key).unwrap().primitives().eq(expected), "{key:?} of {layer:?}");
    }
    let tile = client.records.tile(key).unwrap().markers().unwrap();
    assert!(tile.packed.primitives().eq(expected), "{key:?} of {layer:?}");
    for (index, stack) in stacks.iter().enumerate() {
        let alone = |codes: [u32; 4]| {
            painter.dab(&Markers { codes: codes.map(|code| vec![code]), ..Markers::default() }, 0, 1, false)
        };
        let (drawn, own): (_, Vec<_>) = (
            painter.dab(tile, index, stack.len() as u32, layer.mixes()),
            stack.iter().map(|row| alone(row.2)).collect(),
        );
        assert_eq!(u64::from(tile.rows[index]), stack[stack.len() - 1].1);
        assert!(own.iter().all(|own| own.glyph == drawn.glyph
            && (own.diameter.unwrap_or(0.0) - drawn.diameter.unwrap_or(0.0)).abs() <= 2.0));
        if !layer.mixes() {
            assert_eq!(drawn, own[own.len() - 1]);
            continue;
        }
        let depth = |own: &Dab| -(1.0 - own.opacity.unwrap_or(0.5)).max(1e-5).ln();
        for (channel, part) in drawn.color.iter().flat_map(|color| color.0.into_iter().enumerate()) {
            let mean = own.iter().map(|own| f32::from(own.color.unwrap().0[channel]) * depth(own)).sum::<f32>()
                / own.iter().map(depth).sum::<f32>();
            assert!((f32::from(part) - mean).abs() <= 6.0, "{drawn:?} for {own:?}");
        }
        let through = own
            .iter()
            .map(|own| (1.0 - own.opacity.unwrap_or(0.5)).max(1e-5).powf(1.0 / stack.len() as f32))
            .product::<f32>();
        assert!((1.0 - drawn.opacity.unwrap_or(0.5) - through).abs() < 0.03, "{drawn:?} for {own:?}");
    }
}

fn passing<'a>(world: &World, rows: &'a [Row], predicates: &[RowPredicate]) -> Vec<(u64, &'a Row)> {
    let kept = world.rows().range().map(|number| (number, &rows[number as usize]));
    kept.filter(|(_, row)| predicates.iter().all(|passes| passes(row))).collect()
}

#[test]
fn tiles_match_brute_force_under_any_filter_encoding_appends_and_retention() {
    for seed in 0..24 {
        let random = &mut Random::seed_from_u64(seed);
        let rows = sample::rows(random, 4000);
        let world = World::empty([0, 1 << 30][usize::from(seed % 4 > 0)]);
        world.retain(if seed % 2 == 0 { 1500 } else { 4000 });
        world.append_batch(sample::to_batch(&rows[..600]));
        let mut client = Follower::open(&world, Capacity { window: 3000, primitives: 30_000 }, layer(&json!({})), None);
        let (mut seen, mut spec, mut predicates) = (vec![VIEW], json!({}), Vec::new());
        for (step, batch) in rows[600..].chunks(170).enumerate() {
            if step % 4 == 0 {
                merge(&mut spec, &json!({"color": null, "size": null, "opacity": null, "shape": null}));
                merge(&mut spec, &style(random));
            }
            if step % 6 == 0 {
                let filter: Vec<Value>;
                (filter, predicates) = (0..random.random_range(0..3)).map(|_| sample::predicate(random)).unzip();
                spec["filter"] = filter.into();
            }
            client.change(layer(&spec));
            seen.push(next_view(random, &[[0.5; 2]], &seen));
            client.look(seen[seen.len() - 1]);
            (0..random.random_range(0..6)).for_each(|_| _ = client.step(random));
            world.append_batch(sample::to_batch(batch));
            match random.random_range(0..8) {
                0 => client.reconnect(VERSION),
                1 => crate::upkeep::tick(&world.engine, 0.0),
                _ => {}
            }
            let (view, passing) = (seen[random.random_range(0..seen.len())], passing(&world, &rows, &predicates));
            client.finish(view, random);
            assert_eq!(client.matched, (!predicates.is_empty()).then_some(passing.len() as u64), "{spec}");
            assert_eq!(
                client.contents.missing,
                passing.iter().filter(|row| (row.1.at[0] + row.1.at[1]).is_nan()).count() as u64
            );
            view.tiles().into_iter().for_each(|key| check_tile(&client, &client.layer, &passing, key));
        }
    }
}

#[test]
fn a_change_of_palette_domain_or_constant_style_resends_no_marker() {
    let random = &mut Random::seed_from_u64(1);
    let (rows, world) = (sample::rows(random, 5000), World::empty(1 << 30));
    world.append_batch(sample::to_batch(&rows));
    let mut spec = json!({"color": {"field": "value"}});
    let mut client = Follower::open(&world, Capacity::default(), layer(&spec), None);
    client.finish(VIEW, random);
    let fresh = client.fresh;
    for patch in [
        json!({"color": {"scheme": "reds", "domain": [0, 20]}, "size": {"value": 9}, "shape": {"value": "star"}}),
        json!({"opacity": {"value": 0.2}, "stroke": {"value": "white"}}),
        json!({"color": {"scheme": "turbo", "domain": null}}),
        json!({"opacity": {"value": 1}, "tooltip": ["id"]}),
    ] {
        merge(&mut spec, &patch);
        client.change(layer(&spec));
        client.finish(VIEW, random);
        VIEW.tiles().into_iter().for_each(|key| check_tile(&client, &client.layer, &passing(&world, &rows, &[]), key));
        assert_eq!(client.fresh, fresh, "{patch}");
    }
}

#[test]
fn a_zoom_sends_no_marker_that_is_held() {
    let random = &mut Random::seed_from_u64(2);
    let world = World::empty(1 << 30);
    world.append_batch(sample::to_batch(&sample::rows(random, 5000)));
    let mut client = Follower::open(
        &world,
        Capacity::default(),
        layer(&json!({"size": {"field": "value"}, "shape": {"field": "flag"}})),
        None,
    );
    for half in [0.5, 0.2, 0.03, 0.001] {
        client.finish(Viewport { width: 300.0, height: 200.0, ..square(0.5 - half, 0.5 + half) }, random);
    }
    let rows: HashSet<&u32> = client.records.tiles().flat_map(|(_, tile)| &tile.markers().unwrap().rows).collect();
    assert_eq!(client.fresh as usize, rows.len());
}

#[test]
fn each_blocks_label_is_of_its_highest_row_that_has_a_text_and_passes() {
    for seed in 0..6 {
        let random = &mut Random::seed_from_u64(seed);
        let ((filter, predicate), rows, world) =
            (sample::predicate(random), sample::rows(random, 3000), World::empty(1 << 30));
        let (spec, predicates) =
            (json!({"label": {"field": "kind", "priority": "value"}, "filter": [filter]}), [predicate]);
        world.retain(1200);
        world.append_batch(sample::to_batch(&rows[..1000]));
        let mut client = Follower::open(&world, Capacity::default(), layer(&spec), Some(Aspect::Labels));
        for batch in rows[1000..].chunks(150) {
            world.append_batch(sample::to_batch(batch));
            client.finish(VIEW, random);
            for key in VIEW.tiles() {
                let mut blocks: BTreeMap<[u16; 2], Vec<([u16; 2], &Row)>> = BTreeMap::new();
                for (_, row) in passing(&world, &rows, &predicates).into_iter().filter(|row| row.1.kind.is_some()) {
                    reference_tile(&[row.at], key).iter().for_each(|(at, _)| {
                        blocks.entry([at.y / 32, at.x / 32]).or_default().push(([at.x, at.y], row))
                    });
                }
                let labels = client.records.tile(key).unwrap().labels();
                assert_eq!(labels.len(), blocks.len());
                for (label, rows) in labels.iter().zip(blocks.values()) {
                    let is_best = |row: &Row| rows.iter().all(|other| other.1.value <= row.value);
                    assert!(rows.iter().any(|(steps, row)| *steps == label.steps
                        && row.kind.as_ref() == Some(&label.text)
                        && is_best(row)));
                }
            }
        }
    }
}
