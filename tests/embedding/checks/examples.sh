# The example of a plugin conforms, and comes within 1 dB of the built-in stages.
c_plugin "${HEADERS[@]}" "$PREFIX/share/ltdl/examples/stages.c" -o stages.so
ltdl plugins check ./stages.so
ltdl demo
psnr() { ltdl denoise demo/noisy.npy out.npy "$@" && ltdl metrics demo/clean.npy out.npy --json | sed -n 's/.*"psnr": \([0-9.]*\).*/\1/p'; }
own=$(psnr --plugin ./stages.so --grouper halves --projector axis-by-axis)
awk -v own="$own" -v usual="$(psnr)" 'BEGIN { exit !(own != usual && own > usual - 1 && own > 25) }'
