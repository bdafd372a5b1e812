# The libraries show a host only ltdl_*, and take no BLAS from it.
shared=$PREFIX/lib/libltdl_denoise.so static=$PREFIX/lib/libltdl_denoise.a
names() { nm --format=just-symbols "$@" | sed 's/@.*//; /^$/d; /:$/d' | sort -u; }

cc -E -P "$PREFIX/include/ltdl_denoise.h" | grep -oE '\bltdl_[a-z_]+\(' | tr -d '(' | sort -u >declared
diff declared <(names --dynamic --defined-only "$shared")
diff declared <(names --extern-only --defined-only "$static")

names --extern-only --defined-only "$(PKG_CONFIG_PATH='' pkg-config --variable=libdir openblas)/libopenblas.a" 2>/dev/null >blas
grep -qx dgemm_ blas
silent comm -12 blas <(names --undefined-only "$static")
for library in "$shared" "$PLUGINS"/*.so; do
    silent comm -12 blas <(names --dynamic --undefined-only "$library")
    [[ ! $(readelf -d "$library" | grep NEEDED) =~ blas|lapack ]] || fail "$library needs a BLAS"
done
for plugin in "$PLUGINS"/*.so; do
    silent comm -12 blas <(names "$plugin" 2>/dev/null)
    if grep -qi openblas "$plugin"; then fail "$plugin has BLAS inside"; fi
    diff <(echo ltdl_plugin_entry) <(names --dynamic --defined-only "$plugin")
done

build_client
host=(cc "${HEADERS[@]}" -rdynamic "$SOURCES/c/denoise.c" "$SOURCES/c/hostile_blas.c")
"${host[@]}" -o hostile-shared "${SHARED[@]}"
"${host[@]}" -o hostile-static "${STATIC[@]}"
for options in "" "--preset paper --iterations 3"; do
    ./denoise plain.npy $options
    for program in hostile-shared hostile-static; do
        silent ./$program hostile.npy $options
        cmp plain.npy hostile.npy
    done
done
