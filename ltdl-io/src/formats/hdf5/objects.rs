//! All that a file holds, by path. What cannot be read is listed as such, and stops nothing.

use std::collections::{BTreeMap, HashMap};

use rust_hdf5::format::messages::link::LinkTarget;
use rust_hdf5::format::{FormatError, FormatResult};

use super::structure::{Structure, invalid};

/// The deepest nesting of groups, and the most objects. Chosen.
const MAX_DEPTH: usize = 64;
const MAX_OBJECTS: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Object {
    /// A group or a named type, at its address.
    Group(u64),
    Dataset {
        address: u64,
        rank: usize,
    },
    /// Another name for the object at this path.
    Alias(String),
    /// A link to a path in another file.
    External {
        file: String,
        path: String,
    },
    /// With the reason.
    Unreadable(String),
}

/// Paths lack the first slash, so the root's is empty.
#[derive(Default)]
pub(crate) struct Objects {
    /// Depth first, and within a group in the order of creation or else of names.
    list: Vec<(String, Object)>,
    by_path: BTreeMap<String, usize>,
    by_address: HashMap<u64, usize>,
}

pub(crate) fn joined(group: &str, name: &str) -> String {
    let group = if name.starts_with('/') { "" } else { group };
    let parts = group.split('/').chain(name.split('/'));
    parts.filter(|part| !["", "."].contains(part)).collect::<Vec<_>>().join("/")
}

fn reason(cause: FormatError) -> String {
    match cause {
        FormatError::InvalidData(why) if why.contains("UTF-8") => "its name is not UTF-8".into(),
        cause => format!("it is truncated or damaged: {:.200}", cause.to_string()),
    }
}

impl Objects {
    pub(super) fn of(file: &Structure) -> FormatResult<Self> {
        let mut objects = Self::default();
        objects.visit(file, "", file.root, 0)?;
        Ok(objects)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &Object)> {
        self.list.iter().map(|(path, object)| (path.as_str(), object))
    }

    pub(crate) fn get(&self, path: &str) -> Option<&Object> {
        self.by_path.get(path).map(|&index| &self.list[index].1)
    }

    /// The path under which the object at `path` is listed in full.
    pub(crate) fn resolve<'a>(&'a self, mut path: &'a str) -> &'a str {
        for _ in 0..MAX_DEPTH {
            let Some(Object::Alias(target)) = self.get(path) else { break };
            path = target;
        }
        path
    }

    fn add(&mut self, path: &str, object: Object) {
        self.by_path.insert(path.to_owned(), self.list.len());
        self.list.push((path.to_owned(), object));
    }

    fn visit(&mut self, file: &Structure, path: &str, at: u64, depth: usize) -> FormatResult<()> {
        if let Some(&first) = self.by_address.get(&at) {
            self.add(path, Object::Alias(self.list[first].0.clone()));
            return Ok(());
        }
        if depth > MAX_DEPTH || self.list.len() > MAX_OBJECTS {
            return invalid("the file has too many objects");
        }
        let header = file.header(at)?;
        let mut links = file.links(&header)?;
        self.by_address.insert(at, self.list.len());
        let dataset = Object::Dataset { address: at, rank: header.rank() };
        self.add(path, if header.is_dataset() { dataset } else { Object::Group(at) });
        links.sort_by_cached_key(|link| {
            link.as_ref().ok().map(|link| (link.creation_order, link.name.clone()))
        });
        for link in links {
            let member = joined(path, link.as_ref().map_or("(unnamed)", |link| &link.name));
            let object = match link.map(|link| link.target) {
                Ok(LinkTarget::Hard { address }) => {
                    let Err(cause) = self.visit(file, &member, address, depth + 1) else {
                        continue;
                    };
                    Object::Unreadable(reason(cause))
                }
                Ok(LinkTarget::Soft { target }) => Object::Alias(joined(path, &target)),
                Ok(LinkTarget::External { file, path }) => {
                    Object::External { file, path: joined("", &path) }
                }
                Ok(_) => Object::Unreadable("it is a link of an unknown kind".into()),
                Err(cause) => Object::Unreadable(reason(cause)),
            };
            self.add(&member, object);
        }
        Ok(())
    }
}
