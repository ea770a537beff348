//! Names every public item, field and variant of the release at commit 3a09d09 by the path that it had there, so that
//! this file stops compiling if one is lost. After a rename, leave this file alone and add to `src/compat.rs`.

use std::any::TypeId;

/// Names functions, methods and constants.
macro_rules! values {
    ($($value:expr,)+) => {
        const _: fn() = || {
            $(let _ = $value;)+
        };
    };
}

/// Names types, each with one of its variants or with its fields.
macro_rules! patterns {
    ($($type:ty: $pattern:pat,)+) => {
        $(
            #[allow(unused_variables, irrefutable_let_patterns)]
            const _: fn($type) = |value| if let $pattern = value {};
        )+
    };
}

mod codec {
    use coverplot_protocol::codec::{FrameError, MAX_CLIENT_FRAME, MAX_ROW, MAX_SERVER_FRAME};

    values! {
        MAX_CLIENT_FRAME, MAX_SERVER_FRAME, MAX_ROW,
    }
    patterns! {
        FrameError: FrameError::Truncated, FrameError: FrameError::TooLong(..), FrameError: FrameError::Trailing(..),
        FrameError: FrameError::Unknown,
    }
}

mod color {
    use coverplot_protocol::color::{Color, Scheme};

    values! {
        Scheme::DEFAULTS, Scheme::NAMED, Scheme::named, Scheme::colors, Color::NULL, Color::parse, Color::css,
        Color::with_alpha, Color::channels, Color::along,
    }
    patterns! {
        Color: Color(_), Scheme: Scheme::Categorical(..), Scheme: Scheme::Sequential(..),
    }
}

mod delta {
    use coverplot_protocol::delta::{Counts, Delta, DeltaError, HeldRows, Overlap, Patch, Traced};

    values! {
        Delta::encode, Delta::size, Overlap::new, Overlap::run, Counts::encode, Patch::is_empty, Patch::size,
    }
    patterns! {
        Delta: Delta { key, sources, fresh, .. }, DeltaError: DeltaError::NotHeld(..),
        DeltaError: DeltaError::AlreadyHeld(..), DeltaError: DeltaError::Damaged(..),
        Traced: Traced { key, packed, rows, .. }, Overlap: _, Patch: Patch { held, added, .. },
        HeldRows: HeldRows::Same, HeldRows: HeldRows::Less(..), HeldRows: HeldRows::Only(..), Counts: _,
    }
}

mod dyadic {
    use coverplot_protocol::dyadic::{decompose, floor_div, floor_log2, times_power, ulp};

    values! {
        decompose, floor_div, floor_log2, times_power, ulp,
    }
}

mod encoding {
    use coverplot_protocol::encoding::{
        COLOR, Choice, Dab, Description, Gauge, Inks, OPACITY, Painter, Proportion, SHAPE, SIZE, Values, is_same,
        number_code, opacity_byte, optical_depth,
    };

    values! {
        COLOR, SIZE, OPACITY, SHAPE, number_code, is_same, opacity_byte, optical_depth, Values::MOST_LISTED,
        Values::FEW, Proportion::closer_origin, Proportion::of, Choice::of, Inks::colors, Inks::index, Inks::of,
        Gauge::opacity, Gauge::diameter, Painter::SIZES, Painter::new, |painter: &Painter| painter.class(|_| 0),
        Painter::has_classes, Painter::deferred_ramp, Painter::without_deferred_ramp, Painter::group_color,
        Painter::color, Painter::opacity, Painter::dab,
    }
    patterns! {
        Description: Description { cover, channels, axes, .. }, Values: Values::Categories { listed, count },
        Values: Values::Numbers { axis, origin, extent }, Proportion: Proportion { domain, .. },
        Choice: Choice { listed, .. }, Inks: Inks::Categories(..), Inks: Inks::Ramp(..),
        Gauge: Gauge { proportion, ends, .. },
        Painter: Painter { inks, size, opacity, shape, groups, defers_ramp, .. },
        Dab: Dab { color, diameter, opacity, glyph, .. },
    }
}

mod filter {
    use coverplot_protocol::filter::{Filter, Predicate, position};

