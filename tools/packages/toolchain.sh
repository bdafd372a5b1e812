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
    # For -Zbuild-std. It is set for every target, as a change of it would rebuild the macros that they share.
    export PATH=$TOOLS/rust/bin:$PATH RUSTC_BOOTSTRAP=1
}

# cross_cargo TARGET ARGUMENT...: builds in $PROFILE.
cross_cargo() {
    local target=$1
    shift
    # The paths of this machine stay out of the binaries.
    local flags=("--remap-path-prefix=${CARGO_HOME:-$HOME/.cargo}=cargo" "--remap-path-prefix=$TOOLS=tools")
    flags+=("--remap-path-prefix=$CARGO_TARGET_DIR=target")
    flags+=(-Cstrip=symbols)
    if [[ $target == *-windows-gnu ]]; then
        # This target has one section an object file, so only LTO drops unused code, a third of the command.
        set -- "$@" --config 'profile.release.lto="thin"'
    fi
    if [[ $target == *-darwin ]]; then
        # Zig's linker would export every symbol. Its description of libSystem stands in for Apple's SDK.
        mkdir -p "$TOOLS/macos"
        local stub
        stub=$(python -c 'import ziglang; print(ziglang.__path__[0])')/lib/libc/darwin/libSystem.tbd
        for name in System c m iconv; do
            # It lists ARM's symbols for variants of arm64e alone, which lld does not take for arm64.
            sed -zE 's/,\s*arm64e\.x1-\w+//g; s/arm64e-macos/arm64-macos/g' "$stub" >"$TOOLS/macos/lib$name.tbd"
        done
        flags+=(-Clinker=rust-lld -Crpath "-Lnative=$TOOLS/macos")
        # A program exports all its symbols unless some are named.
        flags+=(-Clink-arg=-exported_symbol '-Clink-arg=__mh_execute_*')
        # A trial for macOS is inspected, never run.
        set -- "$@" --config profile.trial.package.ltdl-core.opt-level=0
    fi
    local -x CARGO_ENCODED_RUSTFLAGS
    CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f'; echo "${flags[*]}")
    case $target in
    *-linux-*) cargo zigbuild --profile "$PROFILE" --locked --target "$target.$GLIBC" "$@" ;;
    *)
        if [ -d "$(rustc --print sysroot)/lib/rustlib/$target" ]; then
            cargo build --profile "$PROFILE" --locked --target "$target" "$@"
        else
            # conda-forge has no standard library for Windows with MinGW.
            cargo build -Zbuild-std=std,panic_unwind --profile "$PROFILE" --locked --target "$target" "$@"
        fi
        ;;
    esac
}
