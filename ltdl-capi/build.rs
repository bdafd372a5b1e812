//! Names the shared library by the version of its ABI, which is not that of the release.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo:rustc-cdylib-link-arg=-Wl,-soname,libltdl_denoise.so.1");
        // Plugins stay loaded and threads keep their last error, so `dlclose` must leave the code
        // in place.
        println!("cargo:rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
}
