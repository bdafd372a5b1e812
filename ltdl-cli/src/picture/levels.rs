//! How the level of the noise follows the signal and the place.

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::Alignment;
use ltdl_core::{LevelAt, Noise};

use super::canvas::{Canvas, HEADING, LINE, MARGIN};
use super::plot::{self, Curve, Plot};
use super::subject::Subject;
use crate::wording::short;

/// The side of a cell of the map, in pixels. Chosen for its looks.
const CELL: i32 = 4;

pub fn are_any(noise: &Noise) -> bool {
    !(noise.signal_curve.is_empty() && noise.level_map.is_empty())
}

/// Draws those that the noise has, side by side.
pub fn draw(canvas: &mut Canvas, top: i32, subject: &Subject<'_>) {
    let noise = subject.noise;
    let half = (canvas.size().width as i32 - MARGIN) / 2;
    let mut area = Rectangle::new(
        Point::new(MARGIN, top),
        Size::new((half - MARGIN) as u32, plot::HEIGHT as u32),
    );
    if !noise.signal_curve.is_empty() {
        // The curve is that of the typical band, so it has a unit only if all bands have the same.
        let [gain, offset] = subject.labels.calibration(0);
        let is_alike =
            (1..noise.bands.len()).all(|band| subject.labels.calibration(band) == [gain, offset]);
        let (gain, offset, units) = if is_alike {
            (gain, offset, subject.units())
        } else {
            (1.0, 0.0, " (as stored)".into())
        };
        let point = |&[value, sigma]: &[f64; 2]| (value * gain + offset, Some(sigma * gain.abs()));
        let curves = vec![Curve::main(noise.signal_curve.iter().map(point).collect())];
        let title = format!("Sigma of the noise{units}");
        let curve =
            Plot { is_counted: false, ..Plot::new(title, &format!("Signal{units}"), curves) };
        plot::draw(canvas, area, &curve);
        area.top_left.x += half;
    }
    if !noise.level_map.is_empty() {
        draw_map(canvas, area, &noise.level_map);
    }
}

fn draw_map(canvas: &mut Canvas, area: Rectangle, places: &[LevelAt]) {
    let most = |part: fn(&LevelAt) -> f64| places.iter().map(part).fold(0.0, f64::max);
    let loudest = most(|place| place.level);
    let title = format!("Level across the image: white is {} times sigma", short(loudest));
    canvas.text(area.top_left, &title, HEADING, Alignment::Left);
    let [height, width] =
        [most(|place| place.row as f64), most(|place| place.column as f64)].map(|x| x + 1.0);
    let scale =
        (f64::from(plot::HEIGHT - 3 * LINE) / height).min(f64::from(area.size.width) / width);
    let cells = |length: f64| 0..((length * scale) as i32 / CELL).max(1);
    for (row, column) in cells(height).flat_map(|row| cells(width).map(move |column| (row, column)))
    {
        let [y, x] = [row, column].map(|at| (f64::from(at) + 0.5) * f64::from(CELL) / scale);
        let distance =
            |place: &LevelAt| (place.row as f64 - y).powi(2) + (place.column as f64 - x).powi(2);
        let nearest = places.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let grey = (255.0 * nearest.map_or(0.0, |place| place.level) / loudest) as u8;
        let corner = area.top_left + Point::new(column * CELL, row * CELL + LINE + 4);
        let Ok(()) = canvas.fill_solid(
            &Rectangle::new(corner, Size::new_equal(CELL as u32)),
            Rgb888::new(grey, grey, grey),
        );
    }
}
