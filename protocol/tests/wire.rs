//! The bytes of each protocol version, which every later release must go on speaking, and what
//! damaged bytes do.
#![cfg(test)]

use coverplot_protocol::delta::{Counts, Delta, HeldRows, Patch, Traced};
use coverplot_protocol::encoding::{Description, Values};
use coverplot_protocol::format::{Formats, ValueFormat};
use coverplot_protocol::grid::{Level, Primitive, TileKey};
use coverplot_protocol::line::{Crossing, LineCover, Path, Piece};
use coverplot_protocol::message::*;
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{
    Label, MarkerDeltaOptions, Markers, RecordDelta, RecordReplica, RecordTile, TracedPieces,
};
use coverplot_protocol::replica::Replica;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::time::Zone;
use coverplot_protocol::viewport::{Pixel, Viewport};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PLOT: PlotId = PlotId(1);
const SEAT: SeatId = SeatId(4);
const ROWS: Rows = Rows { start: 3, end: 9 };
const PARENT: TileKey = TileKey { level: Level { x: -3, y: 2 }, x: -1, y: 0 };
const CHILD: TileKey = TileKey { level: Level { x: -4, y: 2 }, x: -2, y: 0 };

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A parent tile, and a child that inherits every second primitive from it.
fn tiles(pairs: u16) -> [(Delta, Vec<Primitive>); 2] {
    let child: Vec<_> = (0..2 * pairs)
        .map(|n| Primitive { x: n % 200 * 4 + 1, y: n / 200 * 4, weight: 1 + u32::from(n % 3) * 5000 })
        .collect();
    let parent: Vec<_> = child
        .chunks(2)
        .map(|pair| Primitive { x: pair[1].x / 2, y: pair[1].y, weight: pair[0].weight + pair[1].weight })
        .collect();
    let rows: Vec<u32> = (0..2 * u32::from(pairs)).collect();
    let odd_rows: Vec<u32> = rows.iter().copied().skip(1).step_by(2).collect();
    let source = Traced { key: PARENT, packed: &PackedTile::new(&parent), rows: &odd_rows };
    let deltas = [
        Delta::encode(source, &[]),
        Delta::encode(Traced { key: CHILD, packed: &PackedTile::new(&child), rows: &rows }, &[source]),
    ];
    let [first, second] = deltas;
    [(first, parent), (second, child)]
}

