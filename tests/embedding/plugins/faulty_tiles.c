/* Refiners, noise estimators and destripers that each break one rule. */

#include <ltdl_plugin.h>

#include <math.h>
#include <stdio.h>
#include <string.h>

#ifndef EXTENSION
#define EXTENSION extension
#endif

static int is(const void *instance, const char *name) { return strcmp(instance, name) == 0; }

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    (void)values, (void)failure;
    *instance = (void *)data;
    return 0;
}

static int32_t plan(const void *instance, int32_t is_thorough, ltdl_plan *plan, ltdl_failure *failure) {
    (void)is_thorough, (void)failure;
    *plan = (ltdl_plan){1, is(instance, "greedy") ? SIZE_MAX : 0, 0};
    return 0;
}

static int32_t task(void *data, size_t index, ltdl_failure *failure) {
    (void)data;
    return index == 2 ? sprintf(failure->message, "task %zu gave up", index) : 0;
}

static int32_t refine(const void *instance, const ltdl_pass *pass, float *estimate, void **state,
                      const ltdl_context *context, const ltdl_workers *workers, ltdl_failure *failure) {
    (void)pass, (void)state, (void)context;
    estimate[0] = INFINITY;
    return is(instance, "failing-task") ? workers->run(workers, 5, 1, task, NULL, failure) : 0;
}

static int32_t estimate(const void *instance, const ltdl_bands *bands, int32_t wants_gain, ltdl_noise_level *levels,
                        const ltdl_context *context, const ltdl_workers *workers, ltdl_failure *failure) {
    (void)wants_gain, (void)context, (void)workers, (void)failure;
    for (size_t band = 0; is(instance, "negative") && band < bands->shape[2]; band++) levels[band].variance = -1;
    return 0;
}

static int32_t stripes(const void *instance, const ltdl_bands *bands, const double *sigmas, int32_t patterns_follow,
                       const ltdl_line_errors *columns, const ltdl_line_errors *rows, const ltdl_context *context,
                       const ltdl_workers *workers, ltdl_failure *failure) {
    (void)instance, (void)bands, (void)sigmas, (void)patterns_follow, (void)columns, (void)context, (void)workers, (void)failure;
    rows->gains[0] = 0;
    return 0;
}

#define STAGE(word, of_kind) {.name = word, .description = "Faulty.", .kind = of_kind, .data = word, .create = create}

static const ltdl_plugin_stage stages[] = {
    STAGE("greedy", LTDL_STAGE_REFINER),           STAGE("infinite", LTDL_STAGE_REFINER),
    STAGE("failing-task", LTDL_STAGE_REFINER),     STAGE("silent", LTDL_STAGE_NOISE_ESTIMATOR),
    STAGE("negative", LTDL_STAGE_NOISE_ESTIMATOR), STAGE("no-gain", LTDL_STAGE_DESTRIPER),
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = sizeof stages / sizeof *stages;
    return 0;
}

const void *extension(const char *name) {
    static const ltdl_refiner refiner = {plan, refine};
    static const ltdl_noise_estimator estimator = {estimate};
    static const ltdl_destriper destriper = {stripes};
    if (is(name, "ltdl.refiner/1")) return &refiner;
    if (is(name, "ltdl.noise-estimator/1")) return &estimator;
    return is(name, "ltdl.destriper/1") ? &destriper : NULL;
}

const ltdl_plugin ltdl_plugin_entry = {.abi_version = LTDL_PLUGIN_ABI_VERSION, .stages = list_stages, .extension = EXTENSION};
