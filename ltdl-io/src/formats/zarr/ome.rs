//! OME-Zarr: a group lists the levels of an image, and names and scales its axes.

use serde_json::{Value, json};

use super::store::Store;
use crate::formats::hdf5::joined;
use crate::meta::series::SeriesAxis;

/// An image at several resolutions.
pub(crate) struct Multiscale {
    /// The paths of its arrays, the finest first.
    pub(crate) levels: Vec<String>,
    /// Whether its samples number regions, and are no measurement.
    pub(crate) is_labels: bool,
    pub(crate) channels: Option<Vec<String>>,
    description: Value,
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

impl Multiscale {
    pub(crate) fn all(store: &Store) -> Vec<Self> {
        let mut all = Vec::new();
        for (group, node) in &store.nodes {
            // Since version 0.5 all is under one key.
            let get = |key: &str| {
                node.attributes.get("ome").map_or(node.attributes.get(key), |own| own.get(key))
            };
            let label = |channel: &Value| channel["label"].as_str().map(str::to_owned);
            for description in get("multiscales").into_iter().flat_map(list) {
                let paths =
                    list(&description["datasets"]).filter_map(|level| level["path"].as_str());
                let levels = paths.map(|path| joined(group, path));
                all.push(Self {
                    levels: levels
                        .filter(|path| store.nodes.get(path).is_some_and(|own| own.is_array()))
                        .collect(),
                    is_labels: get("image-label").is_some()
                        || group.split('/').any(|own| own == "labels"),
                    channels: get("omero")
                        .and_then(|own| list(&own["channels"]).map(label).collect()),
                    description: description.clone(),
                });
            }
        }
        all
    }

    /// The first versions have five fixed axes, and 0.3 gives only their names.
    fn axes(&self) -> Value {
        self.description.get("axes").cloned().unwrap_or(json!(["t", "c", "z", "y", "x"]))
    }

    /// The names of the axes, with `time` and `channel` for those of that kind.
    pub(crate) fn axis_names(&self) -> Vec<String> {
        let name =
            |axis: &Value| match (axis["type"].as_str(), axis.as_str().or(axis["name"].as_str())) {
                (Some("time"), _) | (None, Some("t")) => "time".to_owned(),
                (Some("channel"), _) | (None, Some("c")) => "channel".to_owned(),
                (_, name) => name.unwrap_or_default().to_owned(),
            };
        list(&self.axes()).map(name).collect()
    }

    /// An axis of the level at `path`, with its step if that has a unit.
    pub(crate) fn series_axis(&self, path: &str, axis: usize, length: usize) -> Option<SeriesAxis> {
        let level =
            &self.description["datasets"][self.levels.iter().position(|own| own == path)?];
        let transforms =
            [level, &self.description].map(|own| list(&own["coordinateTransformations"]));
        let step = transforms
            .into_iter()
            .flatten()
            .filter_map(|own| own["scale"][axis].as_f64())
            .product();
        let axes = self.axes();
        let units = axes[axis]["unit"].as_str();
        Some(
            SeriesAxis::new(self.axis_names().get(axis)?, length)
                .with_step(units.and(Some(step)), units),
        )
    }
}
