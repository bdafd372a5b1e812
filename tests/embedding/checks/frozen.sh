# Programs for each release still run, whether they were compiled against its headers or against today's.
numbers() { cc -E -dM "$1/ltdl_denoise.h" | grep '^#define LTDL_' | sort; }
for release in "$SOURCES/frozen" "$SOURCES/frozen/second"; do
    for headers in "$release" "$PREFIX/include"; do
        cc -std=c99 "${STRICT[@]}" -I "$headers" "$release/client.c" -o client "${SHARED[@]}"
        c_plugin -I "$headers" "$release/plugin.c" -o plugin.so
        if [ "$headers" = "$release" ]; then memcheck ./client plugin.so; else silent ./client plugin.so; fi
        [ -f "$release/client.cpp" ] || continue
        c++ -std=c++17 "${STRICT[@]}" -I "$headers" "$release/client.cpp" -o client "${SHARED[@]}"
        silent ./client
    done
    # No number has changed, used above or not.
    silent comm -23 <(numbers "$release") <(numbers "$PREFIX/include")
done
