/* The C API on one small scene. It prints nothing unless a check fails. */

#include "support.h"

static float noisy[SAMPLES], expected[SAMPLES], clean[SAMPLES];

/* Valgrind is slow at vector arithmetic, so most runs do the least that still denoises. */
static ltdl_denoiser *quick_denoiser(void) {
    ltdl_denoiser *denoiser = new_denoiser();
    OK(ltdl_denoiser_set(denoiser, "refinement", "none"));
    OK(ltdl_denoiser_set_number(denoiser, "block-size", 3));
    OK(ltdl_denoiser_set_number(denoiser, "block-step", 3));
    OK(ltdl_denoiser_set_number(denoiser, "iterations", 1));
    return denoiser;
}

static int as_expected(const float *cube) { return memcmp(cube, expected, sizeof expected) == 0; }

static char *sample(ltdl_image image, size_t index) {
    ptrdiff_t band = index % BANDS, column = index / BANDS % COLUMNS, row = index / BANDS / COLUMNS;
    return (char *)image.data + row * image.row_stride + column * image.column_stride + band * image.band_stride;
}

static void one_call(void) {
    memcpy(clean, noisy, sizeof clean);
    OK(ltdl_denoise(clean, clean, ROWS, COLUMNS, BANDS, SIGMA));
    CHECK(error_left(clean) < 0.5);
    FAILS(ltdl_denoise(noisy, clean, ROWS, COLUMNS, BANDS, -1), LTDL_ERROR_OPTION, "sigma");
    FAILS(ltdl_denoise(noisy, clean, ROWS, COLUMNS, BANDS, NAN), LTDL_ERROR_OPTION, "sigma");
    OK(ltdl_denoise(noisy, clean, 1, 1, 1, 0));
    CHECK(clean[0] == noisy[0]);
}

/* Every layout is read and written once, in the same memory. */
static void layouts(const ltdl_denoiser *denoiser) {
    const ltdl_layout all[] = {LTDL_BIP, LTDL_BIL, LTDL_BSQ, LTDL_COLUMN_MAJOR};
    const ptrdiff_t band_strides[] = {1, COLUMNS, ROWS * COLUMNS, ROWS * COLUMNS};
    const ptrdiff_t column_strides[] = {BANDS, 1, 1, ROWS};
    for (int layout = 0; layout < 4; layout++) {
        ltdl_image from = ltdl_image_packed(clean, LTDL_F32, all[layout], ROWS, COLUMNS, BANDS);
        ltdl_image to = ltdl_image_packed(clean, LTDL_F32, all[(layout + 1) % 4], ROWS, COLUMNS, BANDS);
        CHECK(from.band_stride == 4 * band_strides[layout] && from.column_stride == 4 * column_strides[layout]);
        for (size_t index = 0; index < SAMPLES; index++) memcpy(sample(from, index), &noisy[index], 4);
        OK(run(denoiser, from, to));
        for (size_t index = 0; index < SAMPLES; index++) CHECK(memcmp(sample(to, index), &expected[index], 4) == 0);
    }
}

/* Unaligned, with gaps on every axis, and bottom-up. */
static void window(const ltdl_denoiser *denoiser) {
    enum { COLUMN = 5 * BANDS + 3, ROW = COLUMN * COLUMNS + 11, SIZE = ROW * ROWS + 1 };
    char *buffer = memset(malloc(SIZE), 'x', SIZE);
    ltdl_image image = {buffer + 1 + ROW * (ROWS - 1), LTDL_F32, ROWS, COLUMNS, BANDS, -ROW, COLUMN, 5};
    for (size_t index = 0; index < SAMPLES; index++) memcpy(sample(image, index), &noisy[index], 4);
    OK(run(denoiser, image, image));
    ltdl_metrics scores;
    ltdl_image reference = packed(expected);
    OK(ltdl_compare(&reference, &image, 0, &scores));
    CHECK(isinf(scores.psnr));
    for (size_t index = 0; index < SAMPLES; index++) memset(sample(image, index), 'x', 4);
    for (size_t index = 0; index < SIZE; index++) CHECK(buffer[index] == 'x');
    free(buffer);
}

