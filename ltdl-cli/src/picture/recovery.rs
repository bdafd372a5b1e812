//! The picture of `ltdl recover`.

use embedded_graphics::prelude::*;
use embedded_graphics::text::Alignment;
use ltdl_core::{Recovery, Share};

use super::canvas::{Canvas, LABEL, LINE, MARGIN};
use super::plot::{self, Curve, Plot};
use crate::wording::count;

/// Chosen for its looks.
const WIDTH: i32 = 1200;

/// A chart for each width.
pub fn draw(recovery: &Recovery) -> Canvas {
    let chart = |shares: &[Share]| {
        let percent = |value: fn(&Share) -> f64| {
            shares.iter().map(|own| (own.strength, Some(100.0 * value(own)))).collect()
        };
        let title = format!("{} wide: % that came back", count(shares[0].width, "pixel"));
        let curves = vec![
            Curve::faint(percent(|own| own.range[0])),
            Curve::faint(percent(|own| own.range[1])),
            Curve::main(percent(|own| own.share)),
        ];
        Plot::new(title, "strength of the whole feature, in sigma", curves)
    };
    let charts: Vec<Plot> =
        recovery.shares.chunk_by(|a, b| a.width == b.width).map(chart).collect();
    let mut canvas = Canvas::new(WIDTH, plot::HEIGHT + 2 * (MARGIN + LINE));
    plot::row(&mut canvas, MARGIN, &charts);
    let legend = "Blue is the mean, and grey the least and the most that one feature kept.";
    for (index, line) in (0..).zip([legend, &recovery.note]) {
        let at = Point::new(MARGIN, MARGIN + plot::HEIGHT + index * LINE);
        canvas.text(at, line, LABEL, Alignment::Left);
    }
    canvas
}
