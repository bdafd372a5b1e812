//! Names the shared library by the version of its ABI, which is not that of the release.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    let arguments: &[&str] = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // Plugins stay loaded and threads keep their last error, so `dlclose` must leave the code
        // in place. macOS does that for any library with thread-local data.
        Ok("linux") => &["-Wl,-soname,libltdl_denoise.so.1", "-Wl,-z,nodelete"],
        Ok("macos") => &["-install_name", "@rpath/libltdl_denoise.1.dylib"],
        _ => &[],
    };
    for argument in arguments {
        println!("cargo:rustc-cdylib-link-arg={argument}");
    }
}