/* With a sigma of 0 a run only converts. */
#define CONVERTS(type, code, lowest, highest)                                                                          \
    do {                                                                                                               \
        double given[] = {-1e30, 6.6, 1e30}, back[3];                                                                  \
        type stored[3];                                                                                                \
        ltdl_image image = ltdl_image_packed(stored, code, LTDL_BIP, 1, 1, 3);                                         \
        OK(run(denoiser, ltdl_image_packed(given, LTDL_F64, LTDL_BIP, 1, 1, 3), image));                               \
        CHECK(stored[0] == (lowest) && stored[1] == 7 && stored[2] == (highest));                                      \
        OK(run(denoiser, image, ltdl_image_packed(back, LTDL_F64, LTDL_BIP, 1, 1, 3)));                                \
        CHECK(back[0] == (double)(lowest) && back[1] == 7 && back[2] == (double)(highest));                            \
    } while (0)

static void types(void) {
    ltdl_denoiser *denoiser = quick_denoiser();
    OK(ltdl_denoiser_set_number(denoiser, "sigma", 0));
    CONVERTS(uint8_t, LTDL_U8, 0, UINT8_MAX);
    CONVERTS(int8_t, LTDL_I8, INT8_MIN, INT8_MAX);
    CONVERTS(uint16_t, LTDL_U16, 0, UINT16_MAX);
    CONVERTS(int16_t, LTDL_I16, INT16_MIN, INT16_MAX);
    CONVERTS(uint32_t, LTDL_U32, 0, UINT32_MAX);
    CONVERTS(int32_t, LTDL_I32, INT32_MIN, INT32_MAX);
    CONVERTS(uint64_t, LTDL_U64, 0, UINT64_MAX);
    CONVERTS(int64_t, LTDL_I64, INT64_MIN, INT64_MAX);

    static int16_t counts[SAMPLES];
    for (size_t index = 0; index < SAMPLES; index++) counts[index] = (int16_t)lrintf(noisy[index] * 2e4f - 1e4f);
    ltdl_image image = ltdl_image_packed(counts, LTDL_I16, LTDL_BIP, ROWS, COLUMNS, BANDS);
    OK(ltdl_denoiser_set_number(denoiser, "sigma", SIGMA * 2e4));
    OK(run(denoiser, image, image));
    for (size_t index = 0; index < SAMPLES; index++) clean[index] = (counts[index] + 1e4f) / 2e4f;
    CHECK(error_left(clean) < 0.5);
    ltdl_denoiser_free(denoiser);
}

/* Counts around the no-data value: results that would round to it step aside, and holes stay. */
static void no_data(void) {
    static int16_t counts[SAMPLES], result[SAMPLES];
    static double exact[SAMPLES];
    for (size_t index = 0; index < SAMPLES; index++) counts[index] = (int16_t)lround(20 * (noisy[index] - 0.5));
    ltdl_denoiser *denoiser = quick_denoiser();
    OK(ltdl_denoiser_set_number(denoiser, "sigma", 1));
    OK(ltdl_denoiser_set_number(denoiser, "nodata", 0));
    ltdl_image from = ltdl_image_packed(counts, LTDL_I16, LTDL_BIP, ROWS, COLUMNS, BANDS);
    OK(run(denoiser, from, ltdl_image_packed(result, LTDL_I16, LTDL_BIP, ROWS, COLUMNS, BANDS)));
    OK(run(denoiser, from, ltdl_image_packed(exact, LTDL_F64, LTDL_BIP, ROWS, COLUMNS, BANDS)));
    size_t moved = 0;
    for (size_t index = 0; index < SAMPLES; index++) {
        CHECK((result[index] == 0) == (counts[index] == 0) && fabs(result[index] - exact[index]) <= 1);
        moved += result[index] != lround(exact[index]);
    }
    CHECK(moved > 0);
    ltdl_denoiser_free(denoiser);
}

