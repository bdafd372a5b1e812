//! Which axes of an array are its rows, columns and bands, as far as the file says.

use ltdl_roles::companions::{mentions, words};

use super::band_lists;
use super::container::{Array, Container, Dimension, last_name};
use super::{eos, nexus};
use crate::base::options::{ImageShape, Layout, ReadOptions};
use crate::formats::hdf5::Attribute;
use crate::storage::axes::{fitting, kept_axes};

/// The starts of words in the names of the axis of the bands, beside those of wavelengths, and in
/// the names of the axes of an image.
const BANDS: [&str; 7] = ["band", "nband", "spectr", "channel", "freq", "shift", "chan"];
const PLACES: [&str; 20] = [
    "row",
    "col",
    "line",
    "sample",
    "scan",
    "pixel",
    "point",
    "downtrack",
    "crosstrack",
    "along",
    "across",
    "lat",
    "lon",
    "north",
    "east",
    "height",
    "width",
    "frame",
    "nx",
    "ny",
];
/// Whole names that stand for channels only beside both sides of an image: `c` may be the columns.
const CHANNELS: [&str; 2] = ["c", "ch"];
/// The whole names, or CF's standard names, of the axes of a map.
const ACROSS: [&str; 7] =
    ["x", "xdim", "lon", "longitude", "easting", "projection_x_coordinate", "grid_longitude"];
const DOWN: [&str; 7] =
    ["y", "ydim", "lat", "latitude", "northing", "projection_y_coordinate", "grid_latitude"];
/// Units that no side of an image has.
const SPECTRAL_UNITS: [&str; 6] = ["ev", "kev", "cm-1", "cm^-1", "1/cm", "m/z"];
/// The attributes in which arrays list the names of their axes.
const NAMING: [&str; 7] = [
    "Dimension_Labels",
    "DimensionNames",
    "_ARRAY_DIMENSIONS",
    "axes",
    "dims",
    "dimensions",
    "dimension_names",
];

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Bands,
    Across,
    Down,
    /// Either side of the image.
    Side,
    Time,
    Unknown,
}

/// The axes of an array, with what the file calls them.
pub(super) struct Axes {
    pub(super) dimensions: Vec<Dimension>,
    roles: Vec<Role>,
}

/// The names that an attribute of the array gives its axes.
fn listed(file: &dyn Container, array: &Array) -> Option<Vec<Dimension>> {
    NAMING.iter().find_map(|name| {
        let Attribute::Texts(texts) = file.attribute(&array.path, name)? else { return None };
        let text = texts.join(",");
        let blanks = if text.contains([',', ':']) { ',' } else { ' ' };
        let names = text.split([',', ':', blanks]).filter(|name| !name.is_empty());
        let names = names.map(|name| name.trim_matches(['[', ']', '(', ')', '"', '\'', ' ']));
        let all: Vec<_> = names.map(|name| Dimension::in_group(array.group(), name)).collect();
        (all.len() == array.dimensions.len()).then_some(all)
    })
}

fn role(file: &dyn Container, dimension: &Dimension) -> Role {
    let scale = Some(&dimension.scale).filter(|scale| !scale.is_empty());
    let text = |name| file.text(scale?, name).map(|text| text.to_lowercase());
    let by_name = |name: &str| match name.to_lowercase().as_str() {
        name if band_lists::names_wavelengths(name) || mentions(name, &BANDS) => Some(Role::Bands),
        name if ACROSS.contains(&name) => Some(Role::Across),
        name if DOWN.contains(&name) => Some(Role::Down),
        name if mentions(name, &PLACES) => Some(Role::Side),
        name if name == "t"
            || words(name).iter().any(|own| own.contains("time") || own == "date") =>
        {
            Some(Role::Time)
        }
        _ => None,
    };
    let by_attributes = || match (text("axis").as_deref(), text("units").unwrap_or_default()) {
        (Some("x"), _) => Some(Role::Across),
        (Some("y"), _) => Some(Role::Down),
        (axis, units) if axis == Some("t") || units.contains(" since ") => Some(Role::Time),
        (_, units) => SPECTRAL_UNITS.contains(&units.as_str()).then_some(Role::Bands),
    };
    (by_name(last_name(&dimension.scale)).or_else(|| by_name(&dimension.label)))
        .or_else(|| by_name(&text("standard_name")?))
        .or_else(by_attributes)
        .unwrap_or(Role::Unknown)
}

fn only(mut axes: impl Iterator<Item = usize>) -> Option<usize> {
    axes.next().filter(|_| axes.next().is_none())
}

impl Axes {
    pub(super) fn of(file: &dyn Container, array: &Array) -> Self {
        let mut dimensions = file.dimensions(array);
        let roles = |all: &[Dimension]| all.iter().map(|own| role(file, own)).collect::<Vec<_>>();
        // Some libraries invent names, such as `phony_dim_0`.
        if roles(&dimensions).iter().all(|&role| role == Role::Unknown) {
            let stated = eos::dimensions(file, array).or_else(|| nexus::dimensions(file, array));
            dimensions = stated.or_else(|| listed(file, array)).unwrap_or(dimensions);
        }
        Self { roles: roles(&dimensions), dimensions }
    }

    fn is_side(&self, axis: usize) -> bool {
        matches!(self.roles[axis], Role::Across | Role::Down | Role::Side)
    }

