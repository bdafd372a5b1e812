//! The atoms of the two dictionaries, in a grid each.

use anyhow::Result;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::Alignment;
use ltdl_core::Dictionaries;
use ltdl_core::ndarray::{Array2, ArrayView1};

use super::canvas::{CURVE, Canvas, HEADING, LINE, MARGIN, RULE, level};
use crate::wording::count;

/// The space between atoms. Chosen for its looks.
const GAP: i32 = 6;
/// The most atoms of a basis that get one row. Chosen for its looks.
const LONGEST_ROW: usize = 36;

type Draw = fn(&Dictionaries) -> Result<Vec<u8>>;

/// The name of each picture's file, and what draws it.
pub const PICTURES: [(&str, Draw); 2] =
    [("spatial-dictionary.png", spatial), ("spectral-dictionary.png", spectral)];

/// Each spatial atom as a block, with zero as mid-grey.
pub fn spatial(dictionaries: &Dictionaries) -> Result<Vec<u8>> {
    let [rows, columns] = dictionaries.block;
    let zoom = (56 / rows.max(columns).max(1) as i32).max(1);
    let atoms = count(dictionaries.spatial.ncols(), "atom");
    let title = format!("Spatial dictionary: {atoms} of {rows} x {columns} pixels");
    grid(
        &title,
        &dictionaries.spatial,
        dictionaries.basis_sizes().map(|sizes| sizes[0]),
        Size::new(columns as u32, rows as u32) * zoom as u32,
        |canvas, cell, atom| {
            canvas.image(cell.top_left, [rows, columns], zoom, |[row, column]| {
                let grey = level(0.5 + 0.4 * f64::from(atom[row * columns + column]));
                Rgb888::new(grey, grey, grey)
            });
        },
    )
}

/// Each spectral atom as a curve over the bands.
pub fn spectral(dictionaries: &Dictionaries) -> Result<Vec<u8>> {
    let (bands, atoms) = dictionaries.spectral.dim();
    let title =
        format!("Spectral dictionary: {} of {}", count(atoms, "atom"), count(bands, "band"));
    let (width, height) = if atoms > 128 { (96, 48) } else { (144, 72) };
    let basis = dictionaries.basis_sizes().map(|sizes| sizes[1]);
    grid(&title, &dictionaries.spectral, basis, Size::new(width, height), |canvas, cell, atom| {
        let zero = cell.top_left + Point::new(0, height as i32 / 2);
        let right = width as i32 - 1;
        canvas.frame(cell, RULE);
        canvas.line(zero, zero + Point::new(right, 0), RULE, 1);
        // A single band is drawn as a level line.
        let last = bands.max(2) - 1;
        let point = |band: usize| {
            let up = atom[band.min(bands - 1)] * (height / 2 - 3) as f32;
            zero + Point::new((band * right as usize / last) as i32, -up.round() as i32)
        };
        (0..last).for_each(|band| canvas.line(point(band), point(band + 1), CURVE, 1));
    })
}

/// Lays out the columns of `atoms`, each scaled to a largest magnitude of 1, with a row for each
/// `basis` if they form some.
fn grid(
    title: &str,
    atoms: &Array2<f32>,
    basis: Option<usize>,
    cell: Size,
    draw: impl Fn(&mut Canvas, Rectangle, ArrayView1<'_, f32>),
) -> Result<Vec<u8>> {
    let pitch_x = cell.width as i32 + GAP;
    let pitch_y = cell.height as i32 + GAP;
    let title = if atoms.is_empty() {
        "No dictionary was learned: nothing needed denoising"
    } else {
        title
    };
    let total = if atoms.is_empty() { 0 } else { atoms.ncols() as i32 };
    let across =
        (1.5 * f64::from(total * pitch_y) / f64::from(pitch_x)).sqrt().ceil().max(1.0) as i32;
    let across = basis.filter(|&atoms| atoms <= LONGEST_ROW).map_or(across, |atoms| atoms as i32);
    let width =
        (across * pitch_x - GAP).max(title.len() as i32 * HEADING.character_size.width as i32);
    let mut canvas = Canvas::new(
        width + 2 * MARGIN,
        2 * MARGIN + LINE + (total + across - 1) / across * pitch_y,
    );
    canvas.text(Point::new(MARGIN, MARGIN), title, HEADING, Alignment::Left);
    for (index, atom) in (0..total).zip(atoms.columns()) {
        let corner = Point::new(
            MARGIN + index % across * pitch_x,
            MARGIN + LINE + GAP + index / across * pitch_y,
        );
        let peak = atom.fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
        // An atom's sign means nothing, and a spectrum is easier to know upright.
        draw(&mut canvas, Rectangle::new(corner, cell), (&atom / peak.copysign(atom.sum())).view());
    }
    canvas.to_png()
}