static void options(void) {
    ltdl_denoiser *denoiser = new_denoiser();
    size_t count = ltdl_denoiser_option_count(denoiser), presets = 0;
    ltdl_option option;
    const char *text;
    for (size_t index = 0; index < count; index++) {
        OK(ltdl_denoiser_option(denoiser, index, &option));
        CHECK(*option.help && option.min <= option.max && (option.kind == LTDL_OPTION_CHOICE) == (option.choices != NULL));
        OK(ltdl_denoiser_get(denoiser, option.name, &text));
        CHECK(strcmp(text, option.default_value) == 0);
        OK(ltdl_denoiser_set(denoiser, option.name, text));
        if (option.kind == LTDL_OPTION_INTEGER || option.kind == LTDL_OPTION_REAL) {
            OK(ltdl_denoiser_set_number(denoiser, option.name, option.min));
            FAILS(ltdl_denoiser_set_number(denoiser, option.name, option.min - 1), LTDL_ERROR_OPTION, option.name);
        }
        while (strcmp(option.name, "preset") == 0 && option.choices[presets]) presets++;
    }
    CHECK(presets >= 4);
    FAILS(ltdl_denoiser_option(denoiser, count, &option), LTDL_ERROR_ARGUMENT, "index");
    ltdl_denoiser_free(denoiser);

    denoiser = new_denoiser();
    double number, sigmas[] = {0.1, 0.25};
    OK(ltdl_denoiser_set_number(denoiser, "Iterations", 2));
    OK(ltdl_denoiser_set(denoiser, "preset", "paper"));
    CHECK(ltdl_denoiser_get_number(denoiser, "iterations", &number) == LTDL_OK && number == 2);
    CHECK(ltdl_denoiser_get_number(denoiser, "block_size", &number) == LTDL_OK && number == 7);
    OK(ltdl_denoiser_set_list(denoiser, "sigma", sigmas, 2));
    CHECK(ltdl_denoiser_get(denoiser, "sigma", &text) == LTDL_OK && strcmp(text, "0.1,0.25") == 0);
    FAILS(ltdl_denoiser_get_number(denoiser, "sigma", &number), LTDL_ERROR_OPTION, "not one number");
    FAILS(run(denoiser, packed(noisy), packed(clean)), LTDL_ERROR_OPTION, "sigma");
    OK(ltdl_denoiser_set_list(denoiser, "sigma", NULL, 0));
    FAILS(ltdl_denoiser_set_list(denoiser, "sigma", sigmas, SIZE_MAX), LTDL_ERROR_ARGUMENT, "too long");
    FAILS(ltdl_denoiser_set(denoiser, "sigmaa", "1"), LTDL_ERROR_NAME, "sigmaa");
    FAILS(ltdl_denoiser_set(denoiser, "preset", "%s\xff"), LTDL_ERROR_OPTION, "%s");
    OK(ltdl_denoiser_set(denoiser, "grouper", "absent"));
    FAILS(run(denoiser, packed(noisy), packed(clean)), LTDL_ERROR_NAME, "absent");
    ltdl_denoiser_free(denoiser);
}

struct listener {
    ltdl_denoiser *denoiser;
    double fraction, cancel_at;
    int calls_after_cancel;
};

static int hear(void *user, const char *stage, double fraction) {
    struct listener *listener = user;
    CHECK(*stage && fraction >= listener->fraction && fraction <= 1);
    listener->calls_after_cancel += listener->fraction >= listener->cancel_at;
    listener->fraction = fraction;
    /* A callback may change the handle; the run keeps what it started with. */
    OK(ltdl_denoiser_set_number(listener->denoiser, "sigma", 1));
    return fraction >= listener->cancel_at;
}

