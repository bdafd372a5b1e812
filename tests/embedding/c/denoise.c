/* denoise OUT.npy [--NAME VALUE]...: writes the scene to noisy.npy, and its denoised form to OUT.npy. */

#include "support.h"

static ltdl_status configure(ltdl_denoiser *denoiser, const char *name, const char *value) {
    if (strcmp(name, "plugin") == 0) return ltdl_denoiser_load_plugin(denoiser, value);
    if (strcmp(name, "model") != 0) return ltdl_denoiser_set(denoiser, name, value);
    ltdl_model *model = NULL;
    ltdl_status status = ltdl_model_load(value, &model);
    if (status == LTDL_OK) status = ltdl_denoiser_set_model(denoiser, model);
    ltdl_model_free(model);
    return status;
}

int main(int count, char **arguments) {
    static float noisy[SAMPLES], cube[SAMPLES];
    scene(noisy, ROWS, COLUMNS, BANDS, SIGMA);
    write_npy("noisy.npy", noisy);
    memcpy(cube, noisy, sizeof cube);

    ltdl_denoiser *denoiser = NULL;
    ltdl_status status = ltdl_denoiser_new(&denoiser);
    for (int index = 2; index + 1 < count && status == LTDL_OK; index += 2)
        status = configure(denoiser, arguments[index] + 2, arguments[index + 1]);
    if (status == LTDL_OK) status = run(denoiser, packed(cube), packed(cube));
    ltdl_denoiser_free(denoiser);

    if (status != LTDL_OK) {
        if (memcmp(cube, noisy, sizeof cube) != 0) abort();
        printf("%s: %s\n", ltdl_status_name(status), ltdl_last_error());
        return 1;
    }
    CHECK(error_left(cube) < 0.3);
    write_npy(arguments[1], cube);
    return 0;
}
