/* What the C and C++ tests share: assertions, and a small scene. */

#ifndef SUPPORT_H
#define SUPPORT_H

#include <ltdl_denoise.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                                               \
    ((condition) ? (void)0                                                                                             \
                 : (fprintf(stderr, "%s:%d: %s (last error: %s)\n", __FILE__, __LINE__, #condition, ltdl_last_error()), \
                    exit(1)))
#define OK(call) CHECK((call) == LTDL_OK)
/* The call fails with this status, and its message has these words. */
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(ltdl_last_error(), words))

enum { ROWS = 26, COLUMNS = 21, BANDS = 7, SAMPLES = ROWS * COLUMNS * BANDS };
#define SIGMA 0.05

/* Patches of three materials with noise, packed by pixel. The same arguments give the same samples. */
static inline void scene(float *cube, size_t rows, size_t columns, size_t bands, double sigma) {
    uint64_t state = 1;
    for (size_t index = 0; index < rows * columns * bands; index++) {
        size_t band = index % bands, column = index / bands % columns, row = index / bands / columns;
        double noise = -6, material = (double)((row / 9 + column / 8) % 3);
        for (int term = 0; term < 12; term++) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            noise += (double)(state >> 40) / (1 << 24);
        }
        cube[index] = (float)(0.5 + 0.25 * sin(2 * material + (material + 1) * (double)band / (double)bands) + sigma * noise);
    }
}

/* The squared error of `cube` against the scene, over that of the noise. */
static inline double error_left(const float *cube) {
    float truth[SAMPLES];
    scene(truth, ROWS, COLUMNS, BANDS, 0);
    double sum = 0;
    for (size_t index = 0; index < SAMPLES; index++) sum += pow(cube[index] - truth[index], 2);
    return sum / SAMPLES / (SIGMA * SIGMA);
}

static inline ltdl_image packed(float *cube) {
    return ltdl_image_packed(cube, LTDL_F32, LTDL_BIP, ROWS, COLUMNS, BANDS);
}

static inline ltdl_status run(const ltdl_denoiser *denoiser, ltdl_image noisy, ltdl_image clean) {
    return ltdl_denoiser_run(denoiser, &noisy, &clean, NULL, NULL, NULL);
}

static inline ltdl_denoiser *new_denoiser(void) {
    ltdl_denoiser *denoiser = NULL;
    OK(ltdl_denoiser_new(&denoiser));
    return denoiser;
}

/* Writes a cube of the scene's shape as NPY; its samples are the last SAMPLES floats of the file. */
static inline void write_npy(const char *path, const float *cube) {
    FILE *file = fopen(path, "wb");
    CHECK(file);
    char header[118];
    snprintf(header, sizeof header, "{'descr': '<f4', 'fortran_order': False, 'shape': (%d, %d, %d), }", ROWS, COLUMNS, BANDS);
    fprintf(file, "\x93NUMPY%c%c%c%c%-117s\n", 1, 0, 118, 0, header);
    CHECK(fwrite(cube, sizeof *cube, SAMPLES, file) == SAMPLES && fclose(file) == 0);
}

#endif