static void progress(ltdl_denoiser *denoiser) {
    const double stops[] = {0.01, 0.5, 1, 2};
    for (int stop = 0; stop < 4; stop++) {
        struct listener listener = {denoiser, 0, stops[stop], 0};
        ltdl_report *report = NULL;
        ltdl_image image = packed(memcpy(clean, noisy, sizeof clean));
        ltdl_status status = ltdl_denoiser_run(denoiser, &image, &image, hear, &listener, &report);
        if (stops[stop] <= 1)
            CHECK(status == LTDL_ERROR_CANCELLED && !report && memcmp(clean, noisy, sizeof clean) == 0);
        else
            CHECK(status == LTDL_OK && report && listener.fraction == 1 && as_expected(clean));
        CHECK(listener.calls_after_cancel == 0);
        ltdl_report_free(report);
        OK(ltdl_denoiser_set_number(denoiser, "sigma", SIGMA));
    }
}

static void check_dictionaries(ltdl_dictionaries dictionaries) {
    ltdl_matrix spatial = dictionaries.spatial;
    CHECK(spatial.rows == dictionaries.block_rows * dictionaries.block_columns && spatial.columns >= spatial.rows);
    CHECK(dictionaries.spectral.rows == BANDS && dictionaries.spectral.columns > 0);
    for (size_t atom = 0; atom < spatial.columns; atom++) {
        double energy = 0;
        for (size_t pixel = 0; pixel < spatial.rows; pixel++)
            energy += pow(spatial.data[pixel * spatial.row_stride + atom * spatial.column_stride], 2);
        CHECK(fabs(energy - 1) < 0.01);
    }
}

static void reports(void) {
    ltdl_denoiser *denoiser = quick_denoiser();
    ltdl_image from = packed(noisy), to = packed(clean);
    ltdl_report *ran, *inspected;
    ltdl_dictionaries dictionaries;
    double number, sigma;
    OK(ltdl_denoiser_run(denoiser, &from, &to, NULL, NULL, &ran));
    OK(ltdl_denoiser_inspect(denoiser, &from, NULL, NULL, &inspected));
    ltdl_denoiser_free(denoiser);

    CHECK(strstr(ltdl_report_json(ran), "\"shape\":[26,21,7]"));
    CHECK(ltdl_report_number(inspected, "/noise/bands", &number) == LTDL_OK && number == BANDS);
    CHECK(ltdl_report_number(inspected, "/noise/bands/3/sigma", &sigma) == LTDL_OK && fabs(sigma / SIGMA - 1) < 0.25);
    CHECK(ltdl_report_number(ran, "/noise/bands/3/sigma", &number) == LTDL_OK && number == sigma);
    FAILS(ltdl_report_number(ran, "/noise/bands/7/sigma", &number), LTDL_ERROR_NAME, "/noise/bands/7/sigma");
    OK(ltdl_report_dictionaries(ran, &dictionaries));
    check_dictionaries(dictionaries);
    CHECK(ltdl_report_dictionaries(inspected, &dictionaries) == LTDL_OK && dictionaries.spatial.columns == 0);
    ltdl_report_free(ran);
    ltdl_report_free(inspected);
}

static void metrics(void) {
    static uint8_t dark[SAMPLES];
    static double bright[SAMPLES];
    for (size_t index = 0; index < SAMPLES; index++) dark[index] = 100, bright[index] = 110;
    ltdl_image reference = ltdl_image_packed(dark, LTDL_U8, LTDL_BSQ, ROWS, COLUMNS, BANDS);
    ltdl_image test = ltdl_image_packed(bright, LTDL_F64, LTDL_BIL, ROWS, COLUMNS, BANDS);
    ltdl_metrics scores;
    OK(ltdl_compare(&reference, &test, 1000, &scores));
    CHECK(fabs(scores.psnr - 40) < 1e-6 && scores.sam < 1e-6 && fabs(scores.ergas - 10) < 1e-6 && scores.ssim < 1);
    CHECK(ltdl_compare(&reference, &test, 0, &scores) == LTDL_OK && fabs(scores.psnr - 20) < 1e-6);
    FAILS(ltdl_compare(&reference, &test, -1, &scores), LTDL_ERROR_OPTION, "peak");
    test.rows--;
    FAILS(ltdl_compare(&reference, &test, 0, &scores), LTDL_ERROR_IMAGE, "shape");
}

