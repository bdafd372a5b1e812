//! The search for a circle.

use std::collections::{BTreeMap, BTreeSet};

use crate::modules::{Import, Name};

/// For each module, those that it imports, each with one import that shows it.
type Graph<'a> = BTreeMap<&'a [String], BTreeMap<&'a [String], &'a Import>>;

/// The imports that make up one circle, if there is any.
pub fn find(imports: &BTreeSet<Import>) -> Option<Vec<String>> {
    let mut graph = Graph::new();
    for import in imports {
        let [from, to] = where_they_part(import);
        graph.entry(from).or_default().entry(to).or_insert(import);
    }
    let mut cleared = BTreeSet::new();
    let circle = graph.keys().find_map(|start| walk(&graph, &mut vec![start], &mut cleared))?;
    let spell = |pair: &[&[String]]| {
        let [from, to] = graph[pair[0]][pair[1]];
        format!("{} imports {}", from.join("::"), to.join("::"))
    };
    Some(circle.windows(2).map(spell).collect())
}

/// Both ends of an import, cut off just below the last module that they share.
fn where_they_part([from, to]: &Import) -> [&[String]; 2] {
    let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
    [from, to].map(|name: &Name| &name[..name.len().min(shared + 1)])
}

/// Goes on, depth first, from the end of `trail`. A circle ends with the module that it starts at.
fn walk<'a>(
    graph: &Graph<'a>,
    trail: &mut Vec<&'a [String]>,
    cleared: &mut BTreeSet<&'a [String]>,
) -> Option<Vec<&'a [String]>> {
    let (&here, before) = trail.split_last()?;
    if let Some(start) = before.iter().position(|&earlier| earlier == here) {
        return Some(trail[start..].to_vec());
    }
    if cleared.contains(here) {
        return None;
    }
    for &next in graph.get(here).into_iter().flat_map(BTreeMap::keys) {
        trail.push(next);
        if let Some(circle) = walk(graph, trail, cleared) {
            return Some(circle);
        }
        trail.pop();
    }
    cleared.insert(here);
    None
}
