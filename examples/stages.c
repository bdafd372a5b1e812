/* A plugin with a grouper and a projector:
 *
 *     cc -O2 -shared -fPIC $(pkg-config --cflags ltdl-denoise) stages.c -o stages.so
 *     ltdl plugins check ./stages.so
 *     ltdl denoise noisy.npy clean.npy --plugin ./stages.so --grouper halves --projector axis-by-axis
 */

#include <ltdl_plugin.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int32_t out_of_memory(ltdl_failure *failure) {
    snprintf(failure->message, sizeof failure->message, "out of memory");
    return 1;
}

/* The grouper cuts the blocks in two at the mean of their widest feature, until each part is small enough. */
static void halve(const ltdl_blocks *blocks, size_t *indices, size_t count) {
    size_t widest = 0, below = 0;
    double largest = 0, cut = 0;
    for (size_t feature = 0; feature < blocks->dimensions; feature++) {
        double sum = 0, squares = 0;
        for (size_t i = 0; i < count; i++) {
            double value = blocks->features[indices[i] * blocks->dimensions + feature];
            sum += value;
            squares += value * value;
        }
        double spread = squares - sum * sum / (double)count;
        if (spread > largest) largest = spread, widest = feature, cut = sum / (double)count;
    }
    for (size_t i = 0; largest > 0 && i < count; i++) {
        size_t index = indices[i];
        if (blocks->features[index * blocks->dimensions + widest] < cut) indices[i] = indices[below], indices[below++] = index;
    }
    /* Parts of 3/4 to 3/2 of the size that was asked for have about that mean. Equal blocks cannot be parted. */
    if (2 * count <= 3 * blocks->group_size || below == 0 || below == count) {
        blocks->add_group(blocks, indices, count);
        return;
    }
    halve(blocks, indices, below);
    halve(blocks, indices + below, count - below);
}

static int32_t group(const void *instance, const ltdl_blocks *blocks, const ltdl_context *context, ltdl_failure *failure) {
    (void)instance, (void)context;
    size_t *indices = malloc(blocks->count * sizeof *indices);
    if (!indices) return out_of_memory(failure);
    for (size_t i = 0; i < blocks->count; i++) indices[i] = i;
    halve(blocks, indices, blocks->count);
    free(indices);
    return 0;
}

static ltdl_matrix transposed(ltdl_matrix m) {
    return (ltdl_matrix){m.data, m.columns, m.rows, m.column_stride, m.row_stride};
}

/* Projects the first axis of `tensor` on its `rank` leading directions, and moves that axis last. */
static int32_t project_first(float *tensor, size_t length, size_t rest, size_t rank, const ltdl_context *context,
                             ltdl_failure *failure) {
    float *gram = malloc((length * length + rank * (1 + length + rest)) * sizeof *gram);
    if (!gram) return out_of_memory(failure);
    float *values = gram + length * length, *vectors = values + rank, *weights = vectors + rank * length;
    ltdl_matrix unfolded = {tensor, length, rest, rest, 1}, turned = transposed(unfolded);
    ltdl_matrix products = {gram, length, length, length, 1}, basis = {vectors, rank, length, length, 1};
    ltdl_matrix directions = transposed(basis), coefficients = {weights, rest, rank, rank, 1};

    int32_t status = context->multiply(context, &unfolded, &turned, gram, failure);
    if (!status) status = context->eigen(context, &products, rank, values, vectors, failure);
    if (!status) status = context->multiply(context, &turned, &directions, weights, failure);
    if (!status) status = context->multiply(context, &coefficients, &basis, tensor, failure);
    free(gram);
    return status;
}

/* The projector does that three times, which brings the axes back into their order. */
static int32_t project(const void *instance, const ltdl_group *noisy, const size_t *ranks, void **state, float *output,
                       const ltdl_context *context, ltdl_failure *failure) {
    (void)instance, (void)state;
    size_t size = noisy->shape[0] * noisy->shape[1] * noisy->shape[2];
    memcpy(output, noisy->data, size * sizeof *output);
    int32_t status = 0;
    for (int axis = 0; axis < 3 && !status; axis++)
        status = project_first(output, noisy->shape[axis], size / noisy->shape[axis], ranks[axis], context, failure);
    return status;
}

static const ltdl_plugin_stage stages[] = {
    {.name = "halves", .description = "Cuts the blocks in two, again and again.", .kind = LTDL_STAGE_GROUPER, .group = group},
    {.name = "axis-by-axis", .description = "Truncates one axis after another.", .kind = LTDL_STAGE_PROJECTOR, .project = project},
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = sizeof stages / sizeof *stages;
    return 0;
}

const ltdl_plugin ltdl_plugin_entry = {.abi_version = LTDL_PLUGIN_ABI_VERSION, .stages = list_stages};