static void models(void) {
    ltdl_denoiser *denoiser = quick_denoiser();
    ltdl_image images[] = {packed(noisy), packed(noisy)};
    images[1].rows /= 2;
    ltdl_model *learned, *loaded, *none = NULL;
    OK(ltdl_denoiser_learn(denoiser, images, 2, NULL, NULL, &learned));
    OK(ltdl_model_save(learned, "scene.model"));
    OK(ltdl_model_save(learned, "./scene.model"));
    OK(ltdl_model_load("scene.model", &loaded));
    ltdl_dictionaries dictionaries;
    CHECK(ltdl_model_bands(loaded) == BANDS && ltdl_model_dictionaries(loaded, &dictionaries) == LTDL_OK);
    check_dictionaries(dictionaries);

    static float again[SAMPLES];
    OK(ltdl_denoiser_set_model(denoiser, learned));
    OK(run(denoiser, packed(noisy), packed(clean)));
    OK(ltdl_denoiser_set_model(denoiser, loaded));
    ltdl_model_free(loaded);
    OK(run(denoiser, packed(noisy), packed(again)));
    CHECK(error_left(clean) < 0.5 && memcmp(clean, again, sizeof clean) == 0);

    images[1].bands--;
    FAILS(run(denoiser, images[1], images[1]), LTDL_ERROR_MODEL, "bands");
    OK(ltdl_denoiser_set_model(denoiser, NULL));
    FAILS(ltdl_denoiser_learn(denoiser, images, 2, NULL, NULL, &none), LTDL_ERROR_IMAGE, "bands");
    FAILS(ltdl_denoiser_learn(denoiser, images, 0, NULL, NULL, &none), LTDL_ERROR_ARGUMENT, "no image");

    const void *bytes;
    size_t size;
    OK(ltdl_model_bytes(learned, &bytes, &size));
    char *copy = memcpy(malloc(size), bytes, size);
    OK(ltdl_model_from_bytes(copy, size, &loaded));
    FAILS(ltdl_model_from_bytes(copy, size - 1, &none), LTDL_ERROR_MODEL, "model");
    copy[size / 2] ^= 1;
    FAILS(ltdl_model_from_bytes(copy, size, &none), LTDL_ERROR_MODEL, "model");
    FAILS(ltdl_model_load("absent.model", &none), LTDL_ERROR_FILE, "absent.model");
    FAILS(ltdl_model_save(learned, "absent/scene.model"), LTDL_ERROR_FILE, "absent/scene.model");
    CHECK(!none);
    free(copy);
    ltdl_model_free(loaded);
    ltdl_model_free(learned);
    ltdl_denoiser_free(denoiser);
}

