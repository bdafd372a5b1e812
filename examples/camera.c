/* Plays a cube as a push-broom camera would: one line at a time.
 *
 *     cc -O2 camera.c $(pkg-config --cflags --libs ltdl-denoise) -o camera
 *     ltdl convert scene.tif scan.bil --dtype float32
 *     ./camera scan.bil clean.bil COLUMNS BANDS [OPTION VALUE]...
 *
 * A frame is bands x columns, as such a camera delivers it. A copy of scan.hdr describes the result too. */

#include <ltdl_denoise.h>

#include <stdio.h>
#include <stdlib.h>

static void fail(const char *why) {
    fprintf(stderr, "camera: %s\n", why);
    exit(1);
}

static void check(ltdl_status status) {
    if (status != LTDL_OK) fail(ltdl_last_error());
}

/* Writes all lines that are ready, and returns their number. */
static size_t drain(ltdl_stream *stream, const ltdl_image *frame, size_t bytes, FILE *file) {
    for (size_t lines = 0, count;; lines++) {
        check(ltdl_stream_pull(stream, frame, &count));
        if (count == 0) return lines;
        if (fwrite(frame->data, bytes, 1, file) != 1) fail("the result cannot be written");
    }
}

int main(int count, char **words) {
    if (count < 5 || count % 2 == 0) fail("usage: camera SCAN.bil RESULT.bil COLUMNS BANDS [OPTION VALUE]...");
    size_t columns = strtoul(words[3], NULL, 10), bands = strtoul(words[4], NULL, 10);

    ltdl_denoiser *denoiser;
    ltdl_stream *stream;
    check(ltdl_denoiser_new(&denoiser));
    for (int at = 5; at < count; at += 2) check(ltdl_denoiser_set(denoiser, words[at], words[at + 1]));
    check(ltdl_stream_new(denoiser, columns, bands, &stream));
    ltdl_denoiser_free(denoiser);

    size_t bytes = columns * bands * sizeof(float), first = ltdl_stream_needed(stream), lines = 0, read;
    ltdl_image frame = ltdl_image_packed(malloc(bytes), LTDL_F32, LTDL_BIL, 1, columns, bands);
    FILE *scan = fopen(words[1], "rb"), *result = scan ? fopen(words[2], "wb") : NULL;
    if (!frame.data || !result) fail("a file cannot be opened");

    while ((read = fread(frame.data, 1, bytes, scan)) == bytes) {
        check(ltdl_stream_push(stream, &frame));
        lines += drain(stream, &frame, bytes, result);
    }
    check(ltdl_stream_flush(stream));
    lines += drain(stream, &frame, bytes, result);
    if (fclose(result) != 0) fail("the result cannot be written");
    if (read > 0 || ferror(scan)) fail("the scan ends within a line");

    ltdl_report *report;
    check(ltdl_stream_report(stream, &report));
    for (size_t at = 0; ltdl_report_warning(report, at); at++) fprintf(stderr, "%s\n", ltdl_report_warning(report, at));
    printf("%zu lines; it learns from the first %zu\n", lines, first);

    ltdl_report_free(report);
    ltdl_stream_free(stream);
    fclose(scan);
    free(frame.data);
    return 0;
}
