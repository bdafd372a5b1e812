//! The coordinates of a product's axes that are neither a map nor wavelengths.

use serde::Serialize;

/// Those of one axis.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Coordinate {
    pub(crate) name: String,
    /// From the first place that is selected. They may run on past the last.
    pub(crate) values: Vec<f64>,
    /// CF's attributes, such as `units`.
    pub(crate) attributes: Vec<(&'static str, String)>,
    /// Whether the file only numbers the places with them.
    pub(crate) is_count: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Coordinates {
    /// Of the rows, the columns and the bands.
    pub(crate) axes: [Option<Coordinate>; 3],
    /// The names of the other axes than the bands' whose places have labels of text.
    pub(crate) labelled: Vec<String>,
}

impl Coordinates {
    pub(crate) fn subset(&mut self, bands: &[usize], origin: [usize; 2]) {
        let [rows, columns, of_bands] = &mut self.axes;
        for (axis, first) in [rows, columns].into_iter().zip(origin) {
            axis.iter_mut().for_each(|own| _ = own.values.drain(..first.min(own.values.len())));
        }
        if let Some(own) = of_bands {
            own.values = bands.iter().filter_map(|&band| own.values.get(band).copied()).collect();
        }
    }

    /// The names of those that a format without coordinates loses.
    pub(crate) fn names(&self) -> Vec<&str> {
        let numeric = self.axes.iter().flatten().filter(|own| !own.is_count).map(|own| &own.name);
        numeric.chain(&self.labelled).map(String::as_str).collect()
    }
}
