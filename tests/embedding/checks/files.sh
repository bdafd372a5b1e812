# Files, series and filling from C. tests/embedding/octave tries the same through C++.
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/c/files.c" -o files "${SHARED[@]}"
memcheck ./files
[ ! -e no.tif ] || fail "a refused call left a file"
ltdl denoise one.hdr again.tif --config run.json 2>summary
grep -q 'to the same bits' summary
