# C, C++ and the command give the same bits. octave.sh adds Octave.
same() { cmp <(tail -c $((26 * 21 * 7 * 4)) "$1") <(tail -c $((26 * 21 * 7 * 4)) "$2"); }
agree() {
    silent ./denoise c.npy "$@"
    rm -f command.npy
    ltdl denoise noisy.npy command.npy "$@"
    same c.npy command.npy
}
build_client
c++ -std=c++17 "${STRICT[@]}" -O0 "${HEADERS[@]}" -c "$SOURCES/cpp/wrapper.cpp"
c++ wrapper.o -o wrapper "${SHARED[@]}"
c++ wrapper.o -o wrapper-static "${STATIC[@]}"

agree
silent ./wrapper "$PLUGINS"
same c.npy cpp.npy
silent ./wrapper-static "$PLUGINS"
same c.npy cpp.npy

agree --preset paper --iterations 3 --sigma 0.05
agree --sigma 0.05,0.04,0.05,0.06,0.05,0.05,0.05
agree --plugin "$PLUGINS" --grouper pddp --rank-estimator hard-threshold --projector st-hosvd
agree --model cpp.model
ltdl learn noisy.npy command.model
agree --model command.model
