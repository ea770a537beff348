//! Pointers, the wheel and keys, as moves of the camera or as selections. Places are CSS pixels from the top left
//! of the element.

use coverplot_chart::Rect;

use crate::camera::{AxisCamera, Camera};

/// A place in CSS pixels from the top left of the element.
pub(crate) type Place = [f64; 2];
/// Whether a move applies to x, and to y.
type Axes = [bool; 2];

/// A press that strays less than this is a click.
const CLICK_DISTANCE: f64 = 3.0;
/// A box thinner than this leaves that axis alone.
const THINNEST_BOX: f64 = 10.0;

/// A lasso gets a vertex every so many pixels, and is thinned out if it has more than fit in a link.
const LASSO_STRIDE: f64 = 4.0;
const MAX_VERTICES: usize = 256;

/// What a drag with one pointer does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tool {
    Pan,
    Zoom,
    Select,
    Lasso,
}

pub(crate) enum Release {
    Click,
    Moved,
    Selected(Region),
}

pub(crate) enum Region {
    /// A box has its ends as fractions of each axis that it narrows.
    Box([Option<[f64; 2]>; 2]),
    Lasso(Vec<Place>),
}

#[derive(Default)]
pub(crate) struct Gestures {
    /// The pointers that are pressed. There are at most two.
    pointers: Vec<Pointer>,
    drag: Option<Drag>,
}

struct Pointer {
    id: i32,
    from: Place,
    at: Place,
}

/// Moves are measured from the start of a drag, so that rounding cannot add up.
struct Drag {
    camera: Camera,
    axes: Axes,
    tool: Tool,
    has_moved: bool,
    lasso: Vec<Place>,
}

impl Gestures {
    pub(crate) fn press(&mut self, camera: &Camera, area: Rect, id: i32, at: Place, tool: Tool) {
        self.pointers.retain(|pointer| pointer.id != id);
        if self.pointers.len() < 2 {
            self.pointers.push(Pointer { id, from: at, at });
            let is_alone = self.pointers.len() == 1;
            let tool = if is_alone { tool } else { Tool::Pan };
            self.drag =
                Some(Drag { camera: *camera, axes: axes_at(area, at), tool, has_moved: !is_alone, lasso: vec![at] });
            self.rebase(camera);
        }
    }

    pub(crate) fn drag(&mut self, camera: &mut Camera, area: Rect, id: i32, at: Place) {
        let (Some(pointer), Some(drag)) = (self.pointers.iter_mut().find(|pointer| pointer.id == id), &mut self.drag)
        else {
            return;
        };
        pointer.at = at;
        drag.has_moved |= distance(pointer.from, at) >= CLICK_DISTANCE;
        if drag.tool == Tool::Lasso && drag.lasso.last().is_none_or(|&last| distance(last, at) >= LASSO_STRIDE) {
            drag.lasso.push(at);
            if drag.lasso.len() > MAX_VERTICES {
                drop_flattest(&mut drag.lasso);
            }
        }
        if drag.tool != Tool::Pan || !drag.has_moved {
            return;
        }
        let middle = |a: Place, b: Place| [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0];
        let (factor, from, to) = match &self.pointers[..] {
            [a, b] => (
                distance(a.at, b.at).max(THINNEST_BOX) / distance(a.from, b.from).max(THINNEST_BOX),
                middle(a.from, b.from),
                middle(a.at, b.at),
            ),
            pointers => (1.0, pointers[0].from, at),
        };
        for axis in (0..2).filter(|&axis| drag.axes[axis]) {
            camera[axis] = drag.camera[axis];
        }
        zoom(camera, drag.axes, factor, fractions(area, from), fractions(area, to));
    }

    pub(crate) fn release(&mut self, camera: &mut Camera, area: Rect, id: i32) -> Release {
        let Some(index) = self.pointers.iter().position(|pointer| pointer.id == id) else { return Release::Moved };
        let sides = self.dragged_box(area).map(|rect| box_sides(rect, area));
        self.pointers.remove(index);
        self.rebase(camera);
        let ended = if self.pointers.is_empty() { self.drag.take() } else { None };
        match (ended, sides) {
            (Some(Drag { has_moved: false, .. }), _) => Release::Click,
            (Some(Drag { tool: Tool::Lasso, lasso, .. }), _) if lasso.len() >= 3 => {
                Release::Selected(Region::Lasso(lasso))
            }
            // A box over all of the area selects what is in it.
            (Some(Drag { tool: Tool::Select, .. }), Some([None, None])) => {
                Release::Selected(Region::Box([Some([0.0, 1.0]); 2]))
            }
            (Some(Drag { tool: Tool::Select, .. }), Some(sides)) => Release::Selected(Region::Box(sides)),
            (_, sides) => {
                for (camera, side) in camera.iter_mut().zip(sides.unwrap_or_default()) {
                    if let Some([from, to]) = side {
                        camera.show_between(from, to);
                    }
                }
                Release::Moved
            }
        }
    }

