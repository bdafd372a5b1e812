# The C API through pkg-config: in a fully static program, and shared under valgrind.
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" -c "$SOURCES/c/api.c"
cc api.o -o static -static $(pkg-config --static --libs ltdl-denoise)
cc api.o -o shared "${SHARED[@]}"
[[ $(readelf -d static) != *libltdl* && $(readelf -d shared) == *"[libltdl_denoise.so.1]"* ]] || fail "wrong linkage"
silent ./static
memcheck ./shared
