//! How the bands and frames of an output become pages, along a microscope's axes C, Z and T.

use crate::base::arrangement::{Arrangement, Frames};
use crate::meta::metadata::Interleave;
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;
use crate::storage::sink::Request;

/// Each axis with the name that it has in a series.
const NAMES: [(char, &str); 3] = [('T', "time"), ('Z', "z"), ('C', "channel")];

/// An axis of a series, by its letter.
pub(super) fn series_axis(letter: char, length: usize) -> SeriesAxis {
    SeriesAxis::new(NAMES.iter().find(|own| own.0 == letter).map_or("", |own| own.1), length)
}

/// The letter that the name or the unit of an axis calls for.
fn letter(axis: &SeriesAxis) -> Option<char> {
    let named = NAMES.iter().find(|own| axis.name.eq_ignore_ascii_case(own.1)).map(|own| own.0);
    let is_dated = axis.step_units() != axis.units.as_deref();
    named.or(axis.is_depth().then_some('Z')).or(is_dated.then_some('T'))
}

pub(super) struct Hyperstack<'a> {
    pub(super) request: &'a Request,
    /// The samples of a pixel within a page: 1 if each band is a page.
    pub(super) samples: usize,
    pub(super) band_axis: char,
    /// That of each further axis.
    letters: Vec<char>,
    /// The three letters, the fastest first.
    pub(super) order: String,
}

impl<'a> Hyperstack<'a> {
    pub(super) fn new(request: &'a Request, style: &Style, is_by_band: bool) -> Self {
        let (band_axis, order) = match style {
            Style::ImageJ { band_axis, .. } => (*band_axis, Some("CZT".to_owned())),
            Style::Ome { band_axis, order, .. } => (*band_axis, Some(order.clone())),
            Style::Plain => ('C', None),
        };
        // ImageJ's colours are no channels, and OME's are.
        let has_band_axis = is_by_band || matches!(style, Style::Ome { .. });
        let is_free = |own: &char| !has_band_axis || *own != band_axis;
        let mut free: Vec<char> = NAMES.iter().map(|own| own.0).filter(is_free).collect();
        let mut take = |wanted: Option<char>| {
            let place = free.iter().position(|&own| wanted.is_none_or(|wanted| wanted == own));
            place.map(|place| free.remove(place))
        };
        let axes = request.metadata.further_axes();
        let named: Vec<_> = axes.iter().map(|axis| take(Some(letter(axis)?))).collect();
        let letters: Vec<char> =
            named.into_iter().filter_map(|own| own.or_else(|| take(None))).collect();
        let order = order.unwrap_or_else(|| {
            let mut order: Vec<char> = letters.iter().rev().copied().collect();
            if has_band_axis {
                order.insert(request.metadata.habits.tiff.faster_axes.min(order.len()), band_axis);
            }
            order.into_iter().chain(free).collect()
        });
        let samples = if is_by_band { 1 } else { request.shape[2] };
        Self { request, samples, band_axis, letters, order }
    }

    /// The further axis that has this letter.
    pub(super) fn axis(&self, letter: char) -> Option<&'a SeriesAxis> {
        self.request
            .metadata
            .further_axes()
            .get(self.letters.iter().position(|&own| own == letter)?)
    }

    /// How many pages lie along an axis.
    pub(super) fn length(&self, letter: char) -> usize {
        let bands = if letter == self.band_axis { self.request.shape[2] / self.samples } else { 1 };
        self.axis(letter).map_or(bands, |axis| axis.length)
    }

    pub(super) fn pages(&self) -> usize {
        self.order.chars().map(|letter| self.length(letter)).product()
    }

    /// Where the samples lie once the pages follow each other.
    pub(super) fn arrangement(&self) -> Arrangement {
        let [rows, columns, _] = self.request.shape;
        let stride = |letter: char| {
            let faster = self.order.chars().take_while(|&own| own != letter);
            faster.fold((rows * columns * self.samples) as u64, |all, own| {
                all * self.length(own) as u64
            })
        };
        let mut cube = Interleave::Bip.arrange(self.request.shape);
        if self.samples == 1 {
            cube.strides = [columns as u64, 1, stride(self.band_axis)];
        }
        let frames = Frames::of(self.letters.iter().map(|&own| (self.length(own), stride(own))));
        Arrangement { frames, ..cube }
    }
}
