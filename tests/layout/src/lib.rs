//! Fails if modules import one another in a circle.
//!
//! A name counts towards the file that defines it, however it is re-exported. A folder counts as
//! one module towards its neighbours, so folders form no circle either. Code under `#[cfg(test)]`
//! may import anything.

#![cfg(test)]

mod circle;
mod modules;

use std::fs;
use std::path::Path;

use modules::Modules;

fn assert_one_way(package: &str) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(package).join("src");
    let imports = Modules::read(&|file| fs::read_to_string(source.join(file)).ok()).imports();
    assert!(!imports.is_empty(), "no imports were found in {package}");
    if let Some(circle) = circle::find(&imports) {
        panic!("{package} has a circle of imports:\n{}", circle.join("\n"));
    }
}

#[test]
fn the_core_has_no_circle() {
    assert_one_way("ltdl-core");
}

#[test]
fn the_file_crate_has_no_circle() {
    assert_one_way("ltdl-io");
}

/// The circle in a small crate in which `high`, `low` and `low::b` import `low::a`, once `planted`
/// is added to `file`.
fn circle_with(file: &str, planted: &str) -> Option<Vec<String>> {
    let read = |name: &str| {
        let text = match name {
            "lib.rs" => "mod high; mod low; pub use high::{High, High as Alias}; pub use low::*;",
            "high.rs" => "use crate::A; pub struct High;",
            "low/mod.rs" => "mod a; mod b; pub use a::A; pub use b::B; struct Own(A);",
            "low/a.rs" => "pub struct A;",
            "low/b.rs" => "use super::A; pub struct B;",
            _ => return None,
        };
        Some(format!("{text} {}", if name == file { planted } else { "" }))
    };
    circle::find(&Modules::read(&read).imports())
}

#[test]
fn a_planted_circle_is_found_however_it_is_spelled() {
    for planted in [
        "use crate::high::High;",
        "use crate::High;",
        "use crate::Alias as Other;",
        "use super::super::High;",
        "use crate::{high::{self}};",
        "use crate::high::*;",
        "fn f() { use crate::High; }",
        "fn f(_: crate::High) {}",
        "fn f() { vec![(crate::High::new())]; }",
        "macro_rules! m { () => { $crate::High } }",
        "mod inner { use crate::High; }",
    ] {
        let circle = circle_with("low/a.rs", planted).expect(planted);
        assert_eq!(circle.len(), 2, "{planted}");
        assert_eq!(circle[0], "crate::high imports crate::low::a", "{planted}");
    }
}

#[test]
fn a_circle_inside_a_folder_is_found() {
    assert_eq!(
        circle_with("low/a.rs", "use super::B;").unwrap(),
        ["crate::low::a imports crate::low::b", "crate::low::b imports crate::low::a"]
    );
}

#[test]
fn a_circle_of_folders_is_found_though_their_files_form_none() {
    assert_eq!(
        circle_with("low/b.rs", "use crate::High;").unwrap(),
        ["crate::high imports crate::low::a", "crate::low::b imports crate::high"]
    );
}

#[test]
fn a_circle_between_a_module_and_its_child_is_found() {
    assert_eq!(
        circle_with("low/a.rs", "use super::Own;").unwrap(),
        ["crate::low imports crate::low::a", "crate::low::a imports crate::low"]
    );
}

#[test]
fn tests_comments_and_other_crates_make_no_circle() {
    for planted in [
        "",
        "#[cfg(test)] mod tests { use crate::High; }",
        "/// [`crate::High`]\npub(in crate::low) struct Other;",
        "use other::high::High;",
    ] {
        assert_eq!(circle_with("low/a.rs", planted), None, "{planted}");
    }
}
