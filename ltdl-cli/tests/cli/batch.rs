//! Several images into a folder.

use std::fs;

use crate::support::Scratch;

#[test]
fn a_bad_file_does_not_stop_the_others() {
    let scratch = Scratch::new();
    scratch.write("bad.npy", "not an array");
    scratch.write("last.npy", scratch.bytes("in.npy"));
    scratch.refuse(
        "denoise in.npy bad.npy last.npy out --sigma 0.1 --report out/r.json",
        &["bad.npy", "1 of 3"],
    );
    assert_eq!(scratch.list("out"), ["in.npy", "last.npy", "r-in.npy.json", "r-last.npy.json"]);
    scratch.run("denoise in.npy alone.npy --sigma 0.1");
    assert_eq!(scratch.bytes("out/last.npy"), scratch.bytes("alone.npy"));
}

#[test]
fn an_envi_image_named_twice_is_denoised_once() {
    let scratch = Scratch::new();
    scratch.run("convert in.npy a.img");
    scratch.run("denoise a.hdr a.img --into out --sigma 0.1");
    assert_eq!(scratch.list("out"), ["a.hdr", "a.img"]);
}

#[test]
fn nothing_is_lost_to_a_clash_of_names() {
    let scratch = Scratch::new();
    let original = scratch.bytes("in.npy");
    fs::create_dir(scratch.path("more")).unwrap();
    for name in ["more/in.npy", "b.npy", "c.npy"] {
        scratch.write(name, &original);
    }
    scratch.refuse("denoise in.npy more/in.npy out --sigma 0.1", &["same name"]);
    scratch.refuse("denoise in.npy b.npy c.npy --sigma 0.1", &["c.npy is a file"]);
    scratch.refuse("denoise in.npy b.npy . --sigma 0.1", &["--force", "2 of 2"]);
    assert_eq!(scratch.list(""), ["b.npy", "c.npy", "in.npy", "more"]);
    assert!(["in.npy", "b.npy", "c.npy"].iter().all(|name| scratch.bytes(name) == original));
}
