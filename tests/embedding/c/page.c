/* Writes pages of arrays and of a file, and refuses what does not belong together. */

#include "support.h"

int main(void) {
    static float cube[SAMPLES], result[SAMPLES], errors[SAMPLES];
    scene(cube, ROWS, COLUMNS, BANDS, SIGMA);
    write_npy("noisy.npy", cube);
    ltdl_image noisy = packed(cube), clean = packed(result), uncertainty = packed(errors), small = clean;
    small.rows--;

    ltdl_denoiser *denoiser = new_denoiser();
    ltdl_report *report = NULL, *inspection = NULL;
    OK(ltdl_denoiser_set(denoiser, "preset", "fast"));
    OK(ltdl_denoiser_run_with_evidence(denoiser, &noisy, &clean, &uncertainty, NULL, NULL, NULL, NULL, &report));
    OK(ltdl_denoiser_write_page(denoiser, report, &noisy, &clean, &uncertainty, "{\"units\": \"volts\"}", "arrays.html"));
    OK(ltdl_denoiser_write_page(denoiser, report, &noisy, &clean, NULL, NULL, "plain.html"));
    OK(ltdl_denoiser_run_file(denoiser, "noisy.npy", "out.npy", (const char *[]){"preview", "file.html", NULL}, NULL, NULL, NULL));

    OK(ltdl_denoiser_inspect(denoiser, &noisy, NULL, NULL, &inspection));
    FAILS(ltdl_denoiser_write_page(denoiser, inspection, &noisy, &clean, NULL, NULL, "no.html"), LTDL_ERROR_OPTION, "denoising run");
    FAILS(ltdl_denoiser_write_page(denoiser, report, &noisy, &small, NULL, NULL, "no.html"), LTDL_ERROR_IMAGE, "one shape");
    FAILS(ltdl_denoiser_write_page(denoiser, report, &noisy, &clean, NULL, "{\"wavelengths\": [1]}", "no.html"),
          LTDL_ERROR_OPTION, "7 bands");
    FAILS(ltdl_denoiser_write_page(denoiser, report, &noisy, &clean, NULL, NULL, "no/page.html"), LTDL_ERROR_FILE, "no/page.html");
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "no.npy", (const char *[]){"preview", "noisy.npy", NULL}, NULL, NULL, NULL),
          LTDL_ERROR_OPTION, ".html");
    FAILS(ltdl_denoiser_run_file(denoiser, "noisy.npy", "no.npy", (const char *[]){"preview", "no/page.html", NULL}, NULL, NULL, NULL),
          LTDL_ERROR_OPTION, "no folder");
    ltdl_report_free(report);
    ltdl_report_free(inspection);
    ltdl_denoiser_free(denoiser);
    return 0;
}
