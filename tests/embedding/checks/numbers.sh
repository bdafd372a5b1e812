# Signatures, measures and recovery from C and C++.
c++ -std=c++17 "${STRICT[@]}" -O0 "${HEADERS[@]}" "$SOURCES/cpp/numbers.cpp" -o numbers "${SHARED[@]}"
silent ./numbers
