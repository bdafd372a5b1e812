//! Which arrays of a file are the cube.

use std::collections::HashSet;
use std::fmt;

use ltdl_roles::companions::{self, Role};

use super::container::{Array, Container};
use super::{band_variables, nexus, split_radiance};
use crate::base::error::{Result, bail};
use crate::base::limits::by;
use crate::base::options::ReadOptions;
use crate::base::text::{self, LISTED};
use crate::formats::hdf5::joined;

/// The largest array is taken if it has this many times the samples of any other. Chosen.
const DOMINANT: f64 = 8.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Array,
    /// An array for each band.
    Bands,
    /// The whole part and the fraction.
    Sum,
}

/// What could be the cube.
#[derive(Clone)]
pub(super) struct Candidate<'a> {
    /// As `--variable` takes it.
    pub(super) name: String,
    pub(super) members: Vec<&'a Array>,
    pub(super) form: Form,
    role: Role,
}

impl<'a> Candidate<'a> {
    /// A part of a sum stands for the sum.
    fn of(file: &'a dyn Container, array: &'a Array, role: Role) -> Self {
        let (name, members, form) = match split_radiance::parts(file, array) {
            Some(parts) => (joined(array.group(), "Radiance"), parts.to_vec(), Form::Sum),
            None => (array.path.clone(), vec![array], Form::Array),
        };
        Self { name, members, form, role }
    }

    fn of_bands((name, members): (String, Vec<&'a Array>)) -> Self {
        Self { name, members, form: Form::Bands, role: Role::Measurement }
    }

    fn samples(&self) -> f64 {
        self.members[0].samples()
            * if self.form == Form::Bands { self.members.len() } else { 1 } as f64
    }

    /// The less, the more it looks like a cube; `None` if it is no image.
    fn tier(&self) -> Option<u8> {
        let first = self.members[0];
        match (first.long_axes(), first.dimensions.len()) {
            _ if first.samples() == 0.0 => None,
            (3.., _) => Some(0),
            _ if self.form == Form::Bands => Some(1),
            (_, 3..) => Some(2),
            (2, _) => Some(3),
            _ => None,
        }
    }
}

impl fmt::Display for Candidate<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, first, count) = (&self.name, self.members[0], self.members.len());
        let size = by(&first.dimensions);
        match self.form {
            Form::Array => first.fmt(f),
            Form::Bands => write!(f, "{name:.200} ({count} bands of {size} {})", first.sample_type),
            Form::Sum => write!(f, "{name:.200} ({size}, the sum of two parts)"),
        }
    }
}

/// All images in a file, the largest first.
pub(super) struct Images<'a> {
    file: &'a dyn Container,
    all: Vec<Candidate<'a>>,
}

fn listing<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    text::listing(items, "no array of real numbers")
}

/// GDAL writes the spaces in a path as underscores.
fn is_called(path: &str, name: &str, is_whole: bool) -> bool {
    let [path, name] = [path, name].map(|own| own.trim_start_matches('/').replace(' ', "_"));
    if is_whole { path == name } else { path.ends_with(&format!("/{name}")) }
}

impl<'a> Images<'a> {
    pub(super) fn of(file: &'a dyn Container) -> Self {
        let is_image = |array: &&Array| array.dimensions.len() > 1 && !file.is_derived(array);
        let arrays: Vec<&Array> = file.arrays().iter().filter(is_image).collect();
        let paths: Vec<&str> = arrays.iter().map(|array| array.path.as_str()).collect();
        let roles = companions::variables(&paths, |path, name| {
            Some(file.attribute(path, name)?.text().unwrap_or_default())
        });
        let cast = || arrays.iter().copied().zip(roles.iter().copied());
        let measured: Vec<&Array> =
            cast().filter(|own| own.1 == Role::Measurement).map(|own| own.0).collect();
        let families =
            band_variables::families(file, &measured).into_iter().map(Candidate::of_bands);
        let is_second = |array: &Array| {
            split_radiance::parts(file, array).is_some_and(|parts| parts[1].path == array.path)
        };
        let singles = cast().filter(|own| !is_second(own.0));
        let singles = singles.map(|(array, role)| Candidate::of(file, array, role));
        let mut all: Vec<_> = singles.chain(families).filter(|own| own.tier().is_some()).collect();
        all.sort_by(|a, b| b.samples().total_cmp(&a.samples()));
        Self { file, all }
    }

