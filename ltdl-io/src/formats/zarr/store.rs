//! The groups and arrays of a store, with their attributes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::array::ZarrArray;
use super::json;
use crate::base::error::{InFile, Result, bail};
use crate::formats::hdf5::joined;
use crate::storage::staging::PARTIAL;

/// The files of metadata: that of version 3, and those of version 2.
const DOCUMENT: &str = "zarr.json";
const ARRAY: &str = ".zarray";
const GROUP: &str = ".zgroup";
const ATTRIBUTES: &str = ".zattrs";
const CONSOLIDATED: &str = ".zmetadata";

/// The most groups and arrays, and the most files and folders. Chosen, to bound what a loop of links
/// can cost.
const MAX_NODES: usize = 100_000;
const MAX_FILES: usize = 1 << 22;

/// Whether a folder is a Zarr store, or a group or an array of one.
pub fn is_store(folder: &Path) -> bool {
    [DOCUMENT, ARRAY, GROUP].iter().any(|name| folder.join(name).is_file())
}

pub(crate) fn version(store: &Path) -> u8 {
    if store.join(DOCUMENT).is_file() { 3 } else { 2 }
}

/// What a folder holds, by name, without outputs in the making.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let all = fs::read_dir(folder)
        .and_then(|all| all.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
    let mut all = all.in_file(folder)?;
    all.retain(|path| {
        !path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL))
    });
    all.sort();
    Ok(all)
}

/// All files in a store, in a fixed order, but those in the folders that `are_skipped`.
pub(crate) fn files(root: &Path, are_skipped: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let (mut found, mut open, mut count) = (Vec::new(), vec![root.to_owned()], 0);
    while let Some(path) = open.pop() {
        count += 1;
        if count > MAX_FILES {
            bail!(
                TooLarge,
                "a Zarr store may have at most {MAX_FILES} files; open one of its groups"
            );
        }
        let status = fs::metadata(&path).in_file(&path)?;
        if status.is_file() {
            found.push(path);
        } else if status.is_dir() && !are_skipped.contains(&path) {
            open.extend(entries(&path)?.into_iter().rev());
        }
    }
    Ok(found)
}

#[derive(Clone)]
pub(crate) struct Node {
    /// Its metadata, but for the attributes.
    pub(crate) document: Value,
    pub(crate) attributes: Map<String, Value>,
}

impl Node {
    pub(crate) fn group(version: u8) -> Self {
        let document = if version == 2 {
            json!({"zarr_format": 2})
        } else {
            json!({"zarr_format": 3, "node_type": "group"})
        };
        Self { document, attributes: Map::new() }
    }

    fn read(folder: &Path) -> Result<Option<Self>> {
        let mut found = [DOCUMENT, ARRAY, GROUP]
            .into_iter()
            .filter_map(|name| json::read(&folder.join(name)).transpose());
        let Some(mut document) = found.next().transpose()? else { return Ok(None) };
        let attributes = match document.as_object_mut().and_then(|own| own.remove("attributes")) {
            None => json::read(&folder.join(ATTRIBUTES))?,
            own => own,
        };
        let attributes = if let Some(Value::Object(all)) = attributes { all } else { Map::new() };
        Ok(Some(Self { document, attributes }))
    }

    pub(crate) fn version(&self) -> u8 {
        if self.document["zarr_format"] == 2 { 2 } else { 3 }
    }

    pub(crate) fn is_array(&self) -> bool {
        self.document.get("shape").is_some() || self.document["node_type"] == "array"
    }

    /// The names of its axes: version 3 has a place for them, and xarray an attribute.
    pub(crate) fn dimension_names(&self) -> Option<&Vec<Value>> {
        self.document
            .get("dimension_names")
            .or(self.attributes.get("_ARRAY_DIMENSIONS"))?
            .as_array()
    }

    /// Its files of metadata, each by its name.
    fn documents(&self) -> Vec<(&'static str, Value)> {
        let (mut document, attributes) =
            (self.document.clone(), Value::from(self.attributes.clone()));
        if self.version() == 2 {
            return vec![
                (if self.is_array() { ARRAY } else { GROUP }, document),
                (ATTRIBUTES, attributes),
            ];
        }
        document["attributes"] = attributes;
        vec![(DOCUMENT, document)]
    }
}