    pub(super) fn is_spectral(&self, axis: usize) -> bool {
        self.roles[axis] == Role::Bands
    }

    /// The only axis of time that is longer than 1, in an array that has three such axes.
    pub(super) fn long_time(&self, array: &Array) -> Option<usize> {
        let is_it = |&axis: &usize| self.roles[axis] == Role::Time && array.dimensions[axis] > 1;
        only((0..self.roles.len()).filter(is_it)).filter(|_| array.long_axes() == 3)
    }

    /// Whether the first of these two runs across a map, and the second down it.
    pub(super) fn are_swapped(&self, first: usize, second: usize) -> bool {
        [self.roles[first], self.roles[second]] == [Role::Across, Role::Down]
    }

    /// The name of each axis that is read, with its letter in the `layout`. Empty unless each has a
    /// name of its own.
    pub(super) fn names(
        &self,
        cube: &Array,
        layout: Layout,
        options: &ReadOptions,
    ) -> Vec<(String, char)> {
        let axes = kept_axes(&cube.dimensions, false, options);
        let letters = layout.with_further(axes.len().saturating_sub(3), false).to_string();
        let names: Vec<&str> =
            axes.iter().filter_map(|&axis| self.dimensions[axis].name()).collect();
        let are_distinct = (0..names.len()).all(|place| !names[..place].contains(&names[place]));
        if names.len() != letters.len() || !are_distinct {
            return Vec::new();
        }
        names.into_iter().map(str::to_owned).zip(letters.chars()).collect()
    }

    /// Which of these `axes` holds the bands. If the cube `is_indexed`, a short name does not move the
    /// axis that the index counts along.
    fn bands(
        &self,
        file: &dyn Container,
        cube: &Array,
        axes: &[usize],
        is_indexed: bool,
    ) -> Option<usize> {
        let all = || axes.iter().copied();
        let lengths: Vec<usize> = all().map(|axis| cube.dimensions[axis]).collect();
        let sides = all().filter(|&axis| self.is_side(axis)).count();
        let by_lists = || {
            let mut lists = band_lists::lengths(file, cube).into_iter();
            lists.find_map(|lists| fitting(&lengths, &lists)).map(|place| axes[place])
        };
        let is_moment =
            |&axis: &usize| self.roles[axis] == Role::Time && cube.dimensions[axis] == 1;
        let is_channel = |&axis: &usize| {
            let name = self.dimensions[axis].name().unwrap_or_default().to_lowercase();
            !is_indexed && sides >= 2 && CHANNELS.contains(&name.as_str())
        };
        let by_interleave = || {
            let names = ["INTERLACE_MODE", "interleave"];
            let order = names.iter().find_map(|name| file.text(&cube.path, name))?.to_lowercase();
            let orders = [["bsq", "interlace_plane"], ["bil"; 2], ["bip", "interlace_pixel"]];
            axes.get(orders.iter().position(|own| own.contains(&order.as_str()))?).copied()
        };
        only(all().filter(|&axis| self.is_spectral(axis)))
            .or_else(|| only(all().filter(|&axis| sides == 2 && !self.is_side(axis))))
            .or_else(by_lists)
            .or_else(|| axes.last().copied().filter(|_| nexus::holds_spectra(file, cube)))
            .or_else(|| {
                only(all().filter(is_moment)).or_else(by_interleave).filter(|_| axes.len() == 3)
            })
            .or_else(|| only(all().filter(is_channel)))
            .or_else(|| all().rfind(|&axis| sides == 2 && !self.is_side(axis)))
    }

    /// The `given` options, with the layout that the file states if they have none. `known` is the
    /// axis of the bands, if the kind of product fixes it.
    pub(super) fn settle(
        &self,
        file: &dyn Container,
        cube: &Array,
        known: Option<usize>,
        given: &ReadOptions,
    ) -> ReadOptions {
        let mut options = given.clone();
        let lengths = &cube.dimensions;
        let axes = kept_axes(lengths, false, given);
        let bands = known
            .filter(|axis| axes.contains(axis))
            .or_else(|| self.bands(file, cube, &axes, given.index.is_some()));
        let (Some(bands), None) = (bands, given.layout) else { return options };

        let mut rest: Vec<usize> = axes.iter().copied().filter(|&axis| axis != bands).collect();
        if let [line] = rest[..] {
            options.shape.get_or_insert(ImageShape { rows: lengths[line], columns: 1 });
            options.layout = if bands < line { "brc" } else { "rcb" }.parse().ok();
            return options;
        }
        // A vague name such as `frame` gives way to those of a map.
        while rest.len() > 2 {
            let rank = |&place: &usize| match self.roles[rest[place]] {
                Role::Across | Role::Down => 2,
                role => u8::from(role == Role::Side),
            };
            rest.remove((0..rest.len()).min_by_key(rank).unwrap_or(0));
        }
        let [mut rows, mut columns] = rest[..] else { return options };
        if self.are_swapped(rows, columns) {
            (rows, columns) = (columns, rows);
        }
        let letter = |&axis: &usize| {
            let roles = [(rows, 'r'), (columns, 'c'), (bands, 'b')];
            roles.iter().find(|role| role.0 == axis).map_or('t', |role| role.1)
        };
        options.layout = axes.iter().map(letter).collect::<String>().parse().ok();
        options
    }
}
