# The C and C++ examples of the manual compile, and the first one runs.
example() { awk -v wanted="$1" '/^```/ { inside = $0 == "```" wanted; next } inside' "$ROOT/docs/c-api.md"; }
example c >example.c
example cpp >example.cpp
c++ -std=c++17 "${STRICT[@]}" "${HEADERS[@]}" -fsyntax-only example.cpp
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" example.c "${SHARED[@]}"
./a.out | awk '{ exit !($1 > 0.27 && $1 < 0.33 && $2 > 0.87 && $2 < 0.93) }'

eval "$(example sh | sed -n '/-l:libltdl_denoise.a/,$p')"
[[ $(readelf -d a.out) != *libltdl* ]] || fail "the static example links the shared library"
./a.out
