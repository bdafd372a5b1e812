/* Pushes a scan that is in memory through a stream, a line at a time, and prints the processor seconds of each push
 * with its pull, and the lines that then still wait.
 *
 *     pushes SCAN RESULT MODEL LINES COLUMNS BANDS [OPTION VALUE]...
 *
 * Both files hold floats, with the bands of a pixel together. */

#define _POSIX_C_SOURCE 200809L
#include <ltdl_denoise.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void require(int holds, const char *why) {
    if (holds) return;
    fprintf(stderr, "pushes: %s\n", why);
    exit(1);
}

static void check(ltdl_status status) {
    if (status != LTDL_OK) require(0, ltdl_last_error());
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int main(int count, char **words) {
    require(count >= 7 && count % 2 == 1, "usage: pushes SCAN RESULT MODEL LINES COLUMNS BANDS [OPTION VALUE]...");
    size_t lines = strtoul(words[4], NULL, 10), columns = strtoul(words[5], NULL, 10);
    size_t bands = strtoul(words[6], NULL, 10), line = columns * bands, done = 0, pulled;
    float *scan = malloc(lines * line * sizeof(float)), *result = malloc(lines * line * sizeof(float));
    FILE *file = fopen(words[1], "rb");
    require(scan && result && file && fread(scan, line * sizeof(float), lines, file) == lines, "no scan");
    fclose(file);
    /* The first touch of the result's memory is no part of a push. */
    memcpy(result, scan, lines * line * sizeof(float));

    ltdl_denoiser *denoiser;
    ltdl_model *model;
    ltdl_stream *stream;
    check(ltdl_denoiser_new(&denoiser));
    check(ltdl_model_load(words[3], &model));
    check(ltdl_denoiser_set_model(denoiser, model));
    for (int at = 7; at < count; at += 2) check(ltdl_denoiser_set(denoiser, words[at], words[at + 1]));
    check(ltdl_stream_new(denoiser, columns, bands, &stream));

    for (size_t at = 0; at <= lines; at++) {
        ltdl_image in = ltdl_image_packed(scan + at * line, LTDL_F32, LTDL_BIP, 1, columns, bands);
        ltdl_image out = ltdl_image_packed(result + done * line, LTDL_F32, LTDL_BIP, lines - done, columns, bands);
        double start = seconds();
        check(at < lines ? ltdl_stream_push(stream, &in) : ltdl_stream_flush(stream));
        check(ltdl_stream_pull(stream, &out, &pulled));
        printf("%g %zu\n", seconds() - start, at + (at < lines) - done);
        done += pulled;
    }
    file = fopen(words[2], "wb");
    require(file && fwrite(result, line * sizeof(float), lines, file) == lines && fclose(file) == 0, "no result");
    ltdl_stream_free(stream);
    ltdl_model_free(model);
    ltdl_denoiser_free(denoiser);
    free(scan);
    free(result);
    return 0;
}
