/* A plugin for version 1 of the ABI. It reads every field that a host lends, and fails if one is not as promised. */

#include <ltdl_plugin.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition)                                                                                             \
    do {                                                                                                               \
        if (!(condition)) return snprintf(failure->message, sizeof failure->message, "not so: %s", #condition), 1;     \
    } while (0)

static const char *const orders[] = {"forward", "backward", NULL};
static const ltdl_option options[] = {
    {"switch", "A switch.", LTDL_OPTION_BOOL, 0, 0, NULL, "on"},
    {"count", "A whole number.", LTDL_OPTION_INTEGER, -5, 5, NULL, "-3"},
    {"room", "A size.", LTDL_OPTION_BYTES, 0, 0, NULL, "2K"},
    {"share", "A real number.", LTDL_OPTION_REAL, 0, 1, NULL, "0.25"},
    {"weights", "A list.", LTDL_OPTION_LIST, 0, 9, NULL, "1,2.5"},
    {"order", "A choice.", LTDL_OPTION_CHOICE, 0, 0, orders, "backward"},
    {"label", "Text.", LTDL_OPTION_TEXT, 0, 0, NULL, "a b"},
};

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    REQUIRE(data == orders && values[0].integer == 1 && values[1].integer == -3 && values[2].integer == 2048);
    REQUIRE(values[3].real == 0.25 && values[4].count == 2 && values[4].list[1] == 2.5);
    REQUIRE(strcmp(values[5].text, "backward") == 0 && strcmp(values[6].text, "a b") == 0);
    REQUIRE(*instance = malloc(1));
    return 0;
}

/* Runs of neighbouring blocks that overlap by one. */
static int32_t group(const void *instance, const ltdl_blocks *blocks, const ltdl_context *context, ltdl_failure *failure) {
    REQUIRE(instance && context->sigma > 0 && !context->extension(context, "none-such"));
    float last = blocks->features[blocks->count * blocks->dimensions - 1];
    REQUIRE(last == last && blocks->positions[2 * blocks->count - 1] < 1000000);
    size_t *indices = malloc(blocks->count * sizeof *indices);
    REQUIRE(indices);
    for (size_t block = 0; block < blocks->count; block++) indices[block] = block;
    for (size_t first = 0; first < blocks->count; first += blocks->group_size) {
        size_t left = blocks->count - first;
        blocks->add_group(blocks, indices + first, left <= blocks->group_size ? left : blocks->group_size + 1);
    }
    free(indices);
    return 0;
}

/* Full ranks, after trying the host's algebra. */
static int32_t ranks(const void *instance, const ltdl_group *group, size_t *ranks, const ltdl_context *context,
                     ltdl_failure *failure) {
    const float data[] = {3, 0, -1, 0, 2, -1};
    ltdl_matrix left = {data, 2, 2, 3, 1}, right = {data, 2, 2, 1, 3}, wide = {data, 2, 3, 3, 1};
    float product[4], value, vector[2];
    ltdl_matrix square = {product, 2, 2, 2, 1};
    REQUIRE(!instance && context->multiply(context, &wide, &left, product, failure) != 0 && *failure->message);
    REQUIRE(context->multiply(context, &left, &right, product, failure) == 0 && product[0] == 9 && product[3] == 4);
    REQUIRE(context->eigen(context, &square, 1, &value, vector, failure) == 0);
    REQUIRE(value > 8.99 && value < 9.01 && vector[0] * vector[0] > 0.99);
    memcpy(ranks, group->shape, sizeof group->shape);
    return 0;
}

/* Keeps the group's corner of the size of the ranks, and remembers its shape. */
static int32_t project(const void *instance, const ltdl_group *group, const size_t *ranks, void **state, float *output,
                       const ltdl_context *context, ltdl_failure *failure) {
    (void)instance, (void)context;
    if (!*state) {
        REQUIRE(*state = malloc(sizeof group->shape));
        memcpy(*state, group->shape, sizeof group->shape);
    }
    REQUIRE(memcmp(*state, group->shape, sizeof group->shape) == 0);
    const size_t *shape = group->shape;
    for (size_t at = 0; at < shape[0] * shape[1] * shape[2]; at++) {
        int kept = at / shape[2] / shape[1] < ranks[0] && at / shape[2] % shape[1] < ranks[1] && at % shape[2] < ranks[2];
        output[at] = kept ? group->data[at] : 0;
    }
    return 0;
}

static const ltdl_plugin_stage stages[] = {
    {"frozen-runs", "Runs of blocks.", LTDL_STAGE_GROUPER, options, 7, orders, create, free, group, NULL, NULL, NULL},
    {"frozen-full", "Full ranks.", LTDL_STAGE_RANK_ESTIMATOR, NULL, 0, NULL, NULL, NULL, NULL, ranks, NULL, NULL},
    {"frozen-corner", "A corner.", LTDL_STAGE_PROJECTOR, NULL, 0, NULL, NULL, NULL, NULL, NULL, project, free},
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = 3;
    return 0;
}

const ltdl_plugin ltdl_plugin_entry = {LTDL_PLUGIN_ABI_VERSION, list_stages, NULL};
