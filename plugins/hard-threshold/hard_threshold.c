/* A rank estimator in plain C, and the template for a new plugin. It needs the header alone:
 *
 *     cc -O2 -shared -fPIC $(pkg-config --cflags ltdl-denoise) hard_threshold.c -lm -o libltdl_hard_threshold.so
 *     ltdl plugins check ./libltdl_hard_threshold.so
 *
 * Along each axis it counts the singular values above the optimal hard threshold for white noise of a known level
 * (Gavish and Donoho, 2014). */

#include <ltdl_plugin.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const ltdl_option options[] = {
    {
        .name = "scale",
        .help = "A factor on the threshold. A larger one gives lower ranks and a smoother image.",
        .kind = LTDL_OPTION_REAL,
        .min = 0.1,
        .max = 10,
        .default_value = "1",
    },
};

/* One for each run. Several threads share it, so only `create` writes to it. */
struct estimator {
    double scale;
};

static int32_t fail(ltdl_failure *failure, const char *why) {
    snprintf(failure->message, sizeof failure->message, "%s", why);
    return 1;
}

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    (void)data;
    struct estimator *estimator = malloc(sizeof *estimator);
    if (!estimator) return fail(failure, "out of memory");
    estimator->scale = values[0].real;
    *instance = estimator;
    return 0;
}

/* Copies the group to `room` as a matrix with one row for each index along `axis`. */
static ltdl_matrix unfold(const ltdl_group *group, int axis, float *room) {
    size_t before = 1, length = group->shape[axis], after = 1;
    for (int other = 0; other < axis; other++) before *= group->shape[other];
    for (int other = axis + 1; other < 3; other++) after *= group->shape[other];

    const float *from = group->data;
    for (size_t i = 0; i < before; i++)
        for (size_t row = 0; row < length; row++)
            for (size_t j = 0; j < after; j++) room[(row * before + i) * after + j] = *from++;
    return (ltdl_matrix){room, length, before * after, before * after, 1};
}

static ltdl_matrix transposed(ltdl_matrix m) {
    return (ltdl_matrix){m.data, m.columns, m.rows, m.column_stride, m.row_stride};
}

/* The square of the threshold for a matrix of `narrow` x `wide` with noise of unit variance. */
static double squared_threshold(size_t narrow, size_t wide) {
    double aspect = (double)narrow / (double)wide;
    return (double)wide * (2 * (aspect + 1) + 8 * aspect / (aspect + 1 + sqrt(aspect * aspect + 14 * aspect + 1)));
}

static int32_t estimate(const void *instance, const ltdl_group *group, size_t *ranks, const ltdl_context *context,
                        ltdl_failure *failure) {
    const struct estimator *estimator = instance;
    double noise = estimator->scale * context->sigma;

    /* Neither the Gram matrix of an unfolding's narrow side nor its eigenvalues are larger than the group. */
    size_t size = group->shape[0] * group->shape[1] * group->shape[2];
    float *room = malloc(3 * size * sizeof *room);
    if (!room) return fail(failure, "out of memory");
    float *products = room + size, *energies = products + size;

    int32_t status = 0;
    for (int axis = 0; axis < 3; axis++) {
        ltdl_matrix matrix = unfold(group, axis, room);
        if (matrix.rows > matrix.columns) matrix = transposed(matrix);
        size_t narrow = matrix.rows;
        ltdl_matrix mirror = transposed(matrix), gram = {products, narrow, narrow, narrow, 1};

        status = context->multiply(context, &matrix, &mirror, products, failure);
        if (status == 0) status = context->eigen(context, &gram, narrow, energies, NULL, failure);
        if (status != 0) break;

        double threshold = noise * noise * squared_threshold(narrow, matrix.columns);
        ranks[axis] = 1;
        while (ranks[axis] < narrow && energies[ranks[axis]] > threshold) ranks[axis]++;
    }
    free(room);
    return status;
}

static const ltdl_plugin_stage stages[] = {
    {
        .name = "hard-threshold",
        .description = "Counts the singular values above the optimal hard threshold.",
        .kind = LTDL_STAGE_RANK_ESTIMATOR,
        .options = options,
        .option_count = sizeof options / sizeof *options,
        .create = create,
        .destroy = free,
        .ranks = estimate,
    },
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = sizeof stages / sizeof *stages;
    return 0;
}

const ltdl_plugin ltdl_plugin_entry = {.abi_version = LTDL_PLUGIN_ABI_VERSION, .stages = list_stages};