    /// Those of `images` that look most like a cube.
    fn best<'b>(images: impl Iterator<Item = &'b Candidate<'a>> + Clone) -> Vec<&'b Candidate<'a>> {
        let best = images.clone().filter_map(Candidate::tier).min();
        let largest = images.clone().find(|own| own.tier() == best);
        let size = largest.map_or(0.0, |largest| largest.members[0].samples());
        // Bands outrank an array of three axes that is smaller than one of them, such as a table
        // of angles, and are outranked in turn by a far larger image.
        let is_large = |own: &&Candidate<'a>| match own.tier() {
            Some(1) => own.members[0].samples() > size,
            _ => best == Some(1) && own.members[0].samples() >= DOMINANT * size,
        };
        let large: Vec<_> = images.clone().filter(is_large).collect();
        if large.is_empty() { images.filter(|own| own.tier() == best).collect() } else { large }
    }

    /// Those that a user may want to choose from.
    pub(super) fn candidates(&self) -> Vec<String> {
        let measured = Self::best(self.all.iter().filter(|own| own.role == Role::Measurement));
        let best = Self::best(self.all.iter());
        let names: HashSet<&str> =
            measured.iter().chain(&best).map(|own| own.name.as_str()).collect();
        self.all
            .iter()
            .filter(|own| names.contains(own.name.as_str()))
            .map(ToString::to_string)
            .collect()
    }

    fn named(&self, name: &str, warnings: &mut Vec<String>) -> Result<Candidate<'a>> {
        let file = self.file;
        let arrays = file.arrays().iter().map(|array| (array.path.as_str(), array));
        let aliases = file.aliases().iter().filter_map(|own| Some((&*own.0, file.array(&own.1)?)));
        for is_whole in [true, false] {
            let mut all: Vec<&Array> = Vec::new();
            for (_, array) in
                arrays.clone().chain(aliases.clone()).filter(|own| is_called(own.0, name, is_whole))
            {
                all.extend(Some(array).filter(|_| all.iter().all(|own| own.path != array.path)));
            }
            let exact = all.iter().find(|own| own.path == name.trim_start_matches('/'));
            let all = exact.map_or(&all[..], std::slice::from_ref);
            let joined = self.all.iter().filter(|own| own.form != Form::Array);
            let joined = joined.filter(|own| is_called(&own.name, name, is_whole)).cloned();
            let singles = all.iter().map(|array| Candidate::of(file, array, Role::Measurement));
            let mut found: Vec<_> = singles.chain(joined).collect();
            if found.len() > 1 {
                bail!(Ambiguous, "give --variable the whole path of one of {}", listing(found));
            }
            let Some(found) = found.pop() else { continue };
            if found.form == Form::Sum && !all.is_empty() {
                warnings.push(format!("{name} is only one part of {found}, which is read instead"));
            }
            return Ok(found);
        }
        if name.contains(',') {
            return self.listed(name, warnings);
        }
        let is_it = |path: &str| is_called(path, name, true) || is_called(path, name, false);
        if let Some(lost) = file.passed_over().iter().find(|lost| is_it(&lost.path)) {
            bail!(Unsupported, "{lost}");
        }
        let images = self.candidates();
        let known = if images.is_empty() { listing(file.arrays()) } else { listing(images) };
        bail!(
            Usage,
            "there is no array of real numbers '{name}' for --variable; the file holds {known}"
        )
    }

    /// A cube whose bands are named one by one.
    fn listed(&self, names: &str, warnings: &mut Vec<String>) -> Result<Candidate<'a>> {
        let mut members: Vec<&Array> = Vec::new();
        for name in names.split(',') {
            members.extend(self.named(name.trim(), warnings)?.members);
        }
        let fits = |(place, band): (usize, &&Array)| {
            band_variables::are_alike(self.file, members[0], band)
                && members[..place].iter().all(|earlier| earlier.path != band.path)
        };
        if !members.iter().enumerate().all(fits) {
            let all = listing(members);
            bail!(
                Usage,
                "bands must be different images of one size and type, but these are {all}"
            );
        }
        Ok(Candidate::of_bands((names.to_owned(), members)))
    }

    pub(super) fn cube(
        &self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Candidate<'a>> {
        if let Some(name) = &options.variable {
            return self.named(name, warnings);
        }
        let pixels = options.shape.and_then(|shape| shape.rows.checked_mul(shape.columns));
        let is_matrix = |own: &&Candidate<'_>| {
            let array = own.members[0];
            own.form == Form::Array
                && array.long_axes() == 2
                && pixels.is_some_and(|pixels| array.dimensions.contains(&pixels))
        };
        let role = self.all.iter().map(|own| own.role).min();
        let eligible = self.all.iter().filter(|own| Some(own.role) == role);
        let mut found: Vec<_> = eligible.clone().filter(is_matrix).collect();
        if found.is_empty() {
            // Errors or a photograph that are alone in a file, but for coordinates, are its cube.
            let is_cube = |own: &&Candidate<'_>| own.tier() <= Some(1);
            let has_cube = eligible.clone().any(|own| is_cube(&own));
            let others = self.all.iter().filter(is_cube).filter(|_| !has_cube);
            let role = others.clone().map(|own| own.role).min();
            let cubes = Self::best(others.filter(|own| Some(own.role) == role));
            let images = Self::best(eligible);
            let is_larger = cubes.first().zip(images.first()).is_some_and(|(cube, image)| {
                cube.samples() >= DOMINANT * image.samples()
                    || images.len() > 1 && cube.role != Role::Picture
            });
            found = if is_larger { cubes } else { images };
        }
        let passed_over = self.file.passed_over();
        let is_flat = found.first().is_none_or(|own| own.tier() > Some(1));
        if let Some(lost) =
            passed_over.iter().find(|own| found.is_empty() || is_flat && own.could_be_cube)
        {
            let others = listing(self.candidates());
            bail!(Unsupported, "{lost}; beside it, for --variable, the file holds {others}");
        }
        warnings.extend(passed_over.iter().take(LISTED).map(ToString::to_string));
        let chosen = self.dominant(&found, options, warnings)?;
        if chosen.role != Role::Measurement {
            warnings.push(format!("{chosen} is read, although it seems to hold no measurements"));
        }
        let is_larger = |own: &&Candidate<'_>| {
            own.samples() > chosen.samples() && (own.role <= chosen.role || is_flat)
        };
        if let Some(larger) = self.all.iter().find(is_larger) {
            warnings.push(format!(
                "{chosen} is read, but {larger} is larger; choose with --variable NAME"
            ));
        }
        Ok(chosen.clone())
    }

    fn dominant<'b>(
        &self,
        found: &[&'b Candidate<'a>],
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<&'b Candidate<'a>> {
        let [first, rest @ ..] = found else {
            let all = listing(self.file.arrays());
            bail!(Unsupported, "nothing in the file could be an image; it holds {all}");
        };
        let is_rival = |own: &&&Candidate<'_>| first.samples() < DOMINANT * own.samples();
        if rest.iter().find(is_rival).is_none() {
            return Ok(first);
        }
        let is_signal = |own: &&&Candidate<'_>| nexus::is_signal(self.file, own.members[0]);
        if let [signal] = found.iter().filter(is_rival).filter(is_signal).collect::<Vec<_>>()[..] {
            return Ok(signal);
        }
        let are_flat = found.iter().all(|own| own.tier() > Some(1));
        let message = format!(
            "several variables could be the cube: {}; choose one with --variable NAME{}",
            listing(found),
            if are_flat { ", or its bands with --variable NAME,NAME,..." } else { "" }
        );
        if !options.is_survey {
            bail!(Ambiguous, "{message}");
        }
        warnings.push(message);
        Ok(first)
    }
}
