/* client PLUGIN: a program for the second release, which calls every function that it added. */

#include <ltdl_denoise.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s: %s\n", __LINE__, #condition, ltdl_last_error()), exit(1)))
#define OK(call) CHECK((call) == LTDL_OK)

enum { ROWS = 24, COLUMNS = 20, BANDS = 6, SAMPLES = ROWS * COLUMNS * BANDS, HOT = 1500 };
static float truth[SAMPLES], noisy[SAMPLES], dark[SAMPLES], clean[SAMPLES], errors[SAMPLES], removed[SAMPLES];
static ltdl_repair repairs[SAMPLES];
static uint8_t valid[ROWS * COLUMNS];

static ltdl_image cube(const void *data, ltdl_type type) {
    return ltdl_image_packed(data, type, LTDL_BIP, ROWS, COLUMNS, BANDS);
}

static int is_cleaner(void) {
    ltdl_image reference = cube(truth, LTDL_F32), before = cube(noisy, LTDL_F32), after = cube(clean, LTDL_F32);
    ltdl_metrics first, second;
    OK(ltdl_compare(&reference, &before, 1, &first));
    OK(ltdl_compare(&reference, &after, 1, &second));
    memset(clean, 0, sizeof clean);
    return second.psnr > first.psnr + 3;
}

static ltdl_denoiser *fast(void) {
    ltdl_denoiser *denoiser;
    OK(ltdl_denoiser_new(&denoiser));
    OK(ltdl_denoiser_set(denoiser, "preset", "fast"));
    return denoiser;
}

static void backwards(void *user, size_t count, ltdl_loop_body body, void *data) {
    ++*(int *)user;
    while (count--) body(data, count);
}

static void evidence(void) {
    ltdl_denoiser *denoiser = fast();
    ltdl_image from = cube(noisy, LTDL_F32), to = cube(clean, LTDL_F32), spread = cube(errors, LTDL_F32);
    ltdl_image residual = cube(removed, LTDL_F32), why = cube(repairs, LTDL_U8), scan = cube(dark, LTDL_F32);
    ltdl_image mask = ltdl_image_packed(valid, LTDL_U8, LTDL_BIP, ROWS, COLUMNS, 1);
    ltdl_report *report;
    const char *text;
    double warnings;
    size_t bytes;
    int loops = 0;
    CHECK(ltdl_denoiser_memory(denoiser, LTDL_F32, ROWS, COLUMNS, BANDS, &bytes) == LTDL_OK && bytes > sizeof clean);

    float ordinary = noisy[HOT];
    noisy[HOT] = 50;
    OK(ltdl_denoiser_set_number(denoiser, "threads", 2));
    OK(ltdl_denoiser_set_parallel_for(denoiser, backwards, &loops));
    OK(ltdl_denoiser_run_with_evidence(denoiser, &from, &to, &spread, &residual, &why, NULL, NULL, &report));
    OK(ltdl_denoiser_set_parallel_for(denoiser, NULL, NULL));
    noisy[HOT] = ordinary;
    CHECK(loops > 0 && errors[0] > 0 && removed[HOT] > 45 && repairs[0] == LTDL_REPAIR_NONE);
    CHECK(repairs[HOT] == LTDL_REPAIR_IMPULSE || repairs[HOT] == LTDL_REPAIR_COSMIC_RAY);
    CHECK(is_cleaner() && ltdl_report_text(report, "/check/verdict", &text) == LTDL_OK && *text);
    CHECK(ltdl_report_number(report, "/warnings", &warnings) == LTDL_OK && !ltdl_report_warning(report, (size_t)warnings));
    ltdl_report_free(report);

    memset(valid + 1, 1, sizeof valid - 1);
    OK(ltdl_denoiser_set_reference(denoiser, &scan));
    OK(ltdl_denoiser_run_masked(denoiser, &from, &mask, &to, NULL, NULL, NULL, NULL, NULL, NULL));
    CHECK(clean[0] == noisy[0] && is_cleaner());
    OK(ltdl_denoiser_set_reference(denoiser, NULL));
    ltdl_denoiser_free(denoiser);
}

