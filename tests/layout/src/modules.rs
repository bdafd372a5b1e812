//! The modules of a crate, and which of them each one names.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Spacing, TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, Meta, UseTree, Visibility};

/// The segments of a path. Those of a module start with `crate`.
pub type Name = Vec<String>;

/// The module of a file, and that of another file which defines something that it names.
pub type Import = [Name; 2];

/// The text of a file, by its path within `src`.
type Read<'a> = &'a dyn Fn(&str) -> Option<String>;

/// The most re-exports that are followed, since globs may lead to one another. Chosen: more than
/// any real chain.
const LONGEST_CHAIN: usize = 8;

#[derive(Default)]
struct Module {
    /// The module whose file it is written in.
    file: Name,
    defined: BTreeSet<String>,
    /// What each `use` brings in, and the path that it is written as.
    aliases: BTreeMap<String, Name>,
    globs: Vec<Name>,
    /// The paths in its code and its private `use`s. A re-export alone is no dependency.
    named: Vec<Name>,
}

#[derive(Default)]
pub struct Modules(BTreeMap<Name, Module>);

impl Modules {
    /// Follows the `mod` declarations from `lib.rs`.
    pub fn read(read: Read<'_>) -> Self {
        let mut modules = Self::default();
        modules.add_file(vec!["crate".into()], &["lib.rs".into()], read);
        modules
    }

    pub fn imports(&self) -> BTreeSet<Import> {
        let mut imports = BTreeSet::new();
        for (name, module) in &self.0 {
            let homes = module.named.iter().filter_map(|path| self.home(name, path, 0));
            let others = homes.map(|home| &self.0[&home].file).filter(|&file| *file != module.file);
            imports.extend(others.map(|file| [module.file.clone(), file.clone()]));
        }
        imports
    }

    fn add_file(&mut self, name: Name, candidates: &[String], read: Read<'_>) {
        let text = candidates.iter().find_map(|file| read(file));
        let text = text.unwrap_or_else(|| panic!("none of {candidates:?} can be read"));
        let file = syn::parse_file(&text).unwrap_or_else(|why| panic!("{candidates:?}: {why}"));
        self.add(name.clone(), &name, &file.items, read);
    }

    fn add(&mut self, name: Name, file: &Name, items: &[Item], read: Read<'_>) {
        let mut module = Module { file: file.clone(), ..Module::default() };
        for item in items {
            let (attributes, defined) = header(item);
            if attributes.iter().any(is_for_tests) {
                continue;
            }
            let Item::Mod(child) = item else {
                module.defined.extend(defined.map(ToString::to_string));
                module.visit_item(item);
                continue;
            };
            let child_name = joined(&name, &[child.ident.to_string()]);
            if let Some((_, items)) = &child.content {
                self.add(child_name, file, items, read);
            } else {
                let stem = child_name[1..].join("/");
                self.add_file(child_name, &[format!("{stem}.rs"), format!("{stem}/mod.rs")], read);
            }
        }
        self.0.insert(name, module);
    }

    /// The module that defines what `path` means in `scope`, if it is in this crate.
    fn home(&self, scope: &[String], path: &[String], followed: usize) -> Option<Name> {
        let Some((first, rest)) = path.split_first() else { return Some(scope.to_vec()) };
        match first.as_str() {
            _ if followed > LONGEST_CHAIN => None,
            "crate" => self.member(&scope[..1], rest, followed),
            "super" => self.member(&scope[..scope.len() - 1], rest, followed),
            "self" => self.member(scope, rest, followed),
            _ => self.look_up(scope, first, rest, followed),
        }
    }

    /// [`Self::home`] for a path that is known to lead into `scope`. An item that cannot be found
    /// there was made by a macro.
    fn member(&self, scope: &[String], path: &[String], followed: usize) -> Option<Name> {
        let is_alias = path.first().is_some_and(|first| self.0[scope].aliases.contains_key(first));
        self.home(scope, path, followed).or_else(|| (!is_alias).then(|| scope.to_vec()))
    }

