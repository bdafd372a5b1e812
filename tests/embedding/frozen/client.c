/* client PLUGIN: a program for the first release, which calls every function that it had. */

#include <ltdl_denoise.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s: %s\n", __LINE__, #condition, ltdl_last_error()), exit(1)))
#define OK(call) CHECK((call) == LTDL_OK)

enum { ROWS = 24, COLUMNS = 20, BANDS = 6, SAMPLES = ROWS * COLUMNS * BANDS };
static float truth[SAMPLES], noisy[SAMPLES], clean[SAMPLES];

static int hear(void *user, const char *stage, double fraction) {
    *(double *)user = fraction;
    return stage == NULL;
}

static int cancel(void *user, const char *stage, double fraction) { return (void)user, (void)stage, fraction > 0; }

static double psnr(const float *cube) {
    ltdl_image reference = {truth, LTDL_F32, ROWS, COLUMNS, BANDS, 4 * COLUMNS * BANDS, 4 * BANDS, 4};
    ltdl_image test = ltdl_image_packed(cube, LTDL_F32, LTDL_BIP, ROWS, COLUMNS, BANDS);
    ltdl_metrics metrics;
    OK(ltdl_compare(&reference, &test, 1, &metrics));
    CHECK(metrics.ssim <= 1 && metrics.sam < 1 && metrics.ergas > 0 && metrics.ergas_paper > metrics.ergas);
    return metrics.psnr;
}

int main(int count, char **arguments) {
    CHECK(count == 2 && strchr(ltdl_version(), '.'));
    uint32_t state = 1;
    for (int at = 0; at < SAMPLES; at++) {
        state = state * 1664525u + 1013904223u;
        truth[at] = 0.3f + 0.1f * (float)(at / (8 * COLUMNS * BANDS)) * (1 + 0.2f * (float)(at % BANDS));
        noisy[at] = truth[at] + 0.2f * ((float)(state >> 8) / (1 << 24) - 0.5f);
    }
    OK(ltdl_denoise(noisy, clean, ROWS, COLUMNS, BANDS, 0));
    CHECK(psnr(clean) > psnr(noisy) + 5);

    ltdl_denoiser *denoiser;
    const char *text;
    double number, sigmas[BANDS] = {0.06, 0.06, 0.06, 0.06, 0.06, 0.06};
    OK(ltdl_denoiser_new(&denoiser));
    OK(ltdl_denoiser_set(denoiser, "preset", "fast"));
    OK(ltdl_denoiser_set_number(denoiser, "block-size", 4));
    OK(ltdl_denoiser_set_list(denoiser, "sigma", sigmas, BANDS));
    CHECK(ltdl_denoiser_get(denoiser, "preset", &text) == LTDL_OK && strcmp(text, "fast") == 0);
    CHECK(ltdl_denoiser_get_number(denoiser, "block-size", &number) == LTDL_OK && number == 4);
    CHECK(ltdl_denoiser_set(denoiser, "none-such", "1") == LTDL_ERROR_NAME && strstr(ltdl_last_error(), "none-such"));
    CHECK(ltdl_denoiser_set(denoiser, "preset", "none-such") == LTDL_ERROR_OPTION);
    CHECK(ltdl_denoiser_load_plugin(denoiser, "none-such") == LTDL_ERROR_PLUGIN);
    CHECK(strcmp(ltdl_status_name(LTDL_ERROR_MEMORY), "memory") == 0);

    ltdl_image from = ltdl_image_packed(noisy, LTDL_F32, LTDL_BIP, ROWS, COLUMNS, BANDS), to = from;
    to.data = clean;
    ltdl_report *report;
    OK(ltdl_denoiser_inspect(denoiser, &from, NULL, NULL, &report));
    CHECK(ltdl_report_number(report, "/noise/bands/5/sigma", &number) == LTDL_OK && number > 0.059 && number < 0.061);
    ltdl_report_free(report);

    ltdl_model *learned, *copied, *loaded;
    ltdl_dictionaries dictionaries;
    const void *bytes;
    size_t size;
    OK(ltdl_denoiser_learn(denoiser, &from, 1, NULL, NULL, &learned));
    OK(ltdl_model_bytes(learned, &bytes, &size));
    OK(ltdl_model_from_bytes(bytes, size, &copied));
    OK(ltdl_model_save(copied, "frozen.model"));
    OK(ltdl_model_load("frozen.model", &loaded));
    CHECK(ltdl_model_dictionaries(loaded, &dictionaries) == LTDL_OK && dictionaries.spectral.rows == ltdl_model_bands(loaded));
    OK(ltdl_denoiser_set_model(denoiser, loaded));
    ltdl_model_free(learned), ltdl_model_free(copied), ltdl_model_free(loaded);

    CHECK(ltdl_denoiser_run(denoiser, &from, &to, cancel, NULL, NULL) == LTDL_ERROR_CANCELLED);
    memset(clean, 0, sizeof clean);
    OK(ltdl_denoiser_run(denoiser, &from, &to, hear, &number, &report));
    CHECK(number == 1 && psnr(clean) > psnr(noisy) + 5 && strstr(ltdl_report_json(report), "\"seconds\""));
    OK(ltdl_report_dictionaries(report, &dictionaries));
    CHECK(dictionaries.spatial.rows == 16 && dictionaries.block_rows == 4 && dictionaries.block_columns == 4);
    ltdl_report_free(report);

    ltdl_option option;
    ltdl_stage_info stage;
    OK(ltdl_denoiser_load_plugin(denoiser, arguments[1]));
    OK(ltdl_denoiser_option(denoiser, ltdl_denoiser_option_count(denoiser) - 2, &option));
    CHECK(strcmp(option.name, "frozen-runs.order") == 0 && option.kind == LTDL_OPTION_CHOICE && !option.choices[2]);
    CHECK(strcmp(option.help, "A choice.") == 0 && strcmp(option.default_value, option.choices[1]) == 0);
    OK(ltdl_denoiser_stage(denoiser, ltdl_denoiser_stage_count(denoiser) - 1, &stage));
    CHECK(strcmp(stage.description, "A corner.") == 0 && stage.kind == LTDL_STAGE_PROJECTOR && stage.plugin);
    OK(ltdl_denoiser_set(denoiser, "grouper", "frozen-runs"));
    OK(ltdl_denoiser_set(denoiser, "rank-estimator", "frozen-full"));
    OK(ltdl_denoiser_set(denoiser, "projector", stage.name));
    OK(ltdl_denoiser_run(denoiser, &from, &to, NULL, NULL, NULL));
    CHECK(psnr(clean) > psnr(noisy) - 1);
    OK(ltdl_denoiser_set_number(denoiser, "frozen-runs.count", 4));
    CHECK(ltdl_denoiser_run(denoiser, &from, &to, NULL, NULL, NULL) == LTDL_ERROR_STAGE && strstr(ltdl_last_error(), "not so"));
    ltdl_denoiser_free(denoiser);
    return 0;
}
