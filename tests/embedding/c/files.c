/* Files into and out of memory, series, filling, and the choices of a run on files. */

#include "support.h"

enum { FRAMES = 4 };

static double number(const ltdl_report *report, const char *entry) {
    double value = 0;
    OK(ltdl_report_number(report, entry, &value));
    return value;
}

static float noisy[FRAMES][SAMPLES], clean[FRAMES][SAMPLES], again[FRAMES][SAMPLES];
static ltdl_image from[FRAMES], to[FRAMES], back[FRAMES];
static const size_t lengths[] = {2, 2};

/* Reads a file of so many frames into `again`. */
static void read_back(const char *path, size_t count) {
    ltdl_reader *reader = NULL;
    OK(ltdl_reader_open(path, NULL, &reader));
    OK(ltdl_reader_read(reader, back, NULL, count, NULL));
    ltdl_reader_free(reader);
}

static void series(ltdl_denoiser *denoiser) {
    ltdl_report *report = NULL;
    OK(ltdl_denoiser_run_series(denoiser, lengths, 2, from, NULL, to, NULL, NULL, NULL, NULL, NULL, &report));
    CHECK(number(report, "/series/frames") == FRAMES && error_left(clean[3]) < 0.3);
    ltdl_report_free(report);
    OK(ltdl_write_file("series.tif", from, lengths, 2, NULL, NULL, NULL));
    OK(ltdl_denoiser_run_file(denoiser, "series.tif", "denoised.tif", NULL, NULL, NULL, NULL));
    read_back("denoised.tif", FRAMES);
    CHECK(memcmp(clean, again, sizeof clean) == 0);

    ltdl_image odd[] = {to[0], to[1]};
    odd[1].rows--;
    FAILS(ltdl_denoiser_run_series(denoiser, lengths, 1, from, NULL, odd, NULL, NULL, NULL, NULL, NULL, NULL),
          LTDL_ERROR_IMAGE, "clean[1]");
    FAILS(ltdl_write_file("no.tif", from, (const size_t[]){0}, 1, NULL, NULL, NULL), LTDL_ERROR_IMAGE, "frames");
    FAILS(ltdl_write_file("no.tif", from, NULL, 3, NULL, NULL, NULL), LTDL_ERROR_ARGUMENT, "at most 2");
}

static void metadata(void) {
    ltdl_reader *reader = NULL;
    ltdl_report *report = NULL;
    const char *facts = "{\"wavelengths\": [1, 2, 3, 4, 5, 6, 7.5], \"nodata\": -1}";
    OK(ltdl_write_file("one.hdr", from, NULL, 0, NULL, facts, NULL));
    OK(ltdl_reader_open("one.hdr", NULL, &reader));
    OK(ltdl_write_file("like.tif", to, NULL, 0, reader, "{\"nodata\": null}", NULL));
    OK(ltdl_write_file("bare.npy", to, NULL, 0, reader, NULL, &report));
    CHECK(strstr(ltdl_report_warning(report, 0), "wavelengths"));
    ltdl_report_free(report);
    FAILS(ltdl_write_file("no.tif", to, NULL, 0, reader, "{\"colour\": 1}", NULL), LTDL_ERROR_OPTION, "colour");
    FAILS(ltdl_reader_read(reader, back, NULL, 2, NULL), LTDL_ERROR_IMAGE, "the file has 1");
    ltdl_reader_free(reader);

    OK(ltdl_reader_open("like.tif", (const char *[]){"bands", "6-7", NULL}, &reader));
    OK(ltdl_reader_report(reader, &report));
    CHECK(number(report, "/shape/2") == 2 && number(report, "/wavelengths/1") == 7.5 && isnan(number(report, "/nodata")));
    FAILS(ltdl_reader_read(reader, back, NULL, 1, NULL), LTDL_ERROR_IMAGE, "the file has the shape");
    FAILS(ltdl_write_file("no.tif", to, NULL, 0, reader, NULL, NULL), LTDL_ERROR_IMAGE, "like.tif");
    ltdl_report_free(report);
    ltdl_reader_free(reader);
    FAILS(ltdl_reader_open("absent.tif", NULL, &reader), LTDL_ERROR_FILE, "absent.tif");
    FAILS(ltdl_reader_open("like.tif", (const char *[]){"dark", "x", NULL}, &reader), LTDL_ERROR_NAME, "dark");
}

static void evidence(ltdl_denoiser *denoiser) {
    const char *choices[] = {"residual", "removed.tif", "report", "run.json", NULL};
    OK(ltdl_denoiser_run_file(denoiser, "one.hdr", "out.tif", choices, NULL, NULL, NULL));
    OK(run(denoiser, from[0], to[0]));
    read_back("removed.tif", 1);
    CHECK(fabs(again[0][9] + clean[0][9] - noisy[0][9]) < 1e-6);
    FAILS(ltdl_denoiser_run_file(denoiser, "one.hdr", "removed.tif", choices, NULL, NULL, NULL), LTDL_ERROR_FILE, "two outputs");
}

static void filling(ltdl_denoiser *denoiser) {
    static uint8_t valid[SAMPLES], repairs[SAMPLES];
    const size_t gap = (12 * COLUMNS + 10) * BANDS + 3;
    memset(valid, 1, sizeof valid);
    valid[gap] = 0;
    noisy[0][gap] = 99;
    ltdl_image mask = ltdl_image_packed(valid, LTDL_U8, LTDL_BIP, ROWS, COLUMNS, BANDS);
    ltdl_image marks = ltdl_image_packed(repairs, LTDL_U8, LTDL_BIP, ROWS, COLUMNS, BANDS);
    OK(ltdl_denoiser_set(denoiser, "fill", "on"));
    OK(ltdl_denoiser_run_masked(denoiser, from, &mask, to, NULL, NULL, &marks, NULL, NULL, NULL));
    CHECK(repairs[gap] == LTDL_REPAIR_FILLED && error_left(clean[0]) < 0.3);
}

int main(void) {
    for (size_t frame = 0; frame < FRAMES; frame++) {
        /* Each frame has the scene, and the noise of other samples. */
        static float truth[SAMPLES], first[SAMPLES];
        scene(truth, ROWS, COLUMNS, BANDS, 0);
        scene(first, ROWS, COLUMNS, BANDS, SIGMA);
        for (size_t at = 0, other = frame * 997; at < SAMPLES; at++, other = (other + 1) % SAMPLES)
            noisy[frame][at] = truth[at] + first[other] - truth[other];
        from[frame] = packed(noisy[frame]), to[frame] = packed(clean[frame]), back[frame] = packed(again[frame]);
    }
    ltdl_denoiser *denoiser = new_denoiser();
    OK(ltdl_denoiser_set(denoiser, "preset", "fast"));
    size_t count = ltdl_denoiser_option_count(denoiser);
    CHECK(*ltdl_denoiser_option_subject(denoiser, count - 1) && !ltdl_denoiser_option_subject(denoiser, count));
    series(denoiser);
    metadata();
    evidence(denoiser);
    filling(denoiser);
    ltdl_denoiser_free(denoiser);
    return 0;
}
