//! Writes a cube as a Zarr store by the CF conventions, as xarray does.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::cf_variables::{self, Attribute, Product, Variable};
use super::zarr_store::{FILL_VALUE, spell_float};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::options::Layout;
use crate::base::sample::Encoder;
use crate::formats::hdf5::HISTORY;
use crate::formats::zarr::{self, ChunkReader, Node, Store};
use crate::storage::blocks::Blocks;
use crate::storage::boxes::Boxed;
use crate::storage::sink::{Encode, Request, Sink};
use crate::storage::staging::Staging;

/// A chunk has up to so many rows and columns of one frame, and the bands that bring it to this
/// size. Chosen: within what a run sets aside for files, once it is coded.
const CHUNK_SIDE: usize = 256;
const CHUNK_BYTES: usize = 2 << 20;

fn node(variable: &Variable, chunk: &[usize], version: u8) -> Node {
    let mut node = Node::group(version);
    let mut fill = None;
    for (name, value) in &variable.attributes {
        let value = match *value {
            Attribute::Sample(own, value) if *name == FILL_VALUE => {
                fill = Some(value);
                match version {
                    2 => continue,
                    _ if own.is_float() => spell_float(value).into(),
                    _ => json!(value as i128),
                }
            }
            Attribute::Sample(own, value) if !own.is_float() => json!(value as i128),
            Attribute::Sample(_, value) => zarr::from_number(value),
            Attribute::Numbers(ref all) if all.len() == 1 => all[0].into(),
            Attribute::Numbers(ref all) => all[..].into(),
            Attribute::Text(ref text) => text.as_str().into(),
        };
        node.attributes.insert((*name).to_owned(), value);
    }
    node.document = zarr::new_document(version, &variable.shape, chunk, variable.sample_type, fill);
    let names = Value::from(&variable.dimensions[..]);
    match version {
        2 => _ = node.attributes.insert("_ARRAY_DIMENSIONS".to_owned(), names),
        _ => node.document["dimension_names"] = names,
    }
    node
}

/// `order` is that of the variable's axes.
pub(super) fn create(
    request: &Request,
    order: Layout,
    version: u8,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let Product { attributes, lists, cube } = cf_variables::describe(request, order, warnings);
    let [rows, columns] = [0, 1].map(|axis| request.shape[axis].min(CHUNK_SIDE));
    let bands =
        (CHUNK_BYTES / (rows * columns * request.sample_type.size())).clamp(1, request.shape[2]);
    let chunk = order.ordered([rows, columns, bands], &[1; 2]);
    let mut root = Node::group(version);
    root.attributes.extend(attributes.map(|(name, text)| (name.to_owned(), text.into())));
    let mut nodes =
        BTreeMap::from([(String::new(), root), (cube.name.clone(), node(&cube, &chunk, version))]);
    nodes.extend(lists.iter().map(|list| (list.name.clone(), node(list, &list.shape, version))));
    let mut store = Store { root: staging.add_folder(&request.path)?, nodes };

    let array = store.array(&cube.name)?;
    let memory = array.memory_to_write()?;
    let blocks = Blocks::new(
        ChunkReader::new(array.clone())?.grid(),
        Arrangement::of_array(&cube.shape, order, false),
    )?;
    let blocks = blocks.expect("each axis of the cube is one of the array");
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        array.write(
            &array.folder,
            go_on,
            |_| false,
            |ranges| {
                let part = blocks.part(ranges).expect("the cube is all of the array");
                Ok(blocks.fetch(samples, &part)?.1)
            },
        )?;
        for list in &lists {
            let (array, mut bytes) =
                (store.array(&list.name)?, vec![0; list.values.len() * list.sample_type.size()]);
            Encoder::new(list.sample_type, None).encode(&list.values, &mut bytes);
            array.write(&array.folder, go_on, |_| false, |_| Ok(bytes.clone()))?;
        }
        let entries = record
            .into_iter()
            .flat_map(|own| own.entries())
            .map(|(name, text)| (&*cube.name, name, text.to_owned()));
        for (owner, name, text) in
            entries.chain([("", HISTORY, cf_variables::history(record, &cube.name))])
        {
            store
                .nodes
                .get_mut(owner)
                .map(|node| node.attributes.insert(name.to_owned(), text.into()));
        }
        store.consolidate()?;
        store.save(&store.nodes.keys().cloned().collect::<Vec<_>>())
    });
    Sink::spooled(request, staging, memory, encode)
}
