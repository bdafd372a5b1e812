//! HDF5 and NetCDF-4, with what they link to in other files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::container::{Array, Container, Dimension, PassedOver};
use crate::base::arrangement::Arrangement;
use crate::base::error::{Result, bail};
use crate::base::format::{NETCDF_EXTENSIONS, extension};
use crate::formats::hdf5::{self, Attribute, Dataset, Hdf5, Object, joined};
use crate::storage::source::Source;
use crate::storage::staging::parent;

/// Cited: how NetCDF names the placeholder of a dimension that has no coordinates.
const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable";
/// The most links to other files that are followed. Chosen: each takes two descriptors.
const MAX_LINKS: usize = 64;

/// The part `inner` of a file, as it appears at `path`.
struct Mount {
    path: String,
    file: Rc<Hdf5>,
    inner: String,
}

pub(super) struct Hierarchy {
    /// The file itself comes first.
    mounts: Vec<Mount>,
    arrays: Vec<Array>,
    /// The path of the array that each other name stands for.
    aliases: Vec<(String, String)>,
    /// For each array, its file and its path there.
    seen: HashMap<(PathBuf, String), String>,
    passed_over: Vec<PassedOver>,
}

/// The rest of `path`, if it lies in `group` or is it.
fn within<'a>(path: &'a str, group: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(group)?;
    if rest.is_empty() || group.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

/// Where the lists of a linked file appear, which its arrays may have as their scales.
fn beside(file: &Hdf5) -> String {
    format!("{}:", file.path.file_name().unwrap_or_default().display())
}

impl Hierarchy {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (arrays, aliases, seen, passed_over) = Default::default();
        let mut this = Self { mounts: Vec::new(), arrays, aliases, seen, passed_over };
        this.mount(String::new(), Rc::new(Hdf5::open(path)?), "", usize::MAX);
        Ok(this)
    }

    /// Adds the arrays of up to `most_axes` within `inner`.
    fn mount(&mut self, at: String, file: Rc<Hdf5>, inner: &str, most_axes: usize) {
        self.mounts.push(Mount { path: at.clone(), file: file.clone(), inner: inner.to_owned() });
        let members = file.objects.iter().filter_map(|(own, object)| {
            Some((joined(&at, within(own, inner)?), file.objects.resolve(own), object))
        });
        // An array is listed under its own name, wherever another name for it comes.
        let (aliases, members): (Vec<_>, Vec<_>) =
            members.partition(|member| matches!(member.2, Object::Alias(_)));
        for (path, own, _) in members.into_iter().chain(aliases) {
            let (outcome, could_be_cube) = match file.objects.get(own) {
                Some(&Object::Dataset { rank, .. }) if rank <= most_axes => {
                    (self.add(&path, &file, own), rank > 2)
                }
                Some(Object::External { file: name, path: inner }) if most_axes > 1 => {
                    (self.follow(&path, &file, name, inner), true)
                }
                Some(Object::Unreadable(why)) if most_axes > 1 => {
                    let (path, why) = (path.clone(), why.clone());
                    self.passed_over.push(PassedOver { path, why, could_be_cube: false });
                    continue;
                }
                _ => continue,
            };
            if let Some(cause) = outcome.err().filter(|_| could_be_cube) {
                self.passed_over.push(PassedOver { path, why: cause.to_string(), could_be_cube });
            }
        }
    }

    fn add(&mut self, path: &str, file: &Hdf5, own: &str) -> Result<()> {
        let key = (file.path.clone(), own.to_owned());
        if let Some(first) = self.seen.get(&key) {
            self.aliases.push((path.to_owned(), first.clone()));
            return Ok(());
        }
        let Dataset { dimensions, sample_type, .. } = Dataset::open(file, own)?;
        let name = file.attribute(own, "NAME").and_then(Attribute::text);
        let is_placeholder = name.is_some_and(|name| name.starts_with(PLACEHOLDER));
        if let Some(sample_type) = sample_type.filter(|_| !is_placeholder) {
            let path = path.to_owned();
            self.seen.insert(key, path.clone());
            self.arrays.push(Array { path, dimensions, sample_type, is_column_major: false });
        }
        Ok(())
    }

    /// Like the HDF5 library, this also looks for the file beside the one that names it.
    fn follow(&mut self, path: &str, from: &Hdf5, name: &str, inner: &str) -> Result<()> {
        let last = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let places = [name, last].map(|name| parent(&from.path).join(name));
        let Some(place) = places.iter().find(|place| place.is_file()) else {
            bail!(Io, "it is a link to the file {name:.200}, which is missing");
        };
        if self.mounts.len() > 2 * MAX_LINKS {
            bail!(TooLarge, "it is one of too many links; open {name:.200} itself");
        }
        let is_same = |own: &&Mount| own.file.path.canonicalize().ok() == place.canonicalize().ok();
        let known = self.mounts.iter().find(is_same).map(|own| own.file.clone());
        let is_new = known.is_none();
        let file = match known {
            Some(file) => file,
            None => Rc::new(Hdf5::open(place).map_err(|cause| cause.about(name))?),
        };
        let inner = file.objects.resolve(inner);
        if file.objects.get(inner).is_none() {
            bail!(Usage, "it is a link to /{inner:.200}, which the file {name:.200} lacks");
        }
        self.mount(path.to_owned(), file.clone(), inner, usize::MAX);
        if is_new {
            self.mount(beside(&file), file.clone(), "", 1);
        }
        Ok(())
    }

    /// The file that holds what appears at `path`, and its path there.
    fn locate(&self, path: &str) -> (&Hdf5, String) {
        let path = self.aliases.iter().find(|alias| alias.0 == path).map_or(path, |alias| &alias.1);
        let mut holders = self.mounts.iter().rev();
        let found = holders.find_map(|own| Some((own, within(path, &own.path)?)));
        let (mount, rest) = found.expect("the file itself holds every path");
        (&mount.file, mount.file.objects.resolve(&joined(&mount.inner, rest)).to_owned())
    }

    fn dataset(&self, path: &str) -> Result<Dataset> {
        let (file, path) = self.locate(path);
        Dataset::open(file, &path)
    }
}

