# C records a run as the command does, and either repeats it from the report.
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/c/provenance.c" "${SHARED[@]}"
silent ./a.out
ltdl denoise noisy.npy command.tif --config run.json 2>summary
grep -q 'to the same bits' summary
cmp first.tif again.tif
cmp first.tif command.tif
ltdl info first.tif >info
grep -q "$(sha256sum noisy.npy | cut -c-64)" info