static void null_pointers(ltdl_denoiser *denoiser) {
#define REFUSED(call) FAILS(call, LTDL_ERROR_ARGUMENT, "NULL")
    ltdl_image image = packed(clean);
    double number;
    REFUSED(ltdl_denoise(NULL, clean, ROWS, COLUMNS, BANDS, 0));
    REFUSED(ltdl_denoise(noisy, NULL, ROWS, COLUMNS, BANDS, 0));
    REFUSED(ltdl_denoiser_new(NULL));
    REFUSED(ltdl_denoiser_set(NULL, "sigma", "1"));
    REFUSED(ltdl_denoiser_set(denoiser, NULL, "1"));
    REFUSED(ltdl_denoiser_set(denoiser, "sigma", NULL));
    REFUSED(ltdl_denoiser_set_number(NULL, "sigma", 1));
    REFUSED(ltdl_denoiser_set_list(denoiser, "sigma", NULL, 1));
    REFUSED(ltdl_denoiser_get(denoiser, "sigma", NULL));
    REFUSED(ltdl_denoiser_get_number(NULL, "sigma", &number));
    REFUSED(ltdl_denoiser_option(denoiser, 0, NULL));
    REFUSED(ltdl_denoiser_stage(denoiser, 0, NULL));
    REFUSED(ltdl_denoiser_load_plugin(denoiser, NULL));
    REFUSED(ltdl_denoiser_set_model(NULL, NULL));
    REFUSED(ltdl_denoiser_set_reference(NULL, NULL));
    REFUSED(ltdl_report_text(NULL, "/check/verdict", NULL));
    double numbers[2] = {0, 0};
    FAILS(ltdl_denoiser_set_list(denoiser, "sigma", (const double *)((char *)numbers + 1), 1), LTDL_ERROR_ARGUMENT, "misaligned");
    REFUSED(ltdl_denoiser_run(NULL, &image, &image, NULL, NULL, NULL));
    REFUSED(ltdl_denoiser_run(denoiser, NULL, &image, NULL, NULL, NULL));
    REFUSED(ltdl_denoiser_run(denoiser, &image, NULL, NULL, NULL, NULL));
    REFUSED(ltdl_denoiser_inspect(denoiser, &image, NULL, NULL, NULL));
    REFUSED(ltdl_denoiser_learn(denoiser, &image, 1, NULL, NULL, NULL));
    REFUSED(ltdl_compare(&image, &image, 0, NULL));
    REFUSED(ltdl_report_number(NULL, "/seconds", &number));
    REFUSED(ltdl_report_dictionaries(NULL, NULL));
    REFUSED(ltdl_model_load(NULL, NULL));
    REFUSED(ltdl_model_save(NULL, "scene.model"));
    REFUSED(ltdl_model_from_bytes(NULL, 1, NULL));
    REFUSED(ltdl_model_bytes(NULL, NULL, NULL));
    REFUSED(ltdl_model_dictionaries(NULL, NULL));
    CHECK(!ltdl_denoiser_option_count(NULL) && !ltdl_denoiser_stage_count(NULL) && !ltdl_model_bands(NULL));
    CHECK(strcmp(ltdl_report_json(NULL), "{}") == 0 && strcmp(ltdl_status_name(-5), "unknown") == 0);
    ltdl_denoiser_free(NULL);
    ltdl_report_free(NULL);
    ltdl_model_free(NULL);
}

static void evidence(const ltdl_denoiser *denoiser) {
    static float hit[SAMPLES], uncertainty[SAMPLES], residual[SAMPLES];
    static ltdl_repair repairs[SAMPLES];
    enum { HOT = 1000 };
    memcpy(hit, noisy, sizeof hit);
    hit[HOT] = 9;
    ltdl_image from = packed(hit), to = packed(clean), errors = packed(uncertainty), removed = packed(residual);
    ltdl_image mask = ltdl_image_packed(repairs, LTDL_U8, LTDL_BIP, ROWS, COLUMNS, BANDS);
    ltdl_report *report = NULL;
    OK(ltdl_denoiser_run_with_evidence(denoiser, &from, &to, &errors, &removed, &mask, NULL, NULL, &report));
    for (size_t index = 0; index < SAMPLES; index++) {
        CHECK(uncertainty[index] > 0 && uncertainty[index] < 2 * SIGMA);
        CHECK(fabs(clean[index] + residual[index] - hit[index]) < 1e-5);
        CHECK(repairs[index] == (index == HOT ? LTDL_REPAIR_IMPULSE : LTDL_REPAIR_NONE));
    }
    const char *verdict = NULL;
    OK(ltdl_report_text(report, "/check/verdict", &verdict));
    CHECK(strstr(verdict, "Check passed"));
    FAILS(ltdl_report_text(report, "/seconds", &verdict), LTDL_ERROR_NAME, "/seconds");
    ltdl_report_free(report);

    FAILS(ltdl_denoiser_run_with_evidence(denoiser, &from, &to, NULL, &mask, NULL, NULL, NULL, NULL), LTDL_ERROR_IMAGE, "float");
    mask.rows--;
    FAILS(ltdl_denoiser_run_with_evidence(denoiser, &from, &to, NULL, NULL, &mask, NULL, NULL, NULL), LTDL_ERROR_IMAGE, "'repairs'");
}

