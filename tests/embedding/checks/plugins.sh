# The shipped plugins work, and every kind of faulty one gives an error that names it.
build_client
./denoise built-in.npy
for choice in "pddp --grouper" "hard-threshold --rank-estimator" "st-hosvd --projector" \
    "total-variation --refiner" "hysime --noise-estimator" "moment-matching --destriper"; do
    read -r name flag <<<"$choice"
    plugin=$PLUGINS/libltdl_${name/-/_}.so
    ltdl plugins check "$plugin"
    silent ./denoise "$name.npy" --plugin "$plugin" "$flag" "$name" --threads 1
    if cmp -s built-in.npy "$name.npy"; then fail "$name changed nothing"; fi
    # From the environment, and named again by another path.
    LTDL_PLUGIN_PATH=":$PLUGINS::$plugin" silent ./denoise again.npy --plugin "$PLUGINS/../plugins" "$flag" "$name" --threads 3
    cmp "$name.npy" again.npy
done
memcheck ./denoise all.npy --plugin "$PLUGINS" --grouper pddp --rank-estimator hard-threshold --projector st-hosvd \
    --refiner total-variation --noise-estimator hysime --destriper moment-matching

# The installed template builds as it says, and its option reaches it.
c_plugin "${HEADERS[@]}" "$PREFIX/share/ltdl/hard_threshold.c" -lm -o copy.so
silent ./denoise scaled.npy --plugin copy.so --rank-estimator hard-threshold --hard-threshold.scale 0.7
if cmp -s hard-threshold.npy scaled.npy; then fail "the option changed nothing"; fi
refused "^option: .*hard-threshold.scale" ./denoise out.npy --plugin copy.so --hard-threshold.scale 11

# Nothing is loaded from the current folder or the loader's path unless it is named.
LTDL_PLUGIN_PATH=: refused "^name: .*hard-threshold" ./denoise out.npy --rank-estimator hard-threshold
LD_LIBRARY_PATH=$PLUGINS refused "^plugin: .*libltdl_pddp.so: No such file" ./denoise out.npy --plugin libltdl_pddp.so
LTDL_PLUGIN_PATH=absent refused "^plugin: .*absent.*LTDL_PLUGIN_PATH" ./denoise out.npy

# not_loaded FILE WORDS
not_loaded() {
    refused "^plugin: .*$1.*$2" ./denoise out.npy --plugin "$PLUGINS" --plugin "$1"
    refused "$1.*$2" ltdl denoise noisy.npy out.npy --plugin "$PLUGINS" --plugin "$1"
}
faulty() { c_plugin "${HEADERS[@]}" "$SOURCES/plugins/faulty.c" -o "$@"; }
echo text >text.so
head -c 5000 copy.so >short.so
mkfifo pipe.so
c_plugin "$SOURCES/c/hostile_blas.c" -o other.so
not_loaded absent.so "No such file"
not_loaded text.so "cannot be loaded"
not_loaded short.so "cut short"
not_loaded pipe.so "not a file"
not_loaded other.so "not an LTDL plugin"
not_loaded copy.so "duplicate name.*libltdl_hard_threshold.so"
while read -r name macro words; do
    faulty "$name.so" "$macro"
    not_loaded "$name.so" "$words"
done <<'END'
newer -DVERSION=2 ABI version 2
built-in -DNAME="kmeans" duplicate name
twice -DNAME="zero" duplicate name
unnamed -DNAME=NULL name
reserved -DNAME="ltdl-mine" reserved
kindless -DKIND=0 unknown kind 0
option -DOPTION=99 no stage that this release can use.*unknown kind 99
mismatch -DKIND=LTDL_STAGE_PROJECTOR no 'project' function
default -DDEFAULT="6" default of option 'level'
empty -DCOUNT=0 no stage
unbound -DUNBOUND defined_nowhere
END

# A stage of a later release's kind is passed over, unless it is the only one.
faulty later.so -DKIND=9
ltdl plugins --plugin later.so >listed
grep -q out-of-range listed
if grep -q refuses listed; then fail "a stage of an unknown kind is listed"; fi
faulty only-later.so -DKIND=9 -DCOUNT=1
not_loaded only-later.so "no stage that this release can use.*unknown kind 9"

faulty faulty.so
refused . ltdl plugins check faulty.so
ltdl plugins check faulty.so >checked 2>&1 || true
while read -r kind name words; do
    refused "^stage: .*'$name'.*faulty.so.*($words)" ./denoise out.npy --plugin faulty.so "--$kind" "$name"
    grep -Eqi "fail.* $name\b|$name\b.*fail" checked || fail "the conformance suite passes $name"
done <<'END'
grouper refuses no licence
grouper out-of-range index|range
grouper uncovered block 0
grouper null-group null
rank-estimator zero rank
rank-estimator too-high rank
rank-estimator unended x{512}$
rank-estimator bad-matrix too large
projector not-a-number NaN|finite
projector unwritten NaN|finite|writ
projector mute status -7
END
grep -q "exceeds the ranks" checked

c_plugin "${HEADERS[@]}" "$SOURCES/plugins/faulty_tiles.c" -o tiles.so
ltdl plugins check tiles.so >checked 2>&1 && fail "the conformance suite passes tiles.so"
while read -r kind name words; do
    refused "^stage: .*'$name'.*tiles.so.*($words)" ./denoise out.npy --plugin tiles.so "--$kind" "$name"
    grep -Eqi "fail.* $name\b|$name\b.*fail" checked || fail "the conformance suite passes $name"
done <<'END'
refiner greedy limits
refiner infinite finite
refiner failing-task task 2
noise-estimator silent finite
noise-estimator negative negative
destriper no-gain gain
END
c_plugin "${HEADERS[@]}" -DEXTENSION=NULL "$SOURCES/plugins/faulty_tiles.c" -o bare.so
not_loaded bare.so "ltdl.refiner/1"

# A panic prints nothing of its own: the one line is the client's.
panicking=$BUILD/libltdl_panicking_plugin.so
refused "^stage: .*libltdl_panicking_plugin.so.*panicked: on purpose" ./denoise out.npy --plugin "$panicking" --rank-estimator panics
[ "$(./denoise out.npy --plugin "$panicking" --rank-estimator panics 2>&1 | wc -l)" = 1 ] || fail "the panic was printed"
[ ! -e out.npy ] || fail "a failed run left an output"