    pub(crate) fn cancel(&mut self) {
        *self = Gestures::default();
    }

    /// Lets a drag go on from a camera that something else has moved.
    pub(crate) fn rebase(&mut self, camera: &Camera) {
        if let Some(drag) = self.drag.as_mut().filter(|drag| drag.tool == Tool::Pan) {
            drag.camera = *camera;
            for pointer in &mut self.pointers {
                pointer.from = pointer.at;
            }
        }
    }

    /// The vertices of the lasso that is being drawn, if there is one.
    pub(crate) fn lasso(&self) -> &[Place] {
        self.drag.as_ref().filter(|drag| drag.tool == Tool::Lasso).map_or(&[], |drag| &drag.lasso)
    }

    /// The box that a release would zoom to or select.
    pub(crate) fn dragged_box(&self, area: Rect) -> Option<Rect> {
        let drag = self.drag.as_ref().filter(|drag| matches!(drag.tool, Tool::Zoom | Tool::Select))?;
        let pointer = self.pointers.first()?;
        let side = |axis: usize, start: f64, length: f64| {
            let [a, b] = [pointer.from[axis], pointer.at[axis]].map(|edge| edge.clamp(start, start + length));
            (drag.axes[axis] && (a - b).abs() >= THINNEST_BOX).then_some((a.min(b), (a - b).abs()))
        };
        let (x, y) = (side(0, area.left, area.width), side(1, area.top, area.height));
        if x.is_none() && y.is_none() {
            return None;
        }
        let (left, width) = x.unwrap_or((area.left, area.width));
        let (top, height) = y.unwrap_or((area.top, area.height));
        Some(Rect { left, top, width, height })
    }
}

/// The ends of a box as fractions of each axis that it narrows.
fn box_sides(rect: Rect, area: Rect) -> [Option<[f64; 2]>; 2] {
    let low = fractions(area, [rect.left, rect.bottom()]);
    let high = fractions(area, [rect.right(), rect.top]);
    let is_narrowed = [rect.width < area.width, rect.height < area.height];
    [0, 1].map(|axis| is_narrowed[axis].then_some([low[axis], high[axis]]))
}

/// Zooms about a place. `only` holds the keys that confine it to x or to y.
pub(crate) fn wheel(camera: &mut Camera, area: Rect, at: Place, pixels: f64, only: Axes) {
    let axes = if only == [false; 2] { axes_at(area, at) } else { only };
    let anchor = fractions(area, at).map(|fraction| fraction.clamp(0.0, 1.0));
    zoom(camera, axes, (-pixels.clamp(-600.0, 600.0) / 300.0).exp2(), anchor, anchor);
}

/// Returns whether the key, as `KeyboardEvent.key` names it, means anything.
pub(crate) fn key(camera: &mut Camera, key: &str) -> bool {
    const STEP: f64 = 1.5;
    let (axes, factor, shift) = match key {
        "ArrowLeft" => ([true, false], 1.0, 0.1),
        "ArrowRight" => ([true, false], 1.0, -0.1),
        "ArrowDown" => ([false, true], 1.0, 0.1),
        "ArrowUp" => ([false, true], 1.0, -0.1),
        "+" | "=" => ([true, true], STEP, 0.0),
        "-" | "_" => ([true, true], 1.0 / STEP, 0.0),
        "x" => ([true, false], STEP, 0.0),
        "X" => ([true, false], 1.0 / STEP, 0.0),
        "y" => ([false, true], STEP, 0.0),
        "Y" => ([false, true], 1.0 / STEP, 0.0),
        "0" | "Home" => {
            camera.iter_mut().for_each(AxisCamera::show_fit);
            return true;
        }
        _ => return false,
    };
    zoom(camera, axes, factor, [0.5; 2], [0.5 + shift; 2]);
    true
}

fn zoom(camera: &mut Camera, axes: Axes, factor: f64, from: [f64; 2], to: [f64; 2]) {
    for axis in (0..2).filter(|&axis| axes[axis]) {
        camera[axis].zoom(factor, from[axis], to[axis]);
    }
}

/// Over an axis's labels, a gesture moves that axis alone.
fn axes_at(area: Rect, [x, y]: Place) -> Axes {
    let below = y > area.bottom();
    [below || x >= area.left, !below]
}

/// A place as fractions of the plot area, from its lower left.
pub(crate) fn fractions(area: Rect, [x, y]: Place) -> [f64; 2] {
    [(x - area.left) / area.width, (area.bottom() - y) / area.height]
}

/// Takes out the vertex that adds the least area.
fn drop_flattest(outline: &mut Vec<Place>) {
    let area = |three: &[Place]| {
        ((three[1][0] - three[0][0]) * (three[2][1] - three[0][1])
            - (three[1][1] - three[0][1]) * (three[2][0] - three[0][0]))
            .abs()
    };
    let flattest = outline.windows(3).map(area).enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b));
    if let Some((before, _)) = flattest {
        outline.remove(before + 1);
    }
}

pub(crate) fn distance(a: Place, b: Place) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}