#[derive(Clone)]
pub(crate) struct Store {
    pub(crate) root: PathBuf,
    /// By their paths. That of the root is empty.
    pub(crate) nodes: BTreeMap<String, Node>,
}

impl Store {
    pub(crate) fn open(root: &Path) -> Result<Self> {
        let (mut nodes, mut open) = (BTreeMap::new(), vec![String::new()]);
        while let Some(path) = open.pop() {
            let folder = root.join(&path);
            let Some(node) = Node::read(&folder)? else { continue };
            if nodes.len() == MAX_NODES {
                bail!(TooLarge, "a Zarr store may have at most {MAX_NODES} groups and arrays");
            }
            if !node.is_array() {
                let members = entries(&folder)?.into_iter().filter(|member| member.is_dir());
                open.extend(
                    members.filter_map(|member| Some(joined(&path, member.file_name()?.to_str()?))),
                );
            }
            nodes.insert(path, node);
        }
        if nodes.is_empty() {
            bail!(
                Damaged,
                "not a Zarr store: that is a folder with {DOCUMENT}, {GROUP} or {ARRAY}"
            );
        }
        Ok(Self { root: root.to_owned(), nodes })
    }

    pub(crate) fn array(&self, path: &str) -> Result<ZarrArray> {
        let Some(node) = self.nodes.get(path) else {
            bail!(Damaged, "the array {path:.200} is not in the store")
        };
        ZarrArray::new(self.root.join(path), &node.document)
    }

    /// Makes the root list all nodes once they are saved, as xarray expects.
    pub(crate) fn consolidate(&mut self) -> Result<()> {
        match self.nodes.get_mut("").filter(|root| root.version() == 3) {
            Some(root) => {
                root.document["consolidated_metadata"] =
                    json!({"kind": "inline", "must_understand": false, "metadata": {}})
            }
            None => json::write(
                &self.root.join(CONSOLIDATED),
                &json!({"zarr_consolidated_format": 1, "metadata": {}}),
            )?,
        }
        Ok(())
    }

    /// Writes the metadata of these nodes, also into each group above that lists its members.
    pub(crate) fn save(&mut self, paths: &[String]) -> Result<()> {
        let changed: Vec<_> = paths
            .iter()
            .filter_map(|path| Some((path, self.nodes.get(path)?.documents())))
            .collect();
        for (group, node) in &mut self.nodes {
            let within = changed.iter().filter_map(|(path, documents)| {
                let rest = if group.is_empty() || group == *path {
                    path.strip_prefix(group)
                } else {
                    path.strip_prefix(&format!("{group}/"))
                };
                Some(documents.iter().map(move |(name, document)| (rest, *name, document)))
                    .filter(|_| rest.is_some())
            });
            let within: Vec<_> = within
                .flatten()
                .map(|(rest, name, document)| (rest.unwrap_or_default(), name, document))
                .collect();
            let (folder, mut is_changed) = (self.root.join(group), paths.contains(group));
            if within.is_empty() {
                continue;
            }
            fs::create_dir_all(&folder)?;
            if let Some(Value::Object(listed)) =
                node.document.pointer_mut("/consolidated_metadata/metadata")
            {
                listed.extend(
                    within
                        .iter()
                        .filter(|own| !own.0.is_empty())
                        .map(|own| (own.0.to_owned(), own.2.clone())),
                );
                is_changed = true;
            }
            if let Some(mut all) = json::read(&folder.join(CONSOLIDATED))?
                && let Some(Value::Object(listed)) = all.get_mut("metadata")
            {
                listed.extend(within.iter().map(|own| (joined(own.0, own.1), own.2.clone())));
                json::write(&folder.join(CONSOLIDATED), &all)?;
            }
            for (name, document) in node.documents().iter().filter(|_| is_changed) {
                json::write(&folder.join(name), document)?;
            }
        }
        Ok(())
    }
}
