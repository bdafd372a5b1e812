/* The library as a guest in a process: threads, fork, and limits on memory. It prints nothing unless a check fails. */

#define _GNU_SOURCE
#include "support.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static float noisy[SAMPLES], expected[SAMPLES];
static ltdl_denoiser *shared;
static atomic_int stop;

static void run_shared(void) {
    float clean[SAMPLES];
    OK(run(shared, packed(noisy), packed(clean)));
    CHECK(memcmp(clean, expected, sizeof clean) == 0);
}

/* A number from /proc/self/status. */
static long own(const char *name) {
    char text[8192] = "";
    FILE *file = fopen("/proc/self/status", "r");
    CHECK(file && fread(text, 1, sizeof text - 1, file) > 0 && fclose(file) == 0 && strstr(text, name));
    return atol(strstr(text, name) + strlen(name));
}

static void in_child(void (*body)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        alarm(300); /* A deadlock ends as a failure. */
        body();
        _exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void *share(void *name) {
    FAILS(ltdl_denoiser_set(shared, name, "1"), LTDL_ERROR_NAME, name);
    for (int threads = 1; threads <= 3; threads++) {
        OK(ltdl_denoiser_set_number(shared, "threads", threads));
        run_shared();
    }
    CHECK(strstr(ltdl_last_error(), name));
    return NULL;
}

static void threads(void) {
    char *names[] = {"first-error", "second-error", "third-error", "fourth-error"};
    pthread_t all[4];
    for (int index = 0; index < 4; index++) CHECK(pthread_create(&all[index], NULL, share, names[index]) == 0);
    for (int index = 0; index < 4; index++) pthread_join(all[index], NULL);
}

static void *keep_running(void *unused) {
    while (!stop) run_shared();
    return unused;
}

static void forks(void) {
    in_child(threads);
    pthread_t busy;
    CHECK(pthread_create(&busy, NULL, keep_running, NULL) == 0);
    for (int round = 0; round < 20; round++) in_child(run_shared);
    stop = 1;
    pthread_join(busy, NULL);
    run_shared();
}

static void limit(int resource, rlim_t most) {
    struct rlimit both = {most, most};
    CHECK(setrlimit(resource, &both) == 0);
}

/* Address space that nothing may read or write, so the job must be refused before it starts. */
static void too_large(void) {
    size_t side = 1 << 14, bands = 64;
    float *cube = mmap(NULL, side * side * bands * sizeof *cube, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(cube != MAP_FAILED);
    limit(RLIMIT_FSIZE, 1 << 20);
    limit(RLIMIT_DATA, (own("VmData:") << 10) + (1 << 30));
    FAILS(ltdl_denoise(cube, cube, side, side, bands, 0), LTDL_ERROR_MEMORY, "does not fit");
    ltdl_image bytes = ltdl_image_packed(cube, LTDL_U8, LTDL_BIP, side, side, bands);
    ltdl_metrics scores;
    FAILS(ltdl_compare(&bytes, &bytes, 0, &scores), LTDL_ERROR_MEMORY, "too large");

    OK(ltdl_denoiser_set(shared, "max-memory", "8K"));
    FAILS(run(shared, packed(noisy), packed(expected)), LTDL_ERROR_MEMORY, "memory");
}

enum { SIDE = 480, DEPTH = 24, LARGE = SIDE * SIDE * DEPTH, ALLOWED_KB = 144 << 10 };
static float *large;
static rlim_t spare;

static double large_error(const double *clean) {
    float *truth = malloc(LARGE * sizeof *truth);
    scene(truth, SIDE, SIDE, DEPTH, 0);
    double sum = 0;
    for (size_t index = 0; index < LARGE; index++) sum += pow(clean[index] - truth[index], 2);
    free(truth);
    return sum / LARGE / (SIGMA * SIGMA);
}

/* The result is over a quarter of max-memory, so it waits in a file while tiles are denoised, in place. */
static void bounded(void) {
    double *cube = malloc(LARGE * sizeof *cube), tiles;
    for (size_t index = 0; index < LARGE; index++) cube[index] = large[index];
    ltdl_image image = ltdl_image_packed(cube, LTDL_F64, LTDL_BIP, SIDE, SIDE, DEPTH);
    OK(ltdl_denoiser_set_number(shared, "max-memory", ALLOWED_KB << 10));

    setenv("TMPDIR", "absent", 1);
    FAILS(run(shared, image, image), LTDL_ERROR_MEMORY, "TMPDIR");
    setenv("TMPDIR", ".", 1);

    long before = own("VmRSS:");
    ltdl_report *report;
    OK(ltdl_denoiser_run(shared, &image, &image, NULL, NULL, &report));
    CHECK(own("VmHWM:") - before <= ALLOWED_KB);
    CHECK(ltdl_report_number(report, "/tiles", &tiles) == LTDL_OK && tiles > 1);
    CHECK(large_error(cube) < 0.1);
}

/* With little address space left a run works or says why not; it neither aborts nor hangs. */
static void starved(void) {
    limit(RLIMIT_AS, (own("VmSize:") << 10) + spare);
    ltdl_image image = ltdl_image_packed(large, LTDL_F32, LTDL_BIP, SIDE / 4, SIDE, DEPTH);
    ltdl_status status = run(shared, image, image);
    CHECK(status == LTDL_OK || status == LTDL_ERROR_MEMORY);
}

int main(void) {
    CHECK(own("Threads:") == 1); /* Loading the library starts none. */
    scene(noisy, ROWS, COLUMNS, BANDS, SIGMA);
    large = malloc(LARGE * sizeof *large);
    scene(large, SIDE, SIDE, DEPTH, SIGMA);
    shared = new_denoiser();
    OK(ltdl_denoiser_set(shared, "preset", "fast"));
    OK(ltdl_denoiser_set(shared, "threads", "2"));

    /* Before this process has run anything, so that each child starts as a fresh host does. */
    for (spare = 2 << 20; spare <= 400 << 20; spare += 32 << 20) in_child(starved);
    in_child(too_large);
    in_child(bounded);

    OK(run(shared, packed(noisy), packed(expected)));
    threads();
    forks();
    return 0;
}
