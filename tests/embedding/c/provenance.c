/* A run from file to file records how it was made, and can be repeated from its report. */

#include "support.h"

/* Denoises a file, and checks that the report has these words. */
static void denoise(const ltdl_denoiser *denoiser, const char *from, const char *to, const char *const *choices,
                    const char *words) {
    ltdl_report *report = NULL;
    OK(ltdl_denoiser_run_file(denoiser, from, to, choices, NULL, NULL, &report));
    CHECK(strstr(ltdl_report_json(report), words));
    FILE *file = fopen("last.json", "w");
    CHECK(file && fputs(ltdl_report_json(report), file) >= 0 && fclose(file) == 0);
    ltdl_report_free(report);
}

int main(void) {
    static float cube[SAMPLES];
    scene(cube, ROWS, COLUMNS, BANDS, SIGMA);
    write_npy("noisy.npy", cube);

    ltdl_denoiser *gentle = new_denoiser(), *plain = new_denoiser();
    OK(ltdl_denoiser_set(gentle, "strength", "0.8"));
    denoise(gentle, "noisy.npy", "first.tif", (const char *[]){"bands", "2-7", NULL}, "--strength 0.8 --bands 2-7");
    CHECK(rename("last.json", "run.json") == 0);

    const char *repeat[] = {"config", "run.json", NULL};
    denoise(plain, "noisy.npy", "again.tif", repeat, "to the same bits");
    denoise(plain, "first.tif", "twice.tif", NULL, "already denoised");
    cube[0] += 1;
    write_npy("other.npy", cube);
    denoise(plain, "other.npy", "other.tif", repeat, "the input differs");
    FAILS(ltdl_denoiser_run_file(plain, "noisy.npy", "no.tif", (const char *[]){"config", "noisy.npy", NULL}, NULL, NULL, NULL),
          LTDL_ERROR_FILE, "noisy.npy");
    ltdl_denoiser_free(gentle);
    ltdl_denoiser_free(plain);
    return 0;
}