#[test]
fn version_1_has_the_bytes_in_its_fixture() {
    let span = Span { start: 0.0, end: 1.0 };
    let viewport = Viewport { x: span, y: span, width: 640.0, height: 480.0, tolerance: 1.0, margin: 2.0 };
    let spot = Spot { plot: "p".to_owned(), x: 1.0, y: 2.0 };
    let contents = Contents { rows: ROWS, missing: 1, not_positive: 2, extent: Some([span; 2]) };
    let from_client = [
        ClientMessage::Hello { version: 1, capacity: Capacity { window: 1000, primitives: 70_000 } },
        ClientMessage::Open {
            plot: PLOT,
            spec: "{}".to_owned(),
            holding: Some(Holding {
                lineage: 5,
                tiles: vec![HeldTile { key: PARENT, rows: ROWS, primitives: 2, weight: 6 }],
            }),
        },
        ClientMessage::View { plot: PLOT, serial: 2, viewport },
        ClientMessage::Pick { plot: PLOT, serial: 3, viewport, at: Pixel { x: 1.0, y: 2.0 }, reach: 8.0 },
        ClientMessage::Close { plot: PLOT },
        ClientMessage::Credit { bytes: 300 },
        ClientMessage::Ping,
        ClientMessage::Join { seat: SEAT, session: "s".to_owned(), user: "u".to_owned() },
        ClientMessage::Edit { seat: SEAT, serial: 5, plot: "p".to_owned(), patch: "{}".to_owned(), gesture: true },
        ClientMessage::Point { seat: SEAT, at: Some(spot.clone()) },
        ClientMessage::Leave { seat: SEAT },
    ];
    let x = AxisInfo { field: "t".to_owned(), scale: Scale::Time, zone: Zone::Named("Z".to_owned(), vec![9].into()) };
    let y = AxisInfo { field: "v".to_owned(), scale: Scale::Log, zone: Zone::Fixed(-60) };
    let [(parent, primitives), (child, _)] = tiles(2);
    let counts = Counts::encode(&PackedTile::new(&primitives));
    let patches = [HeldRows::Same, HeldRows::Less(counts.clone()), HeldRows::Only(counts)]
        .map(|held| Patch { held, added: parent.clone() })
        .to_vec();
    let from_server = [
        ServerMessage::Welcome { version: 1 },
        ServerMessage::Error { subject: Subject::View(PLOT, 2), message: "no".to_owned() },
        ServerMessage::Opened { plot: PLOT, info: PlotInfo { x, y, lineage: 5 }, contents, resumed: true },
        ServerMessage::Tile { plot: PLOT, rows: ROWS, delta: parent },
        ServerMessage::Tile { plot: PLOT, rows: ROWS, delta: child },
        ServerMessage::Evict { plot: PLOT, tiles: vec![PARENT] },
        ServerMessage::Complete { plot: PLOT, serial: 2 },
        ServerMessage::Picked {
            plot: PLOT,
            serial: 3,
            hit: Some(Hit { row: 7, x: 1.0, y: 2.0, weight: 3, values: "{}".to_owned() }),
        },
        ServerMessage::Pong,
        ServerMessage::Update { plot: PLOT, contents, patches, partial: true },
        ServerMessage::Reopen { plot: PLOT },
        ServerMessage::Session { seat: SEAT, seen: 5, document: "{}".to_owned() },
        ServerMessage::Deferred { seat: SEAT, serial: 5 },
        ServerMessage::Cursors { seat: SEAT, cursors: vec![Cursor { member: 2, user: "u".to_owned(), at: spot }] },
    ];
    assert_eq!(listing(&from_client, &from_server), include_str!("version-1.txt").replace("\r\n", "\n"));
}

/// A tile of pieces, a finer one that inherits some, and a later version of that; two versions of crossings; the same
/// three of markers; and labels.
fn record_tiles() -> [(RecordDelta, RecordTile); 9] {
    let chain = |ends: &[[i32; 2]], category| {
        ends.windows(2).map(|pair| Piece::new(pair[0], pair[1], category, Piece::JOINED)).collect::<Vec<_>>()
    };
    let coarse = [chain(&[[0, 9], [700, 4000], [900, 20], [3000, 30]], 1), chain(&[[5, 5], [6, 6]], 12)].concat();
    let fine =
        [chain(&[[0, 9], [600, 70], [1401, 4000], [1800, 20], [4096, 25]], 1), chain(&[[11, 5], [12, 6]], 12)].concat();
    let later = [&fine[1..], &[Piece::new([40, 41], [40, 41], 13, Piece::STARTS | Piece::ENDS)]].concat();
    let parent = TracedPieces { key: PARENT, pieces: &coarse, rows: &[[0, 2], [2, 3], [3, 4], [5, 6]] };
    let child = TracedPieces { key: CHILD, pieces: &fine, rows: &[[0, 1], [1, 2], [2, 3], [3, 4], [5, 6]] };
    let changed = TracedPieces { key: CHILD, pieces: &later, rows: &[[1, 2], [2, 3], [3, 4], [5, 6], [7, 7]] };
    let pieces = |tile: TracedPieces, sources: &[TracedPieces]| {
        (RecordDelta::of_pieces(LineCover::General, tile, sources), RecordTile::Pieces(tile.pieces.into()))
    };
    let before = [Crossing::new(3, 0xf81f, [1, 0, 2, 0, 0]), Crossing::new(300, 7, [0, 65_535, 0, 9, 1])];
    let after = [before[1], Crossing::new(65_535, 0, [4; 5])];
    let crossings = |tile: &[Crossing], earlier| {
        (RecordDelta::of_crossings(PARENT, tile, earlier), RecordTile::Crossings(tile.into()))
    };
    let markers = |list: &[([u16; 2], u32, u32)]| Markers {
        packed: PackedTile::new(
            &list.iter().map(|&([x, y], weight, _)| Primitive { x, y, weight }).collect::<Vec<_>>(),
        ),
        rows: list.iter().map(|marker| marker.2).collect(),
        codes: [
            list.iter().map(|marker| marker.2 % 3).collect(),
            list.iter().map(|marker| marker.2 << 20).collect(),
            Vec::new(),
            Vec::new(),
        ],
        tints: list.iter().map(|marker| [marker.1 as u8 - 1; 4]).collect(),
    };
    let wide = markers(&[([1, 0], 3, 4), ([2, 1], 1, 6), ([700, 9], 2, 5)]);
    let narrow = markers(&[([3, 0], 2, 4), ([6, 2], 1, 3), ([4, 1], 1, 6)]);
    let grown = markers(&[([3, 0], 2, 4), ([4, 1], 1, 6), ([7, 3], 2, 8)]);
    let styled = |key, tile: &Markers, sources: &[_]| {
        (
            RecordDelta::of_markers(key, tile, sources, MarkerDeltaOptions { knows_tints: true, has_order: true }),
            RecordTile::Markers(tile.clone().into()),
        )
    };
    let labels = vec![Label { steps: [5, 1000], rank: 77, text: "東京".to_owned() }];
    [
        pieces(parent, &[]),
        pieces(child, &[parent]),
        pieces(changed, &[child]),
        crossings(&before, None),
        crossings(&after, Some(&before)),
        styled(PARENT, &wide, &[]),
        styled(CHILD, &narrow, &[(PARENT, &wide)]),
        styled(CHILD, &grown, &[(CHILD, &narrow)]),
        (RecordDelta::of_labels(PARENT, &labels), RecordTile::Labels(labels)),
    ]
}