    values! {
        position, Filter::parse, Filter::is_empty, Filter::predicates, Filter::to_json,
    }
    patterns! {
        Filter: Filter(_), Predicate: Predicate::Range { field, ends }, Predicate: Predicate::OneOf { field, values },
        Predicate: Predicate::Regex { field, pattern }, Predicate: Predicate::Polygon { fields, vertices },
        Predicate: Predicate::Expr(..), Predicate: Predicate::Not(..),
    }
}

mod glyph {
    use coverplot_protocol::glyph::{Glyph, SHAPES};

    values! {
        SHAPES, Glyph::SAMPLES, Glyph::EXTENT, Glyph::REACH, Glyph::parse, Glyph::distances,
    }
    patterns! {
        Glyph: Glyph(_),
    }
}

mod grid {
    use coverplot_protocol::grid::{
        Level, OFFSET_BITS, POSITION_BITS, Primitive, STEP_BITS, Strip, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey,
    };

    values! {
        TILE_BITS, STEP_BITS, OFFSET_BITS, POSITION_BITS, TILE_CELLS, TILE_STEPS, Level::refines, Strip::ancestor,
        Strip::contains, Strip::intersection, Strip::step_exponent, Strip::first_step, TileKey::strips,
        TileKey::ancestor, TileKey::stand_ins, TileKey::is_plausible, TileKey::contains, TileKey::intersection,
        Primitive::in_cell, Primitive::cell, Primitive::offset,
    }
    patterns! {
        Level: Level { x, y, .. }, Strip: Strip { exponent, index, .. }, TileKey: TileKey { level, x, y, .. },
        Primitive: Primitive { x, y, weight, .. },
    }
}

mod line {
    use coverplot_protocol::line::{Crossing, LINE_STEP_BITS, LineCover, Path, Piece, Window, clip};

    values! {
        LINE_STEP_BITS, Piece::JOINED, Piece::STARTS, Piece::ENDS, Piece::new, Piece::ends, Piece::category,
        Piece::flags, Crossing::LEFT, Crossing::BELOW, Crossing::RISING, Crossing::FALLING, Crossing::END,
        Crossing::new, || Path::encode([]), Path::decode, clip, Window::of, Window::steps, Window::mapping_to,
    }
    patterns! {
        LineCover: LineCover::M4, LineCover: LineCover::General, Piece: Piece { x, y, .. },
        Crossing: Crossing { cell, tint, counts, .. }, Path: _, Window: Window { exponents, first, cells, .. },
    }
}

mod message {
    use coverplot_protocol::message::{
        Aspect, AxisInfo, Capacity, ClientMessage, Contents, Cursor, HeldTile, Hit, Holding, PlotId, PlotInfo, SeatId,
        ServerMessage, Spot, Subject, Trace, VERSION,
    };

    values! {
        ClientMessage::encode, ClientMessage::decode, ServerMessage::encode, ServerMessage::decode, VERSION,
        ServerMessage::needs_credit,
    }
    patterns! {
        PlotId: PlotId(_), SeatId: SeatId(_), Capacity: Capacity { window, primitives, .. },
        ClientMessage: ClientMessage::Hello { version, capacity },
        ClientMessage: ClientMessage::Open { plot, spec, holding },
        ClientMessage: ClientMessage::View { plot, serial, viewport },
        ClientMessage: ClientMessage::Pick { plot, serial, viewport, at, reach },
        ClientMessage: ClientMessage::Close { plot }, ClientMessage: ClientMessage::Credit { bytes },
        ClientMessage: ClientMessage::Ping, ClientMessage: ClientMessage::Join { seat, session, user },
        ClientMessage: ClientMessage::Edit { seat, serial, plot, patch, gesture },
        ClientMessage: ClientMessage::Point { seat, at }, ClientMessage: ClientMessage::Leave { seat },
        ClientMessage: ClientMessage::OpenAspect { plot, spec, holding, aspect }, Aspect: Aspect::Crossings(..),
        Aspect: Aspect::Labels, ServerMessage: ServerMessage::Welcome { version },
        ServerMessage: ServerMessage::Error { subject, message },
        ServerMessage: ServerMessage::Opened { plot, info, contents, resumed },
        ServerMessage: ServerMessage::Tile { plot, rows, delta }, ServerMessage: ServerMessage::Evict { plot, tiles },
        ServerMessage: ServerMessage::Complete { plot, serial },
        ServerMessage: ServerMessage::Picked { plot, serial, hit }, ServerMessage: ServerMessage::Pong,
        ServerMessage: ServerMessage::Update { plot, contents, patches, partial },
        ServerMessage: ServerMessage::Reopen { plot }, ServerMessage: ServerMessage::Session { seat, seen, document },
        ServerMessage: ServerMessage::Deferred { seat, serial },
        ServerMessage: ServerMessage::Cursors { seat, cursors },
        ServerMessage: ServerMessage::Described { plot, description },
        ServerMessage: ServerMessage::Matched { plot, rows },
        ServerMessage: ServerMessage::RecordTile { plot, rows, delta },
        ServerMessage: ServerMessage::RecordUpdate { plot, contents, deltas, partial },
        ServerMessage: ServerMessage::Traced { plot, trace }, Subject: Subject::Connection, Subject: Subject::Plot(..),
        Subject: Subject::View(..), Subject: Subject::Pick(..), Subject: Subject::Seat(..), Subject: Subject::Edit(..),
        Holding: Holding { lineage, tiles, .. }, HeldTile: HeldTile { key, rows, primitives, weight, .. },
        PlotInfo: PlotInfo { x, y, lineage, .. }, AxisInfo: AxisInfo { field, scale, zone, .. },
        Contents: Contents { rows, missing, not_positive, extent, .. }, Hit: Hit { row, x, y, weight, values, .. },
        Trace: Trace { nearest, category, path, .. }, Spot: Spot { plot, x, y, .. },
        Cursor: Cursor { member, user, at, .. },
    }
}

