# Programs for the first release still run, whether they were compiled against its headers or against today's.
for headers in "$SOURCES/frozen" "$PREFIX/include"; do
    cc -std=c99 "${STRICT[@]}" -I "$headers" "$SOURCES/frozen/client.c" -o client "${SHARED[@]}"
    c_plugin -I "$headers" "$SOURCES/frozen/plugin.c" -o plugin.so
    if [ "$headers" = "$SOURCES/frozen" ]; then memcheck ./client plugin.so; else silent ./client plugin.so; fi
done

# No number has changed, used above or not.
numbers() { cc -E -dM "$1/ltdl_denoise.h" | grep '^#define LTDL_' | sort; }
silent comm -23 <(numbers "$SOURCES/frozen") <(numbers "$PREFIX/include")
