//! Variables and bands that accompany a measurement: its errors, flags, classes and thumbnails.

/// The starts of words, and whole words, that say so anywhere in a name.
const STARTS: [&str; 9] =
    ["err", "uncert", "qual", "flag", "mask", "qa", "ancillary", "bnds", "bounds"];
const WORDS: [&str; 11] = [
    "unc",
    "std",
    "stddev",
    "stdev",
    "stderr",
    "qc",
    "scl",
    "msk",
    "fmask",
    "cloudmask",
    "classification",
];
/// Words that say so at its end. Elsewhere they may name a marker, as in "MHC class II".
const ENDS: [&str; 4] = ["class", "classes", "labels", "landcover"];
/// The starts of words in the names of small pictures, and of the groups that hold them.
const PICTURES: [&str; 4] = ["thumb", "preview", "quicklook", "browse"];

/// What a variable holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// What was measured.
    Measurement,
    /// Its errors, flags or classes.
    Companion,
    /// A picture to look at.
    Picture,
}

/// The words of a name, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let words = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// Whether a word of `name` has one of these starts.
pub fn mentions(name: &str, starts: &[&str]) -> bool {
    words(name).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

fn is_companion(name: &str) -> bool {
    let words = words(name);
    mentions(name, &STARTS)
        || words.iter().any(|word| WORDS.contains(&word.as_str()))
        || words.last().is_some_and(|word| ENDS.contains(&word.as_str()))
}

/// The bands whose names say that they are no measurements. What most names say describes the file.
pub fn bands(names: &[String]) -> Vec<usize> {
    let found: Vec<usize> = (0..names.len()).filter(|&band| is_companion(&names[band])).collect();
    if 2 * found.len() <= names.len() { found } else { Vec::new() }
}

/// The warning for one of those [`bands`]. `remedy` is the option that skips none.
pub fn warning(band: usize, name: &str, remedy: &str) -> String {
    format!(
        "band {band} ({name:.60}) is no measurement by its name, and is left as it is; {remedy} \
         overrules that"
    )
}

/// The role of each variable, by its path, the CF conventions and HDF5's image specification.
/// `attribute` gives an attribute of the variable at a path: any text if it holds numbers.
pub fn variables(paths: &[&str], attribute: impl Fn(&str, &str) -> Option<String>) -> Vec<Role> {
    let name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
    let lists = paths.iter().filter_map(|path| attribute(path, "ancillary_variables"));
    let ancillary: Vec<String> =
        lists.flat_map(|list| list.split_whitespace().map(name).collect::<Vec<_>>()).collect();
    let role = |path: &&str| {
        let has = |key: &str| attribute(path, key).is_some();
        let says =
            |key: &str, fits: fn(&str) -> bool| attribute(path, key).is_some_and(|x| fits(&x));
        if mentions(path, &PICTURES) || says("IMAGE_SUBCLASS", |kind| kind.contains("TRUECOLOR")) {
            Role::Picture
        } else if is_companion(&name(path))
            || mentions(&name(path), &["variance", "ivar"])
            || ancillary.contains(&name(path))
            || has("flag_meanings")
            || has("flag_masks")
            || has("flag_values")
            // A second word is a modifier, such as `standard_error`.
            || says("standard_name", |text| text.split(' ').skip(1).any(|word| word.contains('_')))
            || says("standard_name", |text| text.ends_with("_flag"))
        {
            Role::Companion
        } else {
            Role::Measurement
        }
    };
    paths.iter().map(role).collect()
}
