/* A destriper in plain C, and the template for a stage that comes through an extension:
 *
 *     cc -O2 -shared -fPIC $(pkg-config --cflags ltdl-denoise) moment_matching.c -lm -o libltdl_moment_matching.so
 *     ltdl plugins check ./libltdl_moment_matching.so
 *
 * It gives each column of each band the mean, and if asked the deviation, of the columns around it (Gadallah, Csillag
 * and Smith, 2000). That suits long scans, in which neighbouring columns see much the same. */

#include <ltdl_plugin.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_REACH 50

static const ltdl_option options[] = {
    {
        .name = "reach",
        .help = "The columns to each side that a column is matched to.",
        .kind = LTDL_OPTION_INTEGER,
        .min = 1,
        .max = MOST_REACH,
        .default_value = "4",
    },
    {
        .name = "gains",
        .help = "Match the deviations too, and not only the means.",
        .kind = LTDL_OPTION_BOOL,
        .default_value = "off",
    },
};

struct settings {
    size_t reach;
    int gains;
};

static int32_t fail(ltdl_failure *failure, const char *why) {
    snprintf(failure->message, sizeof failure->message, "%s", why);
    return 1;
}

static int32_t create(const void *data, const ltdl_value *values, void **instance, ltdl_failure *failure) {
    (void)data;
    struct settings *settings = malloc(sizeof *settings);
    if (!settings) return fail(failure, "out of memory");
    *settings = (struct settings){(size_t)values[0].integer, values[1].integer != 0};
    *instance = settings;
    return 0;
}

struct job {
    const struct settings *settings;
    const ltdl_bands *bands;
    const ltdl_line_errors *columns;
};

/* The moments of one column of one band. */
struct column {
    double count, mean, variance;
};

static int ascending(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static double median(double *values, size_t count) {
    qsort(values, count, sizeof *values, ascending);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static void measure(const ltdl_bands *bands, size_t band, struct column *columns) {
    size_t width = bands->shape[1];
    for (size_t row = 0; row < bands->shape[0]; row++)
        for (size_t at = 0; at < width; at++) {
            size_t pixel = row * width + at;
            if (bands->missing[pixel] >> band & 1) continue;
            double x = bands->samples[pixel * bands->shape[2] + band];
            columns[at].count += 1;
            columns[at].mean += x;
            columns[at].variance += x * x;
        }
    for (struct column *own = columns; own < columns + width; own++) {
        own->mean /= fmax(own->count, 1);
        own->variance = fmax(own->variance / fmax(own->count, 1) - own->mean * own->mean, 0);
    }
}

/* One task of the host's threads. Each writes only its own band. */
static int32_t match_band(void *data, size_t band, ltdl_failure *failure) {
    const struct job *job = data;
    size_t width = job->bands->shape[1], reach = job->settings->reach;
    struct column *columns = calloc(width, sizeof *columns);
    if (!columns) return fail(failure, "out of memory");
    measure(job->bands, band, columns);

    for (size_t at = 0; at < width; at++) {
        if (columns[at].count < 2) continue;
        double means[2 * MOST_REACH + 1], variances[2 * MOST_REACH + 1];
        size_t count = 0;
        for (size_t other = at > reach ? at - reach : 0; other < width && other <= at + reach; other++) {
            if (columns[other].count < 2) continue;
            means[count] = columns[other].mean;
            variances[count++] = columns[other].variance;
        }
        double usual = median(variances, count), zero = job->bands->zeros[band], gain = 1;
        if (job->settings->gains && usual > 0) gain = fmin(fmax(sqrt(columns[at].variance / usual), 0.5), 2);
        size_t place = at * job->bands->shape[2] + band;
        job->columns->gains[place] = (float)gain;
        job->columns->offsets[place] = (float)(columns[at].mean - zero - gain * (median(means, count) - zero));
    }
    free(columns);
    return 0;
}

static int32_t find_stripes(const void *instance, const ltdl_bands *bands, const double *sigmas,
                            int32_t patterns_follow, const ltdl_line_errors *columns, const ltdl_line_errors *rows,
                            const ltdl_context *context, const ltdl_workers *workers, ltdl_failure *failure) {
    (void)sigmas, (void)patterns_follow, (void)rows, (void)context;
    struct job job = {instance, bands, columns};
    return workers->run(workers, bands->shape[2], 1, match_band, &job, failure);
}

static const ltdl_plugin_stage stages[] = {
    {
        .name = "moment-matching",
        .description = "Gives each column the moments of those around it.",
        .kind = LTDL_STAGE_DESTRIPER,
        .options = options,
        .option_count = sizeof options / sizeof *options,
        .create = create,
        .destroy = free,
    },
};

static int32_t list_stages(const ltdl_plugin_stage **first, size_t *count, ltdl_failure *failure) {
    (void)failure;
    *first = stages;
    *count = sizeof stages / sizeof *stages;
    return 0;
}

static const void *extension(const char *name) {
    static const ltdl_destriper destriper = {.stripes = find_stripes};
    return strcmp(name, "ltdl.destriper/1") == 0 ? &destriper : NULL;
}

const ltdl_plugin ltdl_plugin_entry = {
    .abi_version = LTDL_PLUGIN_ABI_VERSION,
    .stages = list_stages,
    .extension = extension,
};