    fn look_up(
        &self,
        scope: &[String],
        first: &String,
        rest: &[String],
        followed: usize,
    ) -> Option<Name> {
        let module = &self.0[scope];
        let child = joined(scope, std::slice::from_ref(first));
        if self.0.contains_key(&child) {
            return self.member(&child, rest, followed);
        }
        if module.defined.contains(first) {
            return Some(scope.to_vec());
        }
        if let Some(alias) = module.aliases.get(first) {
            return self.home(scope, &joined(alias, rest), followed + 1);
        }
        module.globs.iter().find_map(|glob| {
            let source = self.home(scope, glob, followed + 1)?;
            self.look_up(&source, first, rest, followed + 1)
        })
    }
}

impl Module {
    fn add_use(&mut self, mut path: Name, tree: &UseTree, visibility: &Visibility) {
        match tree {
            UseTree::Path(inner) => {
                path.push(inner.ident.to_string());
                return self.add_use(path, &inner.tree, visibility);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use(path.clone(), tree, visibility);
                }
                return;
            }
            UseTree::Glob(_) => self.globs.push(path.clone()),
            UseTree::Name(leaf) => {
                if leaf.ident != "self" {
                    path.push(leaf.ident.to_string());
                }
                self.aliases.insert(path[path.len() - 1].clone(), path.clone());
            }
            UseTree::Rename(leaf) => {
                path.push(leaf.ident.to_string());
                self.aliases.insert(leaf.rename.to_string(), path.clone());
            }
        }
        if matches!(visibility, Visibility::Inherited) {
            self.named.push(path);
        }
    }

    /// Notes a path in code. A lone word counts only if it was imported, as it may be a variable.
    fn add_path(&mut self, path: Name) {
        if path.len() > 1 || path.first().is_some_and(|word| self.aliases.contains_key(word)) {
            self.named.push(path);
        }
    }

    /// Finds the paths in the body of a macro, which cannot be parsed.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let mut path = Name::new();
        let mut continues = false;
        for token in tokens {
            match token {
                TokenTree::Ident(word) => {
                    if !continues {
                        let finished = std::mem::take(&mut path);
                        self.add_path(finished);
                    }
                    path.push(word.to_string());
                    continues = false;
                }
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    continues |= mark.spacing() == Spacing::Joint;
                }
                TokenTree::Group(group) => {
                    self.add_tokens(group.stream());
                    continues = false;
                }
                _ => continues = false,
            }
        }
        self.add_path(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(Name::new(), &item.tree, &item.vis);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add_path(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.add_tokens(call.tokens.clone());
    }

    fn visit_visibility(&mut self, _: &Visibility) {}
}

/// An item's attributes, and the name that it defines.
fn header(item: &Item) -> (&[Attribute], Option<&syn::Ident>) {
    match item {
        Item::Const(item) => (&item.attrs, Some(&item.ident)),
        Item::Enum(item) => (&item.attrs, Some(&item.ident)),
        Item::Fn(item) => (&item.attrs, Some(&item.sig.ident)),
        Item::Impl(item) => (&item.attrs, None),
        Item::Macro(item) => (&item.attrs, item.ident.as_ref()),
        Item::Mod(item) => (&item.attrs, Some(&item.ident)),
        Item::Static(item) => (&item.attrs, Some(&item.ident)),
        Item::Struct(item) => (&item.attrs, Some(&item.ident)),
        Item::Trait(item) => (&item.attrs, Some(&item.ident)),
        Item::Type(item) => (&item.attrs, Some(&item.ident)),
        Item::Use(item) => (&item.attrs, None),
        _ => (&[], None),
    }
}

fn is_for_tests(attribute: &Attribute) -> bool {
    let Meta::List(list) = &attribute.meta else { return false };
    list.path.is_ident("cfg") && list.tokens.to_string() == "test"
}

fn joined(start: &[String], end: &[String]) -> Name {
    [start, end].concat()
}
