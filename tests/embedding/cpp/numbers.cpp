// Signatures, measures and recovery, from C and from C++.

#include "../c/support.h"

#include <ltdl_denoise.hpp>

#include <algorithm>
#include <fstream>

static void keeps(std::vector<float> &noisy) {
    const std::vector<double> line{0, 0, 0, 1, 0, 0, 0}, wavelengths{400, 450, 500, 550, 600, 650, 700};
    std::ofstream("line.csv") << "nm,dye\n400,0\n500,0\n550,1\n600,0\n700,0\n";
    std::vector<float> clean(SAMPLES), again(SAMPLES);
    ltdl::Denoiser denoiser;
    denoiser.set_signatures({line, BANDS}).run(packed(noisy.data()), packed(clean.data()));
    for (std::size_t index = 3; index < SAMPLES; index += BANDS) CHECK(fabs(clean[index] - noisy[index]) < 1e-4);
    denoiser.set_signatures(ltdl::Signatures::read("line.csv", wavelengths));
    ltdl::Report report = denoiser.run(packed(noisy.data()), packed(again.data()));
    CHECK(clean == again && report.text("/kept/names/0") == "dye" && report.number("/kept/share") > 0.1);
    CHECK(denoiser.clear_signatures().run(packed(noisy.data()), packed(again.data())).text("/kept/note").empty());

    write_npy("noisy.npy", noisy.data());
    std::ofstream("line.txt") << "0 0 0 1 0 0 0";
    CHECK(denoiser.run_file("noisy.npy", "kept.npy", {{"keep", "line.txt"}}).number("/kept/share") == report.number("/kept/share"));

    ltdl_signatures *signatures = nullptr;
    FAILS(ltdl_signatures_new(nullptr, 1, BANDS, &signatures), LTDL_ERROR_ARGUMENT, "NULL");
    FAILS(ltdl_signatures_new(line.data(), SIZE_MAX, BANDS, &signatures), LTDL_ERROR_ARGUMENT, "spectra");
    FAILS(ltdl_signatures_new(line.data(), 1, 3, &signatures), LTDL_ERROR_OPTION, "0 in every band");
    FAILS(ltdl_signatures_read("line.csv", nullptr, BANDS, &signatures), LTDL_ERROR_FILE, "no wavelengths");
    OK(ltdl_signatures_new(line.data(), 1, 5, &signatures));
    OK(ltdl_denoiser_set_signatures(denoiser.handle(), signatures));
    ltdl_signatures_free(signatures);
    FAILS(run(denoiser.handle(), packed(noisy.data()), packed(again.data())), LTDL_ERROR_OPTION, "7 bands");
}

static void measures(std::vector<float> &noisy) {
    std::vector<float> clean(SAMPLES);
    std::vector<std::uint8_t> labels(ROWS * COLUMNS);
    std::fill_n(labels.begin(), 100, 5);
    ltdl::Denoiser denoiser;
    ltdl_image before = packed(noisy.data()), after = packed(clean.data());
    denoiser.run(before, after);
    ltdl::Report report = denoiser.measure(before, after, ltdl::image(labels.data(), ROWS, COLUMNS, 1), {"1-4"});
    CHECK(report.number("/regions/0/label") == 5 && report.text("/quantities/7") == "sum 1-4");
    CHECK(fabs(report.number("/regions/0/standard_error/7") / (SIGMA * 2 / 10) - 1) < 0.15);
    CHECK(report.number("/regions/0/moved/7") == 0 && report.text("/csv").find("\n5,,100,sum 1-4,") != std::string::npos);

    ltdl_report *made = nullptr;
    auto measure = [&](std::size_t sums) {
        return ltdl_denoiser_measure(denoiser.handle(), &before, &after, &after, nullptr, sums, nullptr, nullptr, &made);
    };
    FAILS(measure(0), LTDL_ERROR_IMAGE, "labels");
    FAILS(measure(1), LTDL_ERROR_ARGUMENT, "'sums' is NULL");
}

static void recovers(std::vector<float> &noisy) {
    ltdl::Signatures line({0, 0, 0, 1, 0, 0, 0}, BANDS);
    ltdl::Denoiser denoiser;
    ltdl_image image = packed(noisy.data());
    CHECK(denoiser.recover(image, &line).number("/shares/0/share") < 0.8);
    CHECK(denoiser.set_signatures(line).recover(image, &line, true).number("/shares/0/share") > 0.99);
    ltdl_report *made = nullptr;
    FAILS(ltdl_denoiser_recover(denoiser.handle(), &image, nullptr, 1, nullptr, nullptr, &made), LTDL_ERROR_OPTION, "signature");
}

int main() {
    std::vector<float> noisy(SAMPLES);
    scene(noisy.data(), ROWS, COLUMNS, BANDS, SIGMA);
    keeps(noisy);
    measures(noisy);
    recovers(noisy);
}
