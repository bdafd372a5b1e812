# C makes the page that the command makes, which tests/page tries in a browser.
cc -std=c99 "${STRICT[@]}" "${HEADERS[@]}" "$SOURCES/c/page.c" "${SHARED[@]}"
silent ./a.out
[[ ! -e no.html && ! -e no.npy ]] || fail "a refused call left a file"
ltdl denoise noisy.npy command.npy --preset fast --preview command.html 2>summary
cmp command.html file.html
ltdl denoise noisy.npy command.npy --preset fast --preview errors.html --uncertainty errors.npy 2>summary
samples() { grep '<script type="text/plain"' "$1"; }
cmp <(samples command.html) <(samples plain.html)
cmp <(samples errors.html) <(samples arrays.html)
grep -q '"units":"volts"' arrays.html
grep -q '"options":"--preset fast"' arrays.html