mod object {
    use coverplot_protocol::object::{Invalid, Object};

    values! {
        Object::root, Object::object, Object::objects, Object::value, Object::has,
        |object: &Object| object.read("", "", |_| Some(())), Object::text, Object::number, Object::count,
        Object::choice::<()>,
    }
    patterns! {
        Invalid: Invalid(_), Object: _,
    }
}

mod packed {
    use coverplot_protocol::packed::{Packed, PackedTile};

    values! {
        Packed::steps, Packed::cell, PackedTile::new, PackedTile::size, PackedTile::positions, PackedTile::primitives,
        PackedTile::weight,
    }
    patterns! {
        PackedTile: _, Packed: _,
    }
}

mod records {
    use coverplot_protocol::records::{Label, Markers, Needs, RecordDelta, RecordReplica, RecordTile, TracedPieces};

    values! {
        RecordDelta::of_crossings, Markers::MOST, Markers::size, RecordDelta::of_markers, RecordTile::pieces,
        RecordTile::crossings, RecordTile::markers, RecordTile::labels, RecordTile::primitives, RecordTile::size,
        RecordDelta::of_labels, RecordDelta::size, RecordDelta::of_pieces, RecordReplica::apply, RecordReplica::evict,
        RecordReplica::tile, RecordReplica::tiles, RecordReplica::inventory, RecordReplica::primitives,
    }
    patterns! {
        Markers: Markers { packed, rows, codes, tints, .. }, Needs: Needs { knows_tints, has_order, .. },
        RecordTile: RecordTile::Pieces(..), RecordTile: RecordTile::Crossings(..), RecordTile: RecordTile::Markers(..),
        RecordTile: RecordTile::Labels(..), Label: Label { steps, rank, text, .. },
        RecordDelta: RecordDelta { key, sources, fresh, .. }, TracedPieces: TracedPieces { key, pieces, rows, .. },
        RecordReplica: _,
    }
}

mod replica {
    use coverplot_protocol::replica::Replica;

    values! {
        Replica::apply, Replica::patch, Replica::evict, Replica::tile, Replica::tiles, Replica::inventory,
        Replica::primitives,
    }
    patterns! {
        Replica: _,
    }
}

mod rows {
    use coverplot_protocol::rows::Rows;

    values! {
        Rows::len, Rows::is_empty, Rows::range, Rows::precedes, Rows::includes, Rows::common, Rows::dropped_by,
        Rows::added_since,
    }
    patterns! {
        Rows: Rows { start, end, .. },
    }
}

mod scale {
    use coverplot_protocol::scale::{Domain, Scale, Span};

    values! {
        Span::with, Span::low, Span::high, Span::half, Span::fraction, Span::at, Span::shortest, Scale::ALL,
        Scale::name, Scale::is_identity, Scale::forward, Scale::inverse, Scale::domain, Scale::span, Scale::shortest,
        Scale::constrain, Scale::follow, Scale::fit,
    }
    patterns! {
        Scale: Scale::Linear, Scale: Scale::Log, Scale: Scale::Symlog, Scale: Scale::Time, Domain: Domain(_, _),
        Span: Span { start, end, .. },
    }
}