#[test]
fn version_2_has_the_bytes_in_its_fixture() {
    let mut replica = RecordReplica::default();
    for (delta, tile) in record_tiles() {
        replica.apply(&delta, ROWS).unwrap();
        assert_eq!(replica.tile(delta.key), Some(&tile));
    }
    let deltas = record_tiles().map(|tile| tile.0);
    assert_eq!(deltas.each_ref().map(|delta| delta.fresh), [4, 1, 1, 0, 0, 3, 1, 1, 0]);

    let open = [Aspect::Crossings(LineCover::M4), Aspect::Labels].map(|aspect| ClientMessage::OpenAspect {
        plot: PLOT,
        spec: "{}".to_owned(),
        holding: None,
        aspect,
    });
    let axis = AxisInfo { field: "v".to_owned(), scale: Scale::Log, zone: Zone::UTC };
    let categories = Values::Categories { listed: vec![(1, "true".to_owned())], count: 2 };
    let numbers = Values::Numbers { axis, origin: 0.5, extent: Some(Span { start: 0.0, end: 1.0 }) };
    let (a, b) = (Pixel { x: 1.0, y: 2.5 }, Pixel { x: -30.0, y: 400.125 });
    let path = Path::encode([[a, b], [b, a], [b, b]]);
    assert_eq!(path.decode(), Ok(vec![(a, true), (b, false), (a, false), (b, true), (b, false)]));
    let from_server = [
        ServerMessage::Described {
            plot: PLOT,
            description: Box::new(Description {
                cover: Some(LineCover::General),
                channels: [Some(categories), Some(numbers), None, None],
                axes: [None, Some(Values::Categories { listed: Vec::new(), count: 0 })],
            }),
        },
        ServerMessage::Matched { plot: PLOT, rows: 4 },
        ServerMessage::RecordTile { plot: PLOT, rows: ROWS, delta: deltas[0].clone() },
        ServerMessage::RecordUpdate {
            plot: PLOT,
            contents: Contents::default(),
            deltas: deltas[1..].to_vec(),
            partial: true,
        },
        ServerMessage::Traced { plot: PLOT, trace: Trace { nearest: a, category: 3, path: Some(path) } },
    ];
    assert_eq!(listing(&open, &from_server), include_str!("version-2.txt").replace("\r\n", "\n"));
}

