//! Line charts.

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::Alignment;

use super::canvas::{
    CURVE, Canvas, FAILED, FAINT_CURVE, HEADING, INK, LABEL, LINE, MARGIN, RULE, fitted,
};

/// The width kept for the labels of the vertical axis. Chosen.
const GUTTER: i32 = 60;

/// A line of more than a few points breaks where they are so many times further apart than usual.
/// Chosen.
const FEW: usize = 16;
const GAP: f64 = 6.0;

/// Chosen for its looks.
pub const HEIGHT: i32 = 240;

pub struct Plot {
    pub title: String,
    /// What lies along the horizontal axis.
    pub axis: String,
    /// Whether that is whole numbers.
    pub is_counted: bool,
    /// The places along it whose background is red.
    pub shaded: Vec<f64>,
    /// Later ones lie on top.
    pub curves: Vec<Curve>,
}

impl Plot {
    /// A plot over whole numbers.
    pub fn new(title: String, axis: &str, curves: Vec<Curve>) -> Self {
        Self { title, axis: axis.into(), is_counted: true, shaded: Vec::new(), curves }
    }
}

/// Points in order. A missing value breaks the line.
pub struct Curve {
    points: Vec<(f64, Option<f64>)>,
    colour: Rgb888,
}

impl Curve {
    pub fn main(mut points: Vec<(f64, Option<f64>)>) -> Self {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.iter_mut().for_each(|point| point.1 = point.1.filter(|y| y.is_finite()));
        Self { points, colour: CURVE }
    }

    pub fn faint(points: Vec<(f64, Option<f64>)>) -> Self {
        Self { colour: FAINT_CURVE, ..Self::main(points) }
    }
}

/// Draws plots side by side, over the width of the canvas.
pub fn row(canvas: &mut Canvas, top: i32, plots: &[Plot]) {
    let pitch = (canvas.size().width as i32 - MARGIN) / plots.len() as i32;
    for (index, plot) in (0..).zip(plots) {
        let size = Size::new((pitch - MARGIN) as u32, HEIGHT as u32);
        draw(canvas, Rectangle::new(Point::new(MARGIN + index * pitch, top), size), plot);
    }
}

pub fn draw(canvas: &mut Canvas, area: Rectangle, plot: &Plot) {
    let Plot { title, axis, is_counted, shaded, curves } = plot;
    let corner = area.top_left + Point::new(GUTTER, LINE + 4);
    let size = area.size - Size::new(GUTTER as u32 + 12, 3 * LINE as u32);
    let width = size.width as i32 - 1;
    let height = size.height as i32 - 1;
    let points = || curves.iter().flat_map(|curve| &curve.points);

    let (first, last) = bounds(points().map(|point| point.0));
    let count = curves.iter().map(|curve| curve.points.len()).max().unwrap_or(0);
    let spacing =
        if last > first && !is_counted { (last - first) / (count - 1).max(1) as f64 } else { 1.0 };
    let [first, last] = [first - spacing / 2.0, last + spacing / 2.0];
    let (low, high) = bounds(points().filter_map(|point| point.1).chain([0.0]));
    let y_step = step(if high > low { high - low } else { 1.0 });
    let low = (low / y_step).floor() as i64;
    let high = (high / y_step).floor() as i64 + 1;
    let across = |x: f64| ((x - first) / (last - first) * f64::from(width)).round() as i32;
    let down = |y: f64| {
        ((high as f64 - y / y_step) / (high - low) as f64 * f64::from(height)).round() as i32
    };

    for x in shaded {
        let [left, right] = [x - spacing / 2.0, x + spacing / 2.0].map(across);
        let stripe = Size::new((right - left).max(1) as u32 + 1, size.height);
        let Ok(()) =
            canvas.fill_solid(&Rectangle::new(corner + Point::new(left, 0), stripe), FAILED);
    }
    for y in (low..=high).map(|tick| tick as f64 * y_step) {
        let start = corner + Point::new(0, down(y));
        canvas.line(start, start + Point::new(width, 0), RULE, 1);
        canvas.text(start - Point::new(6, 6), &tick_label(y, y_step), LABEL, Alignment::Right);
    }
    let x_step = step(last - first).max(f64::from(u8::from(*is_counted)));
    for x in ((first / x_step).ceil() as i64..=(last / x_step).floor() as i64)
        .map(|tick| tick as f64 * x_step)
    {
        let foot = corner + Point::new(across(x), height);
        canvas.line(foot, foot + Point::new(0, 4), INK, 1);
        canvas.text(foot + Point::new(0, 6), &tick_label(x, x_step), LABEL, Alignment::Center);
    }
    canvas.frame(Rectangle::new(corner, size), INK);
    canvas.text(area.top_left, &fitted(title, HEADING, area.size.width), HEADING, Alignment::Left);
    canvas.text(
        corner + Point::new(width / 2, height + LINE + 2),
        &fitted(axis, LABEL, size.width),
        LABEL,
        Alignment::Center,
    );

    for Curve { points, colour } in curves {
        let (mut previous, mut before) = (None, first);
        for &(x, y) in points {
            if !is_counted && count > FEW && x - std::mem::replace(&mut before, x) > GAP * spacing {
                previous = None;
            }
            let point = y.map(|y| corner + Point::new(across(x), down(y)));
            if let Some(point) = point {
                canvas.line(previous.unwrap_or(point), point, *colour, 2);
                canvas.line(point - Point::new(1, 0), point + Point::new(1, 0), *colour, 3);
            }
            previous = point;
        }
    }
}

fn bounds(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    })
}

/// A round distance between ticks that gives at most about six over `span`.
fn step(span: f64) -> f64 {
    let least = (span / 6.0).clamp(1e-300, 1e308);
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0) * power
}

fn tick_label(value: f64, step: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e6).contains(&step) {
        format!("{value:.*}", (-step.log10() - 1e-9).ceil().max(0.0) as usize)
    } else {
        format!("{value:.1e}")
    }
}
