# The CMake package, from a prefix that has a space in its name and was moved after installing.
make_install install DESTDIR="$PWD/staged" PREFIX=/opt/ltdl
mv staged/opt/ltdl "moved prefix"
cmake -S "$SOURCES/cmake" -B . -DCMAKE_PREFIX_PATH="$PWD/moved prefix"
cmake --build . --parallel 2
for program in c_denoise c_denoise_static cpp_denoise cpp_denoise_static; do
    case $program in c_*) silent ./$program c.npy ;; *) silent ./$program && cmp c.npy cpp.npy ;; esac
done
[[ $(ldd c_denoise) == *"moved prefix"* && $(ldd c_denoise_static) != *libltdl* ]] || fail "wrong linkage"
ltdl plugins check ./libplugin.so >checked || true
grep -q frozen-runs checked