static void reference(void) {
    static float dark[SAMPLES];
    scene(dark, ROWS, COLUMNS, BANDS, 0);
    for (size_t index = 0; index < SAMPLES; index++) dark[index] = 3 * (noisy[index] - dark[index]) + 2;
    ltdl_denoiser *denoiser = quick_denoiser();
    ltdl_image scan = packed(dark), image = packed(noisy);
    ltdl_report *report = NULL;
    double sigma = 0;
    OK(ltdl_denoiser_set(denoiser, "poisson", "off"));
    OK(ltdl_denoiser_set_reference(denoiser, &scan));
    OK(ltdl_denoiser_inspect(denoiser, &image, NULL, NULL, &report));
    OK(ltdl_report_number(report, "/noise/bands/0/sigma", &sigma));
    CHECK(fabs(sigma / (3 * SIGMA) - 1) < 0.1);
    ltdl_report_free(report);

    scan.columns--;
    OK(ltdl_denoiser_set_reference(denoiser, &scan));
    FAILS(run(denoiser, image, packed(clean)), LTDL_ERROR_IMAGE, "width");
    OK(ltdl_denoiser_set_reference(denoiser, NULL));
    OK(run(denoiser, image, packed(clean)));
    ltdl_denoiser_free(denoiser);
}

static void bad_images(const ltdl_denoiser *denoiser) {
#define BAD_OUTPUT(change, words)                                                                                      \
    do {                                                                                                               \
        ltdl_image image = packed(clean);                                                                              \
        image.change;                                                                                                  \
        FAILS(run(denoiser, packed(noisy), image), LTDL_ERROR_IMAGE, words);                                           \
    } while (0)
    memcpy(clean, expected, sizeof clean);
    BAD_OUTPUT(rows = 0, "empty");
    BAD_OUTPUT(rows--, "shape");
    BAD_OUTPUT(type = 99, "type");
    BAD_OUTPUT(columns = SIZE_MAX / 2, "overflow");
    BAD_OUTPUT(row_stride = PTRDIFF_MAX, "overflow");
    BAD_OUTPUT(row_stride = PTRDIFF_MIN, "overflow");
    BAD_OUTPUT(row_stride = PTRDIFF_MAX / 64, "beyond the memory");
    BAD_OUTPUT(band_stride = 0, "overlap");
    BAD_OUTPUT(band_stride = 3, "overlap");
    BAD_OUTPUT(column_stride = 4, "overlap");
    BAD_OUTPUT(row_stride--, "overlap");
    FAILS(run(denoiser, ltdl_image_packed(noisy, LTDL_F32, 99, ROWS, COLUMNS, BANDS), packed(clean)), LTDL_ERROR_IMAGE, "layout");
    FAILS(ltdl_denoise(noisy, clean, SIZE_MAX, SIZE_MAX, SIZE_MAX, 0), LTDL_ERROR_IMAGE, "overflow");
    FAILS(ltdl_denoise(noisy, clean, 1 << 20, 1 << 20, 1 << 10, 0), LTDL_ERROR_IMAGE, "beyond the memory");
    CHECK(as_expected(clean));
}

int main(void) {
    CHECK(*ltdl_last_error() == 0);
    scene(noisy, ROWS, COLUMNS, BANDS, SIGMA);
    ltdl_denoiser *denoiser = quick_denoiser();
    OK(ltdl_denoiser_set_number(denoiser, "sigma", SIGMA));
    OK(run(denoiser, packed(noisy), packed(expected)));
    CHECK(error_left(noisy) > 0.9 && error_left(expected) < 0.5);

    one_call();
    layouts(denoiser);
    window(denoiser);
    types();
    no_data();
    options();
    progress(denoiser);
    reports();
    metrics();
    models();
    evidence(denoiser);
    reference();
    null_pointers(denoiser);
    bad_images(denoiser);
    ltdl_denoiser_free(denoiser);
    return 0;
}
