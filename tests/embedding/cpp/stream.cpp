// A stream with references and a queue. It leaves its frames and its result for the example of a camera.
#include <ltdl_denoise.hpp>

#include <cmath>
#include <fstream>
#include <random>

#define CHECK(claim) \
    if (!(claim)) throw std::logic_error(#claim)

constexpr std::size_t LINES = 300, COLUMNS = 64, BANDS = 8, FRAME = COLUMNS * BANDS;

static double scene(std::size_t sample) {
    auto line = static_cast<double>(sample / FRAME), column = static_cast<double>(sample % COLUMNS);
    return 0.5 + 0.03 * static_cast<double>(sample / COLUMNS % BANDS) * std::sin(0.1 * line + 0.2 * column);
}

template <class T> static void save(const char *name, const std::vector<T> &samples) {
    std::ofstream(name, std::ios::binary)
        .write(reinterpret_cast<const char *>(samples.data()), static_cast<std::streamsize>(samples.size() * sizeof(T)));
}

static std::vector<std::uint16_t> record(const char *name, std::size_t lines, double (*reflectance)(std::size_t)) {
    static std::mt19937 random(1);
    std::normal_distribution<double> noise(0, 20);
    std::vector<std::uint16_t> counts(lines * FRAME);
    for (std::size_t at = 0; at < counts.size(); at++) {
        auto element = static_cast<double>(at % FRAME % 11);
        counts[at] = static_cast<std::uint16_t>(200 + element + (1000 + 9 * element) * reflectance(at) + noise(random));
    }
    save(name, counts);
    return counts;
}

template <class T> static auto frames(std::vector<T> &samples) {
    return ltdl::image(samples.data(), samples.size() / FRAME, COLUMNS, BANDS, LTDL_BIL);
}

static ltdl_status status_of(const std::function<void()> &call) {
    try {
        call();
    } catch (const ltdl::Error &error) {
        return error.status();
    }
    return LTDL_OK;
}

int main() {
    auto scan = record("scan.raw", LINES, scene), dark = record("dark.raw", 50, [](std::size_t) { return 0.0; });
    auto white = record("white.raw", 50, [](std::size_t) { return 1.0; });
    ltdl::Denoiser denoiser;
    denoiser.set("preset", "live").set_calibration(frames(white), frames(dark));
    CHECK(status_of([&] { ltdl::Stream(denoiser, COLUMNS, BANDS, 8, LTDL_STREAM_PASS | LTDL_STREAM_DROP); }) == LTDL_ERROR_ARGUMENT);
    CHECK(status_of([&] { ltdl::Stream(denoiser, COLUMNS, BANDS, SIZE_MAX); }) == LTDL_ERROR_MEMORY);

    ltdl::Stream stream(denoiser, COLUMNS, BANDS, 16);
    CHECK(!stream.model() && stream.wait(0.001) == 0);
    stream.push(frames(scan));
    CHECK(stream.wait(INFINITY) > 0);
    stream.flush();
    std::vector<float> result(scan.size());
    CHECK(stream.pull(frames(result)) == LINES);
    double error = 0;
    for (std::size_t at = 0; at < result.size(); at++) error += std::pow(result[at] - scene(at), 2);
    CHECK(std::sqrt(error / static_cast<double>(result.size())) < 0.008);
    CHECK(std::abs(stream.status().number("/sigma/3") - 0.019) < 0.003);
    save("expected.bil", result);

    ltdl::Stream next(denoiser, COLUMNS, BANDS, 16, LTDL_STREAM_FIXED);
    next.set_model(*stream.model());
    next.push(frames(scan));
    next.cancel();
    std::uint64_t revision = next.revision();
    next.relearn();
    next.push(frames(scan));
    next.flush();
    CHECK(next.revision() > revision && next.status().number("/models") > 1 && next.ready() > LINES);
    next.push(frames(scan));
}
