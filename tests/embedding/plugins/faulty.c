/* Stages that each break one rule. Macros break the plugin as a whole: VERSION, NAME, KIND, OPTION, DEFAULT, COUNT,
 * UNBOUND. */

#include <ltdl_plugin.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifndef VERSION
#define VERSION LTDL_PLUGIN_ABI_VERSION
#endif
#ifndef NAME
#define NAME "refuses"
#endif
#ifndef KIND
#define KIND LTDL_STAGE_GROUPER
#endif
#ifndef OPTION
#define OPTION LTDL_OPTION_INTEGER
#endif
#ifndef DEFAULT
#define DEFAULT "1"
#endif
#ifndef COUNT
#define COUNT sizeof stages / sizeof *stages
#endif

enum fault { REFUSES, OUT_OF_RANGE, UNCOVERED, NULL_GROUP, ZERO, TOO_HIGH, UNENDED, BAD_MATRIX, NOT_A_NUMBER, UNWRITTEN, MUTE, FULL_RANK };
static const enum fault faults[] = {REFUSES, OUT_OF_RANGE, UNCOVERED, NULL_GROUP, ZERO, TOO_HIGH, UNENDED, BAD_MATRIX, NOT_A_NUMBER, UNWRITTEN, MUTE, FULL_RANK};

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    (void)values;
    *instance = (void *)data;
    return *(const enum fault *)data == REFUSES ? strcpy(failure->message, "no licence"), 1 : 0;
}

static int32_t group(const void *instance, const ltdl_blocks *blocks, const ltdl_context *context, ltdl_failure *failure) {
    (void)context, (void)failure;
    enum fault fault = *(const enum fault *)instance;
    for (size_t block = fault == UNCOVERED; block < blocks->count + (fault == OUT_OF_RANGE); block++)
        blocks->add_group(blocks, fault == NULL_GROUP ? NULL : &block, 1);
    return 0;
}

static int32_t ranks(const void *instance, const ltdl_group *group, size_t *ranks, const ltdl_context *context,
                     ltdl_failure *failure) {
    enum fault fault = *(const enum fault *)instance;
    ltdl_matrix huge = {group->data, SIZE_MAX, SIZE_MAX, SIZE_MAX, 1};
    if (fault == BAD_MATRIX) return context->multiply(context, &huge, NULL, NULL, failure);
    if (fault == UNENDED) return memset(failure->message, 'x', sizeof failure->message), 1;
    ranks[0] = ranks[1] = 1;
    ranks[2] = fault == ZERO ? 0 : group->shape[2] + 1;
    return 0;
}

static int32_t project(const void *instance, const ltdl_group *group, const size_t *ranks, void **state, float *output,
                       const ltdl_context *context, ltdl_failure *failure) {
    (void)ranks, (void)context, (void)failure;
    enum fault fault = *(const enum fault *)instance;
    size_t size = group->shape[0] * group->shape[1] * group->shape[2];
    if (!*state) *state = malloc(8);
    memcpy(output, group->data, (size - (fault == UNWRITTEN)) * sizeof *output);
    if (fault == NOT_A_NUMBER) output[size / 2] = NAN;
    return fault == MUTE ? -7 : 0;
}

static const ltdl_option option = {"level", "A number.", OPTION, 0, 5, NULL, DEFAULT};

#define STAGE(word, of_kind, fault, function)                                                                          \
    {.name = word, .description = "Faulty.", .kind = of_kind, .options = &option, .option_count = 1,                   \
     .data = &faults[fault], .create = create, .function = function, .free_state = free}

static const ltdl_plugin_stage stages[] = {
    STAGE(NAME, KIND, REFUSES, group),
    STAGE("out-of-range", LTDL_STAGE_GROUPER, OUT_OF_RANGE, group),
    STAGE("uncovered", LTDL_STAGE_GROUPER, UNCOVERED, group),
    STAGE("null-group", LTDL_STAGE_GROUPER, NULL_GROUP, group),
    STAGE("zero", LTDL_STAGE_RANK_ESTIMATOR, ZERO, ranks),
    STAGE("too-high", LTDL_STAGE_RANK_ESTIMATOR, TOO_HIGH, ranks),
    STAGE("unended", LTDL_STAGE_RANK_ESTIMATOR, UNENDED, ranks),
    STAGE("bad-matrix", LTDL_STAGE_RANK_ESTIMATOR, BAD_MATRIX, ranks),
    STAGE("not-a-number", LTDL_STAGE_PROJECTOR, NOT_A_NUMBER, project),
    STAGE("unwritten", LTDL_STAGE_PROJECTOR, UNWRITTEN, project),
    STAGE("mute", LTDL_STAGE_PROJECTOR, MUTE, project),
    STAGE("full-rank", LTDL_STAGE_PROJECTOR, FULL_RANK, project),
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
#ifdef UNBOUND
    void defined_nowhere(void);
    defined_nowhere();
#endif
    *first = stages;
    *count = COUNT;
    return 0;
}

const ltdl_plugin ltdl_plugin_entry = {.abi_version = VERSION, .stages = list_stages};
