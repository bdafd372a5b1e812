# The C++ example of a camera, and what else a host may ask of a stream with a queue.
c++ -std=c++17 -pthread "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/cpp/stream.cpp" -o stream "${SHARED[@]}"
./stream

c++ -std=c++17 -pthread "${STRICT[@]}" "${HEADERS[@]}" "$PREFIX/share/ltdl/examples/camera.cpp" -o camera "${SHARED[@]}"
./camera scan.raw dark.raw white.raw played.bil 64 8 rate 0 model day.ltdl | grep -q "^300 lines.* 0 not denoised"
cmp played.bil expected.bil
./camera scan.raw dark.raw white.raw again.bil 64 8 rate 5000 repeat 2 model day.ltdl | grep -q "^600 lines"
refused "no brighter" ./camera scan.raw white.raw dark.raw none.bil 64 8
refused "no whole frames" ./camera scan.raw dark.raw white.raw none.bil 63 8
refused "cannot be written" ./camera scan.raw dark.raw white.raw no/folder.bil 64 8 rate 10
