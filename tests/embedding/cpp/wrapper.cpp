// The C++ wrapper. wrapper [PLUGIN_FOLDER] also writes the scene, denoised with no option, to cpp.npy.

#include "../c/support.h"

#include <ltdl_denoise.hpp>

template <class Call> static bool throws(ltdl_status status, const char *words, Call call) {
    try {
        call();
    } catch (const ltdl::Error &error) {
        return error.status() == status && strstr(error.what(), words);
    }
    return false;
}

// What is const cannot be written, and a handle has one owner.
static_assert(!std::is_convertible_v<ltdl::ImageOf<const float>, ltdl::Image>);
static_assert(!std::is_copy_constructible_v<ltdl::Denoiser> && std::is_nothrow_move_constructible_v<ltdl::Denoiser>);

int main(int count, char **arguments) {
    std::vector<float> noisy(SAMPLES), clean(SAMPLES), again(SAMPLES);
    scene(noisy.data(), ROWS, COLUMNS, BANDS, SIGMA);
    auto from = ltdl::image(static_cast<const float *>(noisy.data()), ROWS, COLUMNS, BANDS);
    auto to = ltdl::image(clean.data(), ROWS, COLUMNS, BANDS);

    ltdl::Denoiser denoiser;
    double reached = 0;
    ltdl::Report report = denoiser.run(from, to, [&](std::string_view, double fraction) { return reached = fraction, true; });
    ltdl::denoise(noisy.data(), again.data(), ROWS, COLUMNS, BANDS);
    CHECK(reached == 1 && error_left(clean.data()) < 0.3 && clean == again);
    write_npy("cpp.npy", clean.data());
    CHECK(report.number("/shape/2") == double(BANDS) && report.json().front() == '{');
    CHECK(report.dictionaries().spectral.rows == BANDS);
    CHECK(denoiser.inspect(from).number("/noise/bands/0/sigma") == report.number("/noise/bands/0/sigma"));

    ltdl::Evidence evidence;
    std::vector<float> residual(SAMPLES);
    evidence.residual = ltdl::image(residual.data(), ROWS, COLUMNS, BANDS);
    ltdl::Report wrong = ltdl::Denoiser().set("sigma", 3 * SIGMA).run_with_evidence(from, to, evidence);
    CHECK(fabs(clean[9] + residual[9] - noisy[9]) < 1e-6 && wrong.text("/check/verdict").find("failed") != std::string::npos);
    CHECK(!wrong.texts("/warnings").empty() && report.texts("/warnings").empty());
    denoiser.set_reference(ltdl::image(residual.data(), ROWS, COLUMNS, BANDS - 1));
    CHECK(throws(LTDL_ERROR_IMAGE, "reference scan has 6 bands", [&] { denoiser.run(from, to); }));
    denoiser.clear_reference().run(from, to);

    CHECK(wrong.warnings() == wrong.texts("/warnings") && denoiser.memory<float>(ROWS, COLUMNS, BANDS) > SAMPLES * 4);
    std::size_t tasks = 0;
    auto loop = [&](std::size_t count, auto task) {
        for (std::size_t index = 0; index < count; index++, tasks++) task(index);
    };
    ltdl::Stream stream(ltdl::Denoiser().set("threads", 2).set_parallel_for(loop), COLUMNS, BANDS);
    stream.push(from);
    stream.flush();
    CHECK(stream.pull(to) == ROWS && clean == again && stream.warnings().empty() && tasks > 0);
    CHECK(denoiser.run_file("cpp.npy", "cpp.tif", {{"bands", "1-4"}}).number("/shape/2") == 4);

    std::vector<double> wide(2 * SAMPLES);
    auto spaced = ltdl::image(wide.data(), ROWS, COLUMNS, BANDS, {16, 16 * ROWS, 16 * ROWS * COLUMNS});
    denoiser.run(from, spaced);
    CHECK(ltdl::compare(to, spaced).psnr > 120 && wide[1] == 0);

    CHECK(throws(LTDL_ERROR_CANCELLED, "cancel", [&] { denoiser.run(to, to, [](auto, double done) { return done < 0.5; }); }));
    try {
        denoiser.run(to, to, [](auto, double done) { return done < 0.5 ? true : throw done; });
        CHECK(!"the callback's exception was lost");
    } catch (double done) {
        CHECK(done >= 0.5 && clean == again);
    }

    denoiser.set("preset", "fast").set("stripes", false).set("seed", INT64_MAX).set("sigma", {0.5, 0.25}).set("mu", 1.5f);
    CHECK(denoiser.get("stripes") == "off" && denoiser.get("seed") == "9223372036854775807");
    CHECK(denoiser.get("sigma") == "0.5,0.25" && denoiser.get_number("mu") == 1.5);
    CHECK(throws(LTDL_ERROR_OPTION, "threads", [&] { denoiser.set("threads", -1); }));
    CHECK(throws(LTDL_ERROR_ARGUMENT, "zero byte", [&] { denoiser.set(std::string("mu\0x", 4), 1); }));
    CHECK(denoiser.options().front().name == "preset" && denoiser.options().front().choices.size() >= 4);

    ltdl::Denoiser moved = std::move(denoiser);
    CHECK(throws(LTDL_ERROR_ARGUMENT, "NULL", [&] { denoiser.run(from, to); }));
    moved.set("sigma", SIGMA).learn({from, from}).save("cpp.model");
    ltdl::Model model = ltdl::Model::load("cpp.model");
    std::vector<std::uint8_t> bytes = model.bytes();
    CHECK(ltdl::Model::from_bytes(bytes.data(), bytes.size()).bands() == BANDS);
    CHECK(moved.set_model(model).run(from, to).dictionaries().spatial.values == model.dictionaries().spatial.values);
    CHECK(error_left(clean.data()) < 0.3);

    if (count > 1) {
        ltdl::Stage last = moved.clear_model().load_plugin(arguments[1]).stages().back();
        CHECK(last.name == "total-variation" && last.kind == LTDL_STAGE_REFINER && last.plugin.find("total_var") != std::string::npos);
        moved.set("refiner", last.name).set("projector", "st-hosvd").set("st-hosvd.warm-start", false).run(from, to);
        CHECK(error_left(clean.data()) < 0.3);
    }
}