impl Container for Hierarchy {
    fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    fn aliases(&self) -> &[(String, String)] {
        &self.aliases
    }

    fn passed_over(&self) -> &[PassedOver] {
        &self.passed_over
    }

    fn is_netcdf(&self) -> bool {
        NETCDF_EXTENSIONS.contains(&extension(&self.mounts[0].file.path).as_str())
            || self.attribute("", "_NCProperties").is_some()
    }

    fn other_file(&self, array: &Array) -> Option<PathBuf> {
        let (file, path) = self.locate(&array.path);
        (file.path != self.mounts[0].file.path || path != array.path).then(|| file.path.clone())
    }

    fn dimensions(&self, array: &Array) -> Vec<Dimension> {
        let (file, path) = self.locate(&array.path);
        let dimension = |[scale, label]: [String; 2]| {
            let listed = self.seen.get(&(file.path.clone(), scale.clone()));
            Dimension { scale: listed.cloned().unwrap_or(scale), label }
        };
        hdf5::axis_names(file, &path, array.dimensions.len()).into_iter().map(dimension).collect()
    }

    fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        let (file, path) = self.locate(path);
        file.attribute(&path, name)
    }

    fn texts(&self, path: &str) -> Option<Vec<String>> {
        self.dataset(path).and_then(|dataset| dataset.texts()).ok()
    }

    fn values(&self, array: &Array) -> Option<Vec<f64>> {
        Some(array.decode(&self.dataset(&array.path).ok()?.bytes().ok()?))
    }

    fn source(
        &self,
        array: &Array,
        cube: Arrangement,
        has_no_data: bool,
    ) -> Result<Box<dyn Source>> {
        self.dataset(&array.path)?.source(cube, has_no_data)
    }
}
