# The binding, built by its own script from a copy outside the checkout, against the installed prefix.
mkdir "the binding"
cp -r "$ROOT"/bindings/matlab/{*.m,src} "the binding"
octave() { octave-cli --quiet --norc --no-history --path "$PWD/the binding" --path "$SOURCES/octave:$PREFIX/share/ltdl/examples" --eval "$1"; }
refused "not built yet" octave "ltdl_denoise(1)"
octave "ltdl_build('$PREFIX')"

build_client
./denoise default.npy
./denoise paper.npy --preset paper --iterations 3 --sigma 0.05
./denoise plugins.npy --plugin "$PLUGINS" --grouper pddp --projector st-hosvd --pddp.balance 0.5
ltdl learn noisy.npy command.model
ltdl denoise noisy.npy paged.npy --preview command.html
./denoise model.npy --model command.model
silent octave "test_binding('$PLUGINS', '$BUILD/libltdl_panicking_plugin.so')"
cmp command.model saved.model
