//! Version 7.3 MAT files: each variable is an HDF5 dataset with its axes reversed, and each struct
//! a group.

use std::collections::BTreeSet;
use std::path::Path;

use super::variable::{Class, Container, MAX_DEPTH, MAX_VARIABLES, Variable};
use crate::base::arrangement::Arrangement;
use crate::base::error::{ErrorKind, Result, bail};
use crate::base::sample::SampleType;
use crate::formats::hdf5::{Attribute, Dataset, Hdf5, Object};
use crate::storage::source::Source;

pub(super) struct MatFile {
    file: Hdf5,
    /// Without MATLAB's header, only arrays that have its class are taken to be its own.
    has_header: bool,
    /// A variable's location is its place in this list.
    paths: Vec<String>,
}

impl MatFile {
    pub(super) fn open(path: &Path, has_header: bool) -> Result<Self> {
        let file = Hdf5::open(path)?;
        // A variable that is lost could be the cube.
        if let Some((path, Object::Unreadable(why))) =
            file.objects.iter().find(|own| matches!(own.1, Object::Unreadable(_)))
        {
            bail!(Damaged, "the variable {path:.200} cannot be read: {why}");
        }
        let mut paths: Vec<String> = file.paths().map(str::to_owned).collect();
        // Names such as `#refs#` hold the contents of cells and objects.
        paths.retain(|path| !path.starts_with('#') && path.matches('/').count() <= MAX_DEPTH);
        if paths.len() > MAX_VARIABLES {
            bail!(TooLarge, "the file has more than {MAX_VARIABLES} variables");
        }
        Ok(Self { file, has_header, paths })
    }

    fn dataset(&self, variable: &Variable) -> Result<Dataset> {
        Dataset::open(&self.file, &self.paths[variable.location[0] as usize])
    }

    fn describe(&self, number: usize, path: &str) -> Result<Variable> {
        let attribute = |name: &str| self.file.attribute(path, name);
        let (mut dimensions, sample_type) = match Dataset::open(&self.file, path) {
            Ok(dataset) => (dataset.dimensions, dataset.sample_type),
            Err(cause) if cause.kind() == ErrorKind::Unsupported => (Vec::new(), None),
            Err(cause) => return Err(cause),
        };
        let matlab_class = attribute("MATLAB_class").and_then(Attribute::text);
        let is_column_major = self.has_header || matlab_class.is_some();
        if is_column_major {
            dimensions.reverse();
        }
        if attribute("MATLAB_empty").is_some_and(|flag| flag.numbers() != [0.0]) {
            dimensions = vec![0, 0];
        }
        let class = match (sample_type, matlab_class.as_deref()) {
            (Some(SampleType::U16), Some("char")) => Class::Char,
            (Some(SampleType::U8), Some("logical")) => Class::Logical,
            (Some(own), _) if attribute("MATLAB_object_decode").is_none() => Class::Numeric(own),
            (None, Some("cell")) => Class::Other("cell"),
            _ => Class::Other("complex or object"),
        };
        let name = path.replace('/', ".");
        Ok(Variable { name, dimensions, class, is_column_major, location: [number as u64, 0] })
    }
}

impl Container for MatFile {
    fn variables(&self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        let mut sparse = BTreeSet::new();
        for (number, path) in self.paths.iter().enumerate() {
            let group = path.rsplit_once('/').map(|parts| parts.0);
            match group.filter(|group| self.file.attribute(group, "MATLAB_sparse").is_some()) {
                Some(group) => _ = sparse.insert(group),
                None => variables.push(self.describe(number, path)?),
            }
        }
        variables.extend(sparse.into_iter().map(|group| Variable {
            name: group.replace('/', "."),
            dimensions: Vec::new(),
            class: Class::Other("sparse"),
            is_column_major: true,
            location: [0; 2],
        }));
        Ok(variables)
    }

    fn load(&self, variable: &Variable) -> Result<Vec<u8>> {
        if variable.dimensions.contains(&0) {
            Ok(Vec::new())
        } else {
            self.dataset(variable)?.bytes()
        }
    }

    fn source(&self, variable: &Variable, cube: Arrangement) -> Result<Box<dyn Source>> {
        self.dataset(variable)?.source(cube, false)
    }
}
