/* What a host needs beyond a plain run: masks, memory, warnings, its own threads, files and streams. */

#include "support.h"

static float noisy[SAMPLES], plain[SAMPLES], result[SAMPLES];

static void masks(const ltdl_denoiser *denoiser) {
    static float spoilt[SAMPLES], holed[SAMPLES];
    static uint8_t flags[ROWS * COLUMNS];
    for (size_t index = 0; index < SAMPLES; index++) {
        flags[index / BANDS] = index / BANDS % COLUMNS > 2;
        spoilt[index] = flags[index / BANDS] ? noisy[index] : (float)index;
        holed[index] = flags[index / BANDS] ? noisy[index] : NAN;
    }
    ltdl_image from = packed(spoilt), to = packed(result);
    ltdl_image valid = ltdl_image_packed(flags, LTDL_U8, LTDL_BIP, ROWS, COLUMNS, 1);
    OK(ltdl_denoiser_run_masked(denoiser, &from, &valid, &to, NULL, NULL, NULL, NULL, NULL, NULL));
    OK(run(denoiser, packed(holed), packed(holed)));
    for (size_t index = 0; index < SAMPLES; index++) CHECK(result[index] == (flags[index / BANDS] ? holed : spoilt)[index]);

    valid = ltdl_image_packed(flags, LTDL_U8, LTDL_BIP, ROWS / 2, COLUMNS, 2);
    FAILS(ltdl_denoiser_run_masked(denoiser, &from, &valid, &to, NULL, NULL, NULL, NULL, NULL, NULL), LTDL_ERROR_IMAGE, "'valid'");
}

static void memory(ltdl_denoiser *denoiser) {
    size_t narrow = 0, wide = 0;
    OK(ltdl_denoiser_memory(denoiser, LTDL_U8, 200, 100, 30, &narrow));
    OK(ltdl_denoiser_memory(denoiser, LTDL_F64, 200, 100, 30, &wide));
    CHECK(wide - narrow == 7 * 200 * 100 * 30);
    FAILS(ltdl_denoiser_memory(denoiser, LTDL_F32, 0, 100, 30, &wide), LTDL_ERROR_IMAGE, "");
    FAILS(ltdl_denoiser_memory(denoiser, LTDL_F32, SIZE_MAX, SIZE_MAX, 30, &wide), LTDL_ERROR_IMAGE, "");
    FAILS(ltdl_denoiser_memory(denoiser, 99, 200, 100, 30, &wide), LTDL_ERROR_IMAGE, "type");
}

static void backwards(void *calls, size_t count, ltdl_loop_body body, void *data) {
    ++*(size_t *)calls;
    while (count--) body(data, count);
}

static void threads(ltdl_denoiser *denoiser) {
    size_t calls = 0;
    OK(ltdl_denoiser_set(denoiser, "threads", "3"));
    OK(ltdl_denoiser_set_parallel_for(denoiser, backwards, &calls));
    OK(run(denoiser, packed(noisy), packed(result)));
    CHECK(calls > 0 && memcmp(result, plain, sizeof plain) == 0);
    OK(ltdl_denoiser_set_parallel_for(denoiser, NULL, NULL));
}

static int stop(void *user, const char *stage, double fraction) {
    (void)user, (void)stage;
    return fraction > 0.5;
}

static void files(ltdl_denoiser *denoiser) {
    write_npy("noisy.npy", noisy);
    ltdl_report *report = NULL;
    OK(ltdl_denoiser_run_file(denoiser, "noisy.npy", "whole.npy", NULL, NULL, NULL, &report));
    CHECK(!ltdl_report_warning(report, 0) && !ltdl_report_warning(NULL, 0));
    ltdl_report_free(report);

    const char *choices[] = {"bands", "2-5", "dtype", "float64", NULL};
    OK(ltdl_denoiser_set_number(denoiser, "sigma", 4 * SIGMA));
    OK(ltdl_denoiser_run_file(denoiser, "noisy.npy", "some.tif", choices, NULL, NULL, &report));
    CHECK(ltdl_report_warning(report, 0) && !ltdl_report_warning(report, 99));
    ltdl_report_free(report);

    const char *unknown[] = {"colour", "red", NULL}, *unended[] = {"dtype", NULL};
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "no.npy", unknown, NULL, NULL, NULL), LTDL_ERROR_NAME, "colour");
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "no.npy", unended, NULL, NULL, NULL), LTDL_ERROR_ARGUMENT, "value");
    FAILS(ltdl_denoiser_run_file(denoiser, "absent.npy", "no.npy", NULL, NULL, NULL, NULL), LTDL_ERROR_FILE, "absent.npy");
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "./noisy.npy", NULL, NULL, NULL, NULL), LTDL_ERROR_FILE, "input");
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "whole.npy", NULL, stop, NULL, NULL), LTDL_ERROR_CANCELLED, "");
}

static void stream(const ltdl_denoiser *denoiser) {
    ltdl_stream *scan = NULL;
    FAILS(ltdl_stream_new(denoiser, 0, BANDS, &scan), LTDL_ERROR_IMAGE, "");
    OK(ltdl_stream_new(denoiser, COLUMNS, BANDS, &scan));
    size_t needed = ltdl_stream_needed(scan), count = 0;
    for (size_t row = 0; row < ROWS; row++) {
        ltdl_image line = ltdl_image_packed(noisy + row * COLUMNS * BANDS, LTDL_F32, LTDL_BIP, 1, COLUMNS, BANDS);
        OK(ltdl_stream_push(scan, &line));
        line.columns--;
        FAILS(ltdl_stream_push(scan, &line), LTDL_ERROR_IMAGE, "columns");
    }
    CHECK(ltdl_stream_needed(scan) == needed - ROWS && ltdl_stream_ready(scan) == 0);
    OK(ltdl_stream_flush(scan));

    static double planes[BANDS][ROWS * COLUMNS];
    ltdl_image lines = ltdl_image_packed(planes, LTDL_F64, LTDL_BSQ, ROWS, COLUMNS, BANDS);
    OK(ltdl_stream_pull(scan, &lines, &count));
    CHECK(count == ROWS && ltdl_stream_ready(scan) == 0);
    for (size_t index = 0; index < SAMPLES; index++) CHECK((float)planes[index % BANDS][index / BANDS] == plain[index]);

    ltdl_report *report = NULL;
    OK(ltdl_stream_report(scan, &report));
    CHECK(!ltdl_report_warning(report, 0));
    ltdl_report_free(report);
    FAILS(ltdl_stream_flush(NULL), LTDL_ERROR_ARGUMENT, "stream");
    ltdl_stream_free(scan);
}

int main(void) {
    scene(noisy, ROWS, COLUMNS, BANDS, SIGMA);
    ltdl_denoiser *denoiser = new_denoiser();
    OK(ltdl_denoiser_set(denoiser, "preset", "fast"));
    OK(run(denoiser, packed(noisy), packed(plain)));
    masks(denoiser);
    memory(denoiser);
    threads(denoiser);
    stream(denoiser);
    files(denoiser);
    ltdl_denoiser_free(denoiser);
    return 0;
}
