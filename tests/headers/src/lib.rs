//! Fails if a header in `include/` is not what cbindgen makes of the source. `make headers`
//! rewrites them.

#![cfg(test)]

use std::path::Path;
use std::{env, fs};

fn compare(package: &str, source: &str, header: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let config = cbindgen::Config::from_file(root.join(package).join("cbindgen.toml")).unwrap();
    let builder =
        cbindgen::Builder::new().with_config(config).with_src(root.join(package).join(source));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);

    let path = root.join("include").join(header);
    if env::var_os("LTDL_WRITE_HEADERS").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(fs::read(path).unwrap() == generated, "include/{header} is stale: run `make headers`");
}

#[test]
fn the_library_header_is_current() {
    compare("ltdl-capi", "src/lib.rs", "ltdl_denoise.h");
}

#[test]
fn the_plugin_header_is_current() {
    compare("ltdl-plugin", "src/abi/mod.rs", "ltdl_plugin.h");
}
