//! Appends, late rows and retention.

use std::collections::HashMap;
use std::sync::Arc;

use coverplot_cover::kinds::{LineCrossings, LinePieces, RecordWire};
use coverplot_cover::pipeline::{TileKind, TileRules, Tiler};
use coverplot_cover::{IndexVersion, Lines, LiveIndex, Records, TileCache, Versioned, Work};
use coverplot_protocol::line::LineCover;
use coverplot_protocol::records::RecordReplica;
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_testdata::{Polyline, Random, awkward_view};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use crate::covers::assert_within_tolerance;
use crate::{COVERS, Joining, append, awkward_lines, categories, config, fit, index, lines, pieces, plain, points};

/// All of a tile but its categories' numbers, which depend on when they came.
fn shape(tile: &Records) -> impl PartialEq + use<> {
    let pieces: Vec<_> = tile.tile.pieces().iter().map(|piece| (piece.ends(), piece.flags())).collect();
    (pieces, tile.rows.clone(), tile.tile.crossings().to_vec())
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn a_replica_that_follows_any_changes_has_the_tiles_of_a_new_index(seed: u64) {
        let random = &mut Random::seed_from_u64(seed);
        let cover = COVERS[random.random_range(0..2)];
        if random.random_bool(0.25) {
            follow_changes(random, cover, || LineCrossings::new(cover, Default::default()))?;
        } else {
            follow_changes(random, cover, || LinePieces(cover))?;
        }
    }
}

fn follow_changes<K>(random: &mut Random, cover: LineCover, kind: impl Fn() -> K) -> Result<(), TestCaseError>
where
    K: TileKind<Index = Lines, Tile = Records, Wire = RecordWire>,
{
    let (rows, joining) = awkward_lines(random);
    let mut table = Table::default();
    append(&mut table, &rows[..random.random_range(0..rows.len().min(50))]);
    let (live, cache) = (index(&table, joining), TileCache::new(1 << 30));
    let tiler = |lines: &Arc<Lines>| Tiler::new(lines.clone(), kind());
    let view =
        if random.random_bool(0.5) { fit(&lines(&rows, joining)) } else { awkward_view(random, &points(&rows), 400.0) };

    let (mut replica, mut held) = (RecordReplica::default(), HashMap::new());
    for key in kind().tiling().tiles(&view) {
        let encoded = tiler(&live.current()).encode(&cache, key, &[]);
        replica.apply(&encoded.delta, table.rows()).unwrap();
        held.insert(key, encoded.held.clone());
    }
    let kept = if random.random_bool(0.5) { rows.len() } else { random.random_range(0..rows.len()) } as u64;
    // A category that is dropped before it is seen would be numbered out of order.
    let kept = if joining.category.is_some() { kept.max(3 + rows.len() as u64 / 4) } else { kept };
    while (table.rows().end as usize) < rows.len() {
        let (rest, most) = (&rows[table.rows().end as usize..], [3, 1 + rows.len() / 4][random.random_range(0..2)]);
        append(&mut table, &rest[..random.random_range(1..=most).min(rest.len())]);
        table.drop_before(table.rows().end.saturating_sub(kept));
        let lines = live.advance(&Arc::new(table.clone()), &Work::default()).unwrap();
        if random.random_bool(0.3) {
            live.age();
            cache.sweep();
            continue;
        }
        let anew = index(&table, joining).current();
        prop_assert_eq!(
            (lines.contents(), lines.cover(), categories(&lines).1),
            (anew.contents(), anew.cover(), categories(&anew).1)
        );
        for (&key, held) in &mut held {
            let patched = tiler(&lines).patch(&cache, held);
            if let Some(delta) = &patched.patch {
                replica.apply(delta, lines.rows()).unwrap();
            }
            *held = patched.held;
            let own = kind().compute(&lines, &TileCache::new(0), key);
            prop_assert!(replica.tile(key) == Some(&own.tile), "{} {:?} is stale", K::NAME, key);
            prop_assert!(
                shape(&own) == shape(&kind().compute(&anew, &TileCache::new(0), key)),
                "{} {:?} depends on the tree",
                K::NAME,
                key
            );
        }
    }
    let survivors = &rows[table.rows().start as usize..];
    assert_within_tolerance(
        &live.current(),
        cover,
        (survivors, joining),
        &Viewport { width: 100.0, height: 100.0, ..view },
    );
    Ok(())
}

#[test]
fn an_append_touches_only_the_tiles_that_it_is_in_and_sends_only_its_own_pieces() {
    for shape in [Polyline::Series, Polyline::Walk] {
        let (rows, mut table) = (plain(shape.points(300_020, 1)), Table::default());
        append(&mut table, &rows[..300_000]);
        let (live, cache) = (index(&table, Joining::default()), TileCache::new(1 << 30));
        let before = live.current();
        let (tiler, view) =
            (pieces(&before, before.cover()), Viewport { width: 1500.0, height: 900.0, ..fit(&before) });
        let held: Vec<_> =
            tiler.kind.tiling().tiles(&view).into_iter().map(|key| tiler.encode(&cache, key, &[])).collect();
        let computed = cache.stats().tiles_computed;

        append(&mut table, &rows[300_000..]);
        let after = live.advance(&Arc::new(table), &Work::default()).unwrap();
        let changes = held.iter().filter_map(|held| pieces(&after, before.cover()).patch(&cache, &held.held).patch);
        let (fresh, bytes) = changes.fold((0, 0), |sum, change| (sum.0 + change.fresh, sum.1 + change.size()));
        assert!((1..=22).contains(&fresh) && bytes < 1000, "{fresh} pieces in {bytes} bytes");
        assert!(held.len() >= 4 && cache.stats().tiles_computed - computed <= 2);
        assert_eq!(before.cover() == LineCover::M4, shape == Polyline::Series);
    }
}

#[test]
fn the_index_and_the_cache_stay_flat_under_retention() {
    let joining = Joining { category: Some(2), ..Default::default() };
    let mut table = Table::default();
    append(&mut table, &[]);
    let (live, cache, mut sizes) = (index(&table, joining), TileCache::new(1 << 30), Vec::new());
    for batch in 0..600 {
        let row = |row: u32| [row.into(), f64::from(row).sin(), f64::from(row % 3 + row / 5000), 0.0, 0.0];
        append(&mut table, &(batch * 100..(batch + 1) * 100).map(row).collect::<Vec<_>>());
        table.drop_before(table.rows().end.saturating_sub(4000));
        let lines = live.advance(&Arc::new(table.clone()), &Work::default()).unwrap();
        let tiler = pieces(&lines, lines.cover());
        tiler.kind.tiling().tiles(&fit(&lines)).into_iter().for_each(|key| drop(tiler.encode(&cache, key, &[])));
        live.age();
        cache.sweep();
        sizes.push(lines.size() + cache.stats().bytes);
    }
    let [early, late] = [100..300, 400..600].map(|range| *sizes[range].iter().max().unwrap());
    assert!(late < early + early / 5, "{early} bytes grew to {late}");
    assert_eq!(categories(&live.current()).0, ["11.0", "12.0", "13.0"]);
}

#[test]
fn rows_that_each_go_before_all_others_leave_the_tree_compact() {
    let mut table = Table::default();
    append(&mut table, &[]);
    let live = index(&table, Joining { order: Some(4), ..Default::default() });
    for row in 0..5000 {
        append(&mut table, &[[1.0, f64::from(row).sin(), 0.0, 0.0, -f64::from(row)]]);
        live.advance(&Arc::new(table.clone()), &Work::default()).unwrap();
    }
    assert!(live.current().size() < 30 * 5000, "{} bytes", live.current().size());
}
