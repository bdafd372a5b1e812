# shellcheck shell=bash
# Sourced: `use_toolchain TARGET...` puts a Rust that builds for these targets on the path, and `cross_cargo` calls it.
# It is rustup's if that can add the targets, and otherwise conda-forge's, kept in $TOOLS.

CONDA_RUST=1.94.0
GLIBC=2.17
export MACOSX_DEPLOYMENT_TARGET=11.0

use_toolchain() {
    if [ ! -x "$TOOLS/rust/bin/rustc" ] && RUSTUP_MAX_RETRIES=0 timeout 300 rustup target add "$@" 2>/dev/null; then
        return
    fi
    if [ ! -x "$TOOLS/rust/bin/rustc" ]; then
        command -v micromamba >/dev/null || { echo "rustup could not add $*, and there is no micromamba" >&2; return 1; }
        micromamba create --quiet --yes --prefix "$TOOLS/rust" --channel conda-forge --no-deps \
            "rust=$CONDA_RUST" "rust-src=$CONDA_RUST=unix_1" \
            rust-std-{x86_64,aarch64}-{unknown-linux-gnu,apple-darwin}="$CONDA_RUST" >/dev/null
    fi
    export PATH=$TOOLS/rust/bin:$PATH
}

# cross_cargo TARGET ARGUMENT...: builds for release.
cross_cargo() {
    local target=$1
    shift
    # The paths of this machine stay out of the binaries.
    local flags=("--remap-path-prefix=${CARGO_HOME:-$HOME/.cargo}=cargo" "--remap-path-prefix=$TOOLS=tools")
    local -x CARGO_ENCODED_RUSTFLAGS CARGO_PROFILE_RELEASE_STRIP=symbols
    CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f'; echo "${flags[*]}")
    case $target in
    *-linux-*) cargo zigbuild --release --locked --target "$target.$GLIBC" "$@" ;;
    *-darwin) cargo zigbuild --release --locked --target "$target" "$@" ;;
    *)
        if [ -d "$(rustc --print sysroot)/lib/rustlib/$target" ]; then
            cargo build --release --locked --target "$target" "$@"
        else
            # conda-forge has no standard library for this target.
            RUSTC_BOOTSTRAP=1 cargo build -Zbuild-std=std,panic_unwind --release --locked --target "$target" "$@"
        fi
        ;;
    esac
}
