/* A plugin with a stage of each kind that the second release added. It reads every field that a host lends, and fails
 * if one is not as promised. */

#include <ltdl_plugin.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition)                                                                                             \
    do {                                                                                                               \
        if (!(condition)) return snprintf(failure->message, sizeof failure->message, "not so: %s", #condition), 1;     \
    } while (0)

/* With "refuse" on, a stage fails, which shows that the host has called it. */
static const ltdl_option options[] = {{"refuse", "Whether to fail.", LTDL_OPTION_BOOL, 0, 0, NULL, "off"}};

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    REQUIRE(!data && (*instance = malloc(sizeof(int))));
    *(int *)*instance = !values[0].integer;
    return 0;
}

static int is_willing(const void *instance) { return *(const int *)instance; }

static int32_t plan(const void *instance, int32_t is_thorough, ltdl_plan *plan, ltdl_failure *failure) {
    REQUIRE(instance && (is_thorough == 0 || is_thorough == 1));
    plan->passes = 2, plan->reach = 0, plan->images = 1;
    return 0;
}

typedef struct {
    const ltdl_pass *pass;
    float *estimate;
} Rows;

/* Gives a row a hundredth of what was removed from it. */
static int32_t mix_row(void *data, size_t row, ltdl_failure *failure) {
    const Rows *rows = data;
    const size_t *shape = rows->pass->shape;
    REQUIRE(row < shape[0]);
    for (size_t at = row * shape[1] * shape[2]; at < (row + 1) * shape[1] * shape[2]; at++) {
        if (rows->pass->holes && rows->pass->holes[at / shape[2]]) continue;
        rows->estimate[at] += 0.01f * (rows->pass->noisy[at] - rows->estimate[at]);
    }
    return 0;
}

static int32_t refine(const void *instance, const ltdl_pass *pass, float *estimate, void **state,
                      const ltdl_context *context, const ltdl_workers *workers, ltdl_failure *failure) {
    REQUIRE(is_willing(instance));
    REQUIRE(pass->index < 2 && !pass->is_thorough && (*state != NULL) == (pass->index > 0) && context->sigma > 0);
    if (!*state) REQUIRE(*state = malloc(1));
    Rows rows = {pass, estimate};
    return workers->run(workers, pass->shape[0], 1, mix_row, &rows, failure);
}

static int32_t check_bands(const ltdl_bands *bands, ltdl_failure *failure) {
    size_t pixels = bands->shape[0] * bands->shape[1], last = bands->shape[2] - 1;
    float sample = bands->samples[pixels * bands->shape[2] - 1];
    REQUIRE(last < 64 && sample == sample && bands->missing[pixels - 1] >> last <= 1);
    REQUIRE(bands->zeros[last] == bands->zeros[last] && bands->limits[2 * last] < bands->limits[2 * last + 1]);
    return 0;
}

/* Half of the mean squared difference between neighbours in a row. */
static int32_t estimate(const void *instance, const ltdl_bands *bands, int32_t wants_gain, ltdl_noise_level *levels,
                        const ltdl_context *context, const ltdl_workers *workers, ltdl_failure *failure) {
    REQUIRE(is_willing(instance));
    REQUIRE((wants_gain == 0 || wants_gain == 1) && !context->extension(context, "none-such") && workers->run);
    size_t columns = bands->shape[1], pixels = bands->shape[0] * columns, count = bands->shape[2];
    for (size_t band = 0; band < count; band++) {
        ltdl_noise_level *own = &levels[band];
        REQUIRE(own->gain == 0 && own->level == 0 && own->spread == 0 && own->floor == 0 && own->samples == 0);
        double sum = 0;
        for (size_t pixel = 1; pixel < pixels; pixel++) {
            if (pixel % columns == 0) continue;
            double step = bands->samples[pixel * count + band] - bands->samples[(pixel - 1) * count + band];
            sum += step * step, own->samples++;
        }
        own->variance = own->samples > 0 ? sum / (2 * own->samples) : 0;
    }
    return check_bands(bands, failure);
}

/* Finds none. */
static int32_t stripes(const void *instance, const ltdl_bands *bands, const double *sigmas, int32_t patterns_follow,
                       const ltdl_line_errors *columns, const ltdl_line_errors *rows, const ltdl_context *context,
                       const ltdl_workers *workers, ltdl_failure *failure) {
    REQUIRE(is_willing(instance));
    size_t count = bands->shape[2], down = bands->shape[0] * count - 1, across = bands->shape[1] * count - 1;
    REQUIRE(sigmas[count - 1] >= 0 && (patterns_follow == 0 || patterns_follow == 1) && context->eigen && workers->run);
    REQUIRE(columns->offsets[across] == 0 && columns->gains[across] == 1);
    REQUIRE(rows->offsets[down] == 0 && rows->gains[down] == 1);
    return check_bands(bands, failure);
}

static const ltdl_plugin_stage stages[] = {
    {"frozen-mix", "A mixture.", LTDL_STAGE_REFINER, options, 1, NULL, create, free, NULL, NULL, NULL, free},
    {"frozen-steps", "Steps.", LTDL_STAGE_NOISE_ESTIMATOR, options, 1, NULL, create, free, NULL, NULL, NULL, NULL},
    {"frozen-none", "No stripes.", LTDL_STAGE_DESTRIPER, options, 1, NULL, create, free, NULL, NULL, NULL, NULL},
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = 3;
    return 0;
}

static const void *extension(const char *name) {
    static const ltdl_refiner refiner = {plan, refine};
    static const ltdl_noise_estimator estimator = {estimate};
    static const ltdl_destriper destriper = {stripes};
    if (strcmp(name, "ltdl.refiner/1") == 0) return &refiner;
    if (strcmp(name, "ltdl.noise-estimator/1") == 0) return &estimator;
    return strcmp(name, "ltdl.destriper/1") == 0 ? &destriper : NULL;
}

const ltdl_plugin ltdl_plugin_entry = {LTDL_PLUGIN_ABI_VERSION, list_stages, extension};
