# Threads, fork and limits on memory.
cc -std=c11 "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/c/process.c" -o process "${SHARED[@]}"
silent ./process
[ "$(ls -A)" = process ] || fail "files were left behind: $(ls -A)"