#[test]
fn version_3_keeps_its_bytes() {
    let formats = [ValueFormat::Date, ValueFormat::Duration { unit_nanos: 1_000 }, ValueFormat::TimeOfDay];
    let formats = Formats(formats.map(|format| ("v".to_owned(), format)).to_vec());
    let message = ServerMessage::Formatted { plot: PLOT, formats };
    assert_eq!(listing(&[], &[message]), include_str!("version-3.txt").replace("\r\n", "\n"));
}

fn listing(from_client: &[ClientMessage], from_server: &[ServerMessage]) -> String {
    let mut lines = String::new();
    for message in from_client {
        assert_eq!(ClientMessage::decode(&message.encode()).as_ref(), Ok(message));
        lines += &format!("client {}\n", hex(&message.encode()));
    }
    for message in from_server {
        assert_eq!(ServerMessage::decode(&message.encode()).as_ref(), Ok(message));
        lines += &format!("server {}\n", hex(&message.encode()));
    }
    lines
}

#[test]
fn a_child_needs_its_source_and_sends_only_what_that_lacks() {
    let [(parent, parent_primitives), (child, child_primitives)] = tiles(3000);
    assert_eq!((parent.fresh, child.fresh), (3000, 3000));
    let mut replica = Replica::default();
    assert!(replica.apply(&child, ROWS).unwrap_err().to_string().contains("not held"));
    assert_eq!(replica.apply(&parent, ROWS), Ok(parent_primitives));
    assert_eq!(replica.apply(&child, ROWS), Ok(child_primitives));
    assert!(replica.apply(&child, ROWS).unwrap_err().to_string().contains("already held"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_tile_is_an_error_or_a_well_formed_tile(pairs in prop_oneof![1..9u16, Just(200)], damage in prop::collection::vec(any::<(usize, u8)>(), 1..4)) {
        let [(parent, _), (child, _)] = tiles(pairs);
        let mut replica = Replica::default();
        replica.apply(&parent, ROWS).unwrap();
        let mut frame = ServerMessage::Tile { plot: PLOT, rows: ROWS, delta: child }.encode();
        let length = frame.len();
        damage.into_iter().for_each(|(at, byte)| frame[at % length] = byte);
        if let Ok(ServerMessage::Tile { delta, .. }) = ServerMessage::decode(&frame) && let Ok(primitives) = replica.apply(&delta, ROWS) {
            prop_assert!(primitives.is_sorted_by(|a, b| a.cell() < b.cell()));
            prop_assert!(primitives.iter().all(|primitive| primitive.x < 1024 && primitive.y < 1024 && primitive.weight > 0));
        }
    }

    #[test]
    fn a_damaged_tile_of_records_is_an_error_or_well_formed(damaged in 0..9usize, damage in prop::collection::vec(any::<(usize, u8)>(), 1..4)) {
        let (tiles, mut replica) = (record_tiles(), RecordReplica::default());
        tiles[..damaged].iter().for_each(|tile| drop(replica.apply(&tile.0, ROWS).unwrap()));
        let mut frame = ServerMessage::RecordTile { plot: PLOT, rows: ROWS, delta: tiles[damaged].0.clone() }.encode();
        let length = frame.len();
        damage.into_iter().for_each(|(at, byte)| frame[at % length] = byte);
        if let Ok(ServerMessage::RecordTile { delta, .. }) = ServerMessage::decode(&frame) && replica.apply(&delta, ROWS).is_ok() {
            let tile = replica.tile(delta.key).unwrap();
            prop_assert!(tile.markers().is_none_or(|tile| tile.packed.primitives().all(|at| at.x < 1024 && at.y < 1024 && at.weight > 0)));
            prop_assert!(tile.crossings().is_sorted_by(|a, b| a.cell < b.cell));
            prop_assert!(tile.pieces().iter().flat_map(|piece| piece.ends()).all(|[x, y]| x <= 8192 && (0..=1 << 20).contains(&y)));
        }
    }
}
