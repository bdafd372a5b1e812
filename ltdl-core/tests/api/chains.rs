//! What sensors and their processing do to an image.

use ltdl_core::ndarray::{Array3, s};

use crate::scene::*;

/// Each band mixed with its neighbours, as by 1, 2, 1.
pub fn smooth_bands(image: &Image) -> Image {
    let last = image.dim().2 - 1;
    Array3::from_shape_fn(image.dim(), |(row, column, band)| {
        let near = [band.saturating_sub(1), band, band, last.min(band + 1)];
        near.iter().map(|&other| image[[row, column, other]] / 4.0).sum()
    })
}

/// The place in `image` of each cell of a turned map grid with `zoom` cells a pixel.
fn grid(image: &Image, degrees: f64, zoom: f64) -> (usize, impl Fn(usize, usize) -> [f64; 2]) {
    let (rows, columns, _) = image.dim();
    let (sine, cosine) = degrees.to_radians().sin_cos();
    let side = (zoom * (rows.min(columns) - 4) as f64 / (sine.abs() + cosine.abs())) as usize;
    let place = move |row: usize, column: usize| {
        let [y, x] = [row, column].map(|at| (at as f64 - (side - 1) as f64 / 2.0) / zoom);
        [y * cosine - x * sine + rows as f64 / 2.0, y * sine + x * cosine + columns as f64 / 2.0]
    };
    (side, place)
}

pub fn bilinear(image: &Image, degrees: f64) -> Image {
    let (side, place) = grid(image, degrees, 1.0);
    Array3::from_shape_fn((side, side, image.dim().2), |(row, column, band)| {
        let [y, x] = place(row, column);
        let along = |row: usize| {
            let [left, right] = [0, 1].map(|step| image[[row, x as usize + step, band]]);
            left + x.fract() * (right - left)
        };
        along(y as usize) * (1.0 - y.fract()) + along(y as usize + 1) * y.fract()
    })
}

pub fn nearest(image: &Image, degrees: f64, zoom: f64) -> Image {
    let (side, place) = grid(image, degrees, zoom);
    Array3::from_shape_fn((side, side, image.dim().2), |(row, column, band)| {
        let [y, x] = place(row, column);
        image[[y as usize, x as usize, band]]
    })
}

/// An offset for each column in each band, of half of [`SIGMA`].
pub fn column_offsets([_, columns, bands]: [usize; 3]) -> Image {
    gaussian([1, columns, bands], 11) * (0.5 * SIGMA)
}

/// A gain for each column in each band, off by 5%, and dust on every 13th column.
pub fn column_gains([_, columns, bands]: [usize; 3]) -> Image {
    let mut gains = gaussian([1, columns, bands], 12) * 0.05 + 1.0;
    gains.slice_mut(s![.., 5..;13, ..]).mapv_inplace(|gain| 0.85 * gain);
    gains
}

/// A gain for each row, off by 5% in all bands alike.
pub fn flicker([rows, _, _]: [usize; 3]) -> Image {
    gaussian([rows, 1, 1], 13) * 0.05 + 1.0
}

/// The errors, over [`SIGMA`], with `switch` on and off.
pub fn errors(clean: &Image, noisy: &Image, switch: &str) -> [f64; 2] {
    ["true", "false"].map(|on| distance(&denoise(noisy, &[(switch, on)]).image, clean) / SIGMA)
}
