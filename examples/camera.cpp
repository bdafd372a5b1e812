// From a push-broom camera's raw lines to reflectance, at the camera's pace. A thread plays a file as the camera would,
// and the main thread takes the result and watches the stream.
//
//     c++ -std=c++17 -O2 -pthread camera.cpp $(pkg-config --cflags --libs ltdl-denoise) -o camera
//     ./camera scan.raw dark.raw white.raw reflectance.bil COLUMNS BANDS [NAME VALUE]...
//
// The inputs hold frames of bands x columns as uint16, and the result the same as float32. A NAME is an option of the
// denoiser, or one of these:
//
//     rate    The lines a second; 330 by default. With 0, each line comes as soon as the stream has room.
//     repeat  How often the scan is played.
//     model   A model's file. It is used from the first line if it exists, and is written at the end.

#include <ltdl_denoise.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <future>
#include <iostream>
#include <thread>

using Clock = std::chrono::steady_clock;

// About a second of the camera, which outlasts the learning of a model.
constexpr std::size_t QUEUE = 512;

// The frames of a file.
struct Frames {
    Frames(const std::string &path, std::size_t columns, std::size_t bands) : columns(columns), bands(bands) {
        std::size_t bytes = std::filesystem::file_size(path), frame = columns * bands * sizeof(std::uint16_t);
        if (frame == 0 || bytes == 0 || bytes % frame != 0) throw std::runtime_error(path + " holds no whole frames");
        lines = bytes / frame;
        counts.resize(lines * columns * bands);
        std::ifstream file(path, std::ios::binary);
        if (!file.read(reinterpret_cast<char *>(counts.data()), static_cast<std::streamsize>(bytes)))
            throw std::runtime_error(path + " cannot be read");
    }

    ltdl::ConstImage image(std::size_t first, std::size_t count) const {
        return ltdl::image(counts.data() + first * columns * bands, count, columns, bands, LTDL_BIL);
    }

    std::size_t columns, bands, lines;
    std::vector<std::uint16_t> counts;
};

// The camera's thread. With a queue, `push` only calibrates and copies the line.
static void play(ltdl::Stream &stream, const Frames &scan, std::size_t repeat, double rate, const std::atomic<bool> &is_stopped) {
    auto start = Clock::now();
    for (std::size_t line = 0; line < repeat * scan.lines && !is_stopped; line++) {
        if (rate > 0) std::this_thread::sleep_until(start + std::chrono::duration<double>(static_cast<double>(line) / rate));
        stream.push(scan.image(line % scan.lines, 1));
    }
    stream.flush();
}

// Prints what has changed in a stream.
class Monitor {
public:
    void look(const ltdl::Stream &stream) {
        if (stream.revision() == revision_) return;
        revision_ = stream.revision();
        ltdl::Report status = stream.status();
        auto count = [&](const char *entry) { return static_cast<std::size_t>(status.number(entry)); };
        if (count("/sigma") > 0)
            std::cerr << "line " << count("/finished") << ": model " << count("/models") << ", noise "
                      << status.number("/sigma/" + std::to_string(count("/sigma") / 2)) << ". "
                      << status.text("/check/verdict") << '\n';
        std::vector<std::string> warnings = status.warnings();
        std::size_t fresh = std::min(warnings.size(), count("/warning_count") - warned_);
        for (std::size_t at = warnings.size() - fresh; at < warnings.size(); at++) std::cerr << warnings[at] << '\n';
        warned_ = count("/warning_count");
    }

private:
    std::uint64_t revision_ = 0;
    std::size_t warned_ = 0;
};

// Writes lines as they become ready, until the `camera` has ended its scan.
static void record(ltdl::Stream &stream, const Frames &scan, std::future<void> &camera, std::ofstream &result) {
    std::vector<float> line(scan.columns * scan.bands);
    Monitor monitor;
    for (bool has_ended = false; !has_ended;) {
        has_ended = camera.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
        stream.wait(has_ended ? 0 : 0.01);
        while (stream.pull(ltdl::image(line.data(), 1, scan.columns, scan.bands, LTDL_BIL)) > 0)
            result.write(reinterpret_cast<const char *>(line.data()), static_cast<std::streamsize>(line.size() * sizeof(float)));
        if (!result.flush()) throw std::runtime_error("the result cannot be written");
        monitor.look(stream);
    }
    camera.get();
}

static void run(const std::vector<std::string> &words) {
    if (words.size() < 6 || words.size() % 2 != 0)
        throw std::runtime_error("usage: camera SCAN DARK WHITE RESULT COLUMNS BANDS [NAME VALUE]...");
    std::size_t columns = std::stoul(words[4]), bands = std::stoul(words[5]), repeat = 1;
    double rate = 330;
    std::string model;
    ltdl::Denoiser denoiser;
    denoiser.set("preset", "live");
    for (std::size_t at = 6; at < words.size(); at += 2) {
        const std::string &name = words[at], &value = words[at + 1];
        if (name == "rate") rate = std::stod(value);
        else if (name == "repeat") repeat = std::stoul(value);
        else if (name == "model") model = value;
        else denoiser.set(name, value);
    }

    Frames scan(words[0], columns, bands), dark(words[1], columns, bands), white(words[2], columns, bands);
    denoiser.set_calibration(white.image(0, white.lines), dark.image(0, dark.lines));
    if (std::filesystem::exists(model)) denoiser.set_model(ltdl::Model::load(model));
    // A camera cannot wait, so lines that there is no time for come out calibrated but not denoised.
    ltdl::Stream stream(denoiser, columns, bands, QUEUE, LTDL_STREAM_FOLLOW | (rate > 0 ? LTDL_STREAM_PASS : 0));
    std::ofstream result(words[3], std::ios::binary);

    auto start = Clock::now();
    std::atomic<bool> is_stopped{false};
    auto camera = std::async(std::launch::async, [&] { play(stream, scan, repeat, rate, is_stopped); });
    try {
        record(stream, scan, camera, result);
    } catch (...) {
        is_stopped = true;
        stream.cancel();
        throw;
    }
    double seconds = std::chrono::duration<double>(Clock::now() - start).count();

    ltdl::Report status = stream.status();
    auto count = [&](const char *entry) { return static_cast<std::size_t>(status.number(entry)); };
    std::cout << count("/finished") << " lines, " << static_cast<std::size_t>(status.number("/finished") / seconds)
              << " a second, " << count("/passed") << " not denoised, " << count("/models") << " models\n";
    if (auto learned = stream.model(); learned && !model.empty()) learned->save(model);
}

int main(int count, char **words) {
    try {
        run({words + 1, words + count});
    } catch (const std::exception &error) {
        std::cerr << "camera: " << error.what() << '\n';
        return 1;
    }
}
