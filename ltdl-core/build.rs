//! Under the feature `openblas`, links OpenBLAS statically. A shared copy would let a host's own
//! `dgemm_` capture ours, and would share its thread count with the host.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    #[cfg(feature = "openblas")]
    link_openblas();
}

#[cfg(feature = "openblas")]
fn link_openblas() {
    println!("cargo:rerun-if-env-changed=PKG_CONFIG_PATH");
    match pkg_config::get_variable("openblas", "libdir") {
        Ok(folder) => println!("cargo:rustc-link-search=native={folder}"),
        Err(error) => println!(
            "cargo::error=OpenBLAS was not found (Debian: libopenblas-dev, gfortran): {error}"
        ),
    }
    println!("cargo:rustc-link-lib=static:-bundle=openblas");
    println!("cargo:rustc-link-lib=dylib=gfortran");
}
