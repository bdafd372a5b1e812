// A C++ program for the second release, which uses what its wrapper added.

#include <ltdl_denoise.hpp>

#include <cmath>
#include <random>

int main() {
    constexpr std::size_t rows = 24, columns = 20, bands = 6;
    std::mt19937 random;
    std::normal_distribution<float> noise(0.5f, 0.05f);
    std::vector<float> noisy(rows * columns * bands), clean(noisy.size()), removed(noisy.size());
    for (float &sample : noisy) sample = noise(random);
    auto cube = [](std::vector<float> &samples) { return ltdl::image(samples.data(), rows, columns, bands); };
    auto loop = [](std::size_t count, auto task) {
        while (count--) task(count);
    };

    ltdl::Denoiser denoiser;
    denoiser.set("preset", "fast").set_parallel_for(loop).set_reference(cube(noisy)).clear_reference();
    ltdl::Evidence evidence;
    evidence.residual = cube(removed);
    ltdl::Report report = denoiser.run_masked(cube(noisy), std::nullopt, cube(clean), evidence);
    if (report.text("/check/verdict").empty() || report.warnings() != report.texts("/warnings")) return 1;
    if (std::abs(noisy[9] - clean[9] - removed[9]) > 1e-6f || denoiser.memory<float>(rows, columns, bands) == 0) return 2;

    ltdl::Stream stream(denoiser.clear_parallel_for(), columns, bands);
    stream.push(cube(noisy));
    stream.flush();
    if (stream.ready() != rows || stream.pull(cube(clean)) != rows || stream.needed() == 0) return 3;
    try {
        denoiser.run_file("none-such", "clean.npy", {{"layout", "rcb"}});
    } catch (const ltdl::Error &error) {
        return error.status() != LTDL_ERROR_FILE;
    }
    return 4;
}
