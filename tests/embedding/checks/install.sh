# Other places to install, and uninstalling.
prefix="$PWD/a prefix"
make_install install PREFIX="$prefix" LIBDIR=lib/x86
make_install install PREFIX="$prefix" LIBDIR=lib/x86
export PKG_CONFIG_PATH=$prefix/lib/x86/pkgconfig
eval "flags=($(pkg-config --cflags --libs ltdl-denoise))"
cc "$SOURCES/c/denoise.c" -o denoise "${flags[@]}" -lm
LD_LIBRARY_PATH=$prefix/lib/x86 silent ./denoise out.npy
[[ $("$prefix/bin/ltdl" --version) == *" $(pkg-config --modversion ltdl-denoise)"* ]] || fail "the versions differ"
grep -q '/\.\./\.\./include' "$prefix/lib/x86/cmake/ltdl-denoise/ltdl-denoise-config.cmake"

make_install uninstall PREFIX="$prefix" LIBDIR=lib/x86
silent find "$prefix" ! -type d