static void files(void) {
    FILE *file = fopen("frozen.hdr", "w");
    CHECK(file && fprintf(file, "ENVI\nsamples = %d\nlines = %d\nbands = %d\n", COLUMNS, ROWS, BANDS) > 0);
    CHECK(fputs("data type = 4\ninterleave = bip\nbyte order = 0\n", file) >= 0 && fclose(file) == 0);
    CHECK((file = fopen("frozen.img", "wb")) && fwrite(noisy, sizeof noisy, 1, file) == 1 && fclose(file) == 0);
    ltdl_denoiser *denoiser = fast();
    const char *choices[] = {"bands", "1-6", "window", "1-24,1-20", "dtype", "float32", NULL};
    OK(ltdl_denoiser_run_file(denoiser, "frozen.hdr", "clean.hdr", choices, NULL, NULL, NULL));
    CHECK((file = fopen("clean.img", "rb")) && fread(clean, sizeof clean, 1, file) == 1 && fclose(file) == 0);
    CHECK(is_cleaner());
    CHECK(ltdl_denoiser_run_file(denoiser, "none-such", "clean.hdr", NULL, NULL, NULL, NULL) == LTDL_ERROR_FILE);
    ltdl_denoiser_free(denoiser);
}

static void lines(void) {
    ltdl_denoiser *denoiser = fast();
    ltdl_image from = cube(noisy, LTDL_F32), to = cube(clean, LTDL_F32);
    ltdl_stream *stream;
    ltdl_report *report;
    size_t count;
    OK(ltdl_stream_new(denoiser, COLUMNS, BANDS, &stream));
    ltdl_denoiser_free(denoiser);
    CHECK(ltdl_stream_needed(stream) > 0 && ltdl_stream_ready(stream) == 0);
    OK(ltdl_stream_push(stream, &from));
    OK(ltdl_stream_flush(stream));
    CHECK(ltdl_stream_ready(stream) == ROWS && ltdl_stream_pull(stream, &to, &count) == LTDL_OK && count == ROWS);
    CHECK(is_cleaner() && ltdl_stream_report(stream, &report) == LTDL_OK && strstr(ltdl_report_json(report), "warnings"));
    ltdl_report_free(report);
    ltdl_stream_free(stream);
}

static void stages(const char *plugin) {
    const char *kinds[] = {"refiner", "noise-estimator", "destriper"};
    const uint32_t numbers[] = {LTDL_STAGE_REFINER, LTDL_STAGE_NOISE_ESTIMATOR, LTDL_STAGE_DESTRIPER};
    ltdl_image from = cube(noisy, LTDL_F32), to = cube(clean, LTDL_F32);
    ltdl_denoiser *denoiser;
    ltdl_stage_info chosen[3];
    OK(ltdl_denoiser_new(&denoiser));
    OK(ltdl_denoiser_load_plugin(denoiser, plugin));
    for (size_t kind = 0; kind < 3; kind++) {
        OK(ltdl_denoiser_stage(denoiser, ltdl_denoiser_stage_count(denoiser) - 3 + kind, &chosen[kind]));
        CHECK(chosen[kind].kind == numbers[kind]);
        OK(ltdl_denoiser_set(denoiser, kinds[kind], chosen[kind].name));
    }
    OK(ltdl_denoiser_run(denoiser, &from, &to, NULL, NULL, NULL));
    CHECK(is_cleaner());
    for (size_t kind = 0; kind < 3; kind++) {
        char option[64];
        snprintf(option, sizeof option, "%s.refuse", chosen[kind].name);
        OK(ltdl_denoiser_set(denoiser, option, "on"));
        CHECK(ltdl_denoiser_run(denoiser, &from, &to, NULL, NULL, NULL) == LTDL_ERROR_STAGE);
        CHECK(strstr(ltdl_last_error(), chosen[kind].name) && strstr(ltdl_last_error(), "is_willing"));
        OK(ltdl_denoiser_set(denoiser, option, "off"));
    }
    ltdl_denoiser_free(denoiser);
}

/* Nearly Gaussian, with a sigma of 0.05. */
static float noise(void) {
    static uint32_t state = 1;
    float sum = -6;
    for (int term = 0; term < 12; term++) sum += (float)((state = state * 1664525u + 1013904223u) >> 8) / (1 << 24);
    return 0.05f * sum;
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    for (int at = 0; at < SAMPLES; at++) {
        truth[at] = 0.3f + 0.1f * (float)(at / (8 * COLUMNS * BANDS)) * (1 + 0.2f * (float)(at % BANDS));
        noisy[at] = truth[at] + noise();
        dark[at] = noise();
    }
    evidence();
    files();
    lines();
    stages(arguments[1]);
    return 0;
}