mod spec {
    use coverplot_protocol::spec::{
        Axis, Channel, Layer, Mapping, Mark, Position, Role, Shading, Spec, Splatter, Theme, domain_to_json, merge,
    };

    values! {
        Channel::LONGEST_RANGE, Channel::palette, Channel::ends, Layer::is_translucent, Layer::has_markers,
        Layer::mixes, Layer::largest, Layer::shown_columns, domain_to_json, merge, Spec::from_json, Spec::parse,
        Layer::request, Splatter::MOST_GROUPS,
    }
    patterns! {
        Channel: Channel { field, mapping, domain, scheme, range, .. }, Mapping: Mapping::Numbers(..),
        Mapping: Mapping::Categories,
        Layer: Layer { number, role, dataset, mark, axes, filter, selection, category, series, order, channels,
            color, size, opacity, glyphs, stroke, shading, splatter, label, tooltip, href, tolerance, title, .. },
        Role: Role::Plain, Role: Role::Faded, Role: Role::Selected, Mark: Mark::Point, Mark: Mark::Line,
        Mark: Mark::Density, Mark: Mark::Splatter, Mark: Mark::Parallel, Shading: Shading::Linear,
        Shading: Shading::Log, Shading: Shading::Equalized,
        Position: Position { field, scale, timezone, is_categorical, .. },
        Spec: Spec { x, y, layers, dimensions, title, theme, background, chrome, .. }, Theme: Theme::Auto,
        Theme: Theme::Light, Theme: Theme::Dark, Axis: Axis { scale, domain, title, timezone, window, .. },
        Splatter: Splatter { bandwidth, threshold, clutter, .. },
    }
}

mod suggest {
    use coverplot_protocol::suggest::unknown;

    values! {
        || unknown("", "", []),
    }
}

mod tiling {
    use coverplot_protocol::tiling::Tiling;

    values! {
        Tiling::tiles, Tiling::tiles_near, Tiling::place, Tiling::steps,
    }
    patterns! {
        Tiling: Tiling::Points, Tiling: Tiling::Lines, Tiling: Tiling::Columns,
    }
}

mod time {
    use coverplot_protocol::time::{Zone, duration, format, instant, millis, parse};

    values! {
        instant, millis, parse, format, duration, Zone::UTC, Zone::rules, Zone::name,
    }
    patterns! {
        Zone: Zone::Fixed(..), Zone: Zone::Named(..),
    }
}

mod viewport {
    use coverplot_protocol::viewport::{
        MAX_PIXELS, MAX_REACH, MAX_VIEW_TILES, Pixel, Placement, TOLERANCES, Viewport, ViewportError,
    };

    values! {
        MAX_PIXELS, MAX_REACH, TOLERANCES, MAX_VIEW_TILES, Placement::centre, Placement::locate, Viewport::validate,
        Viewport::level, Viewport::tiles, Viewport::tiles_near, Viewport::shows, Viewport::place,
    }
    patterns! {
        Pixel: Pixel { x, y, .. }, Viewport: Viewport { x, y, width, height, tolerance, margin, .. },
        ViewportError: ViewportError::NotFinite(..), ViewportError: ViewportError::TooShort(..),
        ViewportError: ViewportError::OutOfRange { name, value, allowed },
        ViewportError: ViewportError::TooManyTiles(..), Placement: Placement { origin, step, .. },
    }
}

#[test]
fn an_old_name_is_the_same_type_as_the_new_one() {
    use coverplot_protocol::replica::TileReplica;
    use coverplot_protocol::{description, encoding, message, packed, records, replica};

    assert_eq!(TypeId::of::<replica::Replica>(), TypeId::of::<TileReplica<packed::PackedTile>>());
    assert_eq!(TypeId::of::<records::RecordReplica>(), TypeId::of::<TileReplica<records::RecordTile>>());
    assert_eq!(TypeId::of::<message::AxisInfo>(), TypeId::of::<description::AxisInfo>());
    assert_eq!(TypeId::of::<encoding::Inks>(), TypeId::of::<encoding::ColorScale>());
}
