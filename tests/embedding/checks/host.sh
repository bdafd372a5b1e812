# What a host needs beyond a plain run, and the example of a camera.
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/c/host.c" -o host "${SHARED[@]}"
memcheck ./host
[ "$(echo $(ls -A))" = "host noisy.npy some.tif whole.npy" ] || fail "files were left behind: $(ls -A)"
ltdl denoise noisy.npy command.npy --preset fast
cmp whole.npy command.npy

cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" "$PREFIX/share/ltdl/examples/camera.c" -o camera "${SHARED[@]}"
ltdl convert noisy.npy scan.bil
./camera scan.bil played.bil 21 7 preset fast | grep -q "^26 lines"
ltdl convert whole.npy whole.bil
cmp whole.bil played.bil
head -c 1000 scan.bil >short.bil
refused "within a line" ./camera short.bil none.bil 21 7
