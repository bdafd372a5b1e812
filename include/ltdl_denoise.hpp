// LTDL for C++17: handles that free themselves, and exceptions. ltdl_denoise.h documents each call and its rules.
//
//     ltdl::Denoiser denoiser;
//     denoiser.set("preset", "fast");
//     denoiser.run(ltdl::image(noisy.data(), rows, columns, bands), ltdl::image(clean.data(), rows, columns, bands));

#ifndef LTDL_DENOISE_HPP
#define LTDL_DENOISE_HPP

#include "ltdl_denoise.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace ltdl {

/// What every failed call throws.
class Error : public std::runtime_error {
public:
    Error(ltdl_status status, const std::string &message) : std::runtime_error(message), status_(status) {}

    /// One of `LTDL_ERROR_*`.
    ltdl_status status() const noexcept { return status_; }

private:
    ltdl_status status_;
};

/// Hears how far a call has come, on the thread that made it, and returns true to go on or false to cancel. An
/// exception that it throws cancels the call too, and comes out of it.
using Progress = std::function<bool(std::string_view stage, double fraction)>;

/// Flags of the command that concern files, such as {{"variable", "radiance"}}.
using Choices = std::vector<std::pair<std::string, std::string>>;

namespace detail {

inline void check(ltdl_status status) {
    if (status != LTDL_OK) throw Error(status, ltdl_last_error());
}

/// C would read only up to a zero byte, and so act on another name or path.
inline const char *text(const std::string &string) {
    if (string.find('\0') != std::string::npos) throw Error(LTDL_ERROR_ARGUMENT, "text contains a zero byte");
    return string.c_str();
}

inline std::vector<const char *> words(const Choices &choices) {
    std::vector<const char *> all;
    for (const auto &[name, value] : choices) all.insert(all.end(), {text(name), text(value)});
    all.push_back(nullptr);
    return all;
}

struct Free {
    void operator()(ltdl_denoiser *handle) const noexcept { ltdl_denoiser_free(handle); }
    void operator()(ltdl_model *handle) const noexcept { ltdl_model_free(handle); }
    void operator()(ltdl_reader *handle) const noexcept { ltdl_reader_free(handle); }
    void operator()(ltdl_report *handle) const noexcept { ltdl_report_free(handle); }
    void operator()(ltdl_signatures *handle) const noexcept { ltdl_signatures_free(handle); }
    void operator()(ltdl_stream *handle) const noexcept { ltdl_stream_free(handle); }
};

/// Calls `call(callback, user)` with `progress` in its C form. No exception passes through the library.
template <class Call> void with_progress(const Progress &progress, Call call) {
    struct Listener {
        const Progress &progress;
        std::exception_ptr thrown;
    } listener{progress, nullptr};
    ltdl_progress callback = [](void *user, const char *stage, double fraction) noexcept {
        auto &self = *static_cast<Listener *>(user);
        try {
            return self.progress(stage, fraction) ? 0 : 1;
        } catch (...) {
            self.thrown = std::current_exception();
            return 1;
        }
    };
    ltdl_status status = call(progress ? callback : nullptr, &listener);
    if (listener.thrown) std::rethrow_exception(listener.thrown);
    check(status);
}

template <class T> constexpr ltdl_type type_of() {
    constexpr bool is_signed = std::is_signed_v<T>;
    if constexpr (std::is_same_v<T, float>) {
        return LTDL_F32;
    } else if constexpr (std::is_same_v<T, double>) {
        return LTDL_F64;
    } else {
        static_assert(std::is_integral_v<T> && !std::is_same_v<T, bool> && sizeof(T) <= 8,
                      "a sample is a float, a double or an integer");
        return sizeof(T) == 1   ? (is_signed ? LTDL_I8 : LTDL_U8)
               : sizeof(T) == 2 ? (is_signed ? LTDL_I16 : LTDL_U16)
               : sizeof(T) == 4 ? (is_signed ? LTDL_I32 : LTDL_U32)
                                : (is_signed ? LTDL_I64 : LTDL_U64);
    }
}

} // namespace detail

/// An image that is only read. It does not own its samples.
struct ConstImage {
    ConstImage(const ltdl_image &description) : raw(description) {}
    ltdl_image raw;
};

/// An image that may be written.
struct Image : ConstImage {
    using ConstImage::ConstImage;
};

/// `ConstImage` for samples that are const, and otherwise `Image`.
template <class T> using ImageOf = std::conditional_t<std::is_const_v<T>, ConstImage, Image>;

/// Describes a packed image.
template <class T>
ImageOf<T> image(T *data, std::size_t rows, std::size_t columns, std::size_t bands, ltdl_layout layout = LTDL_BIP) {
    return ltdl_image_packed(data, detail::type_of<std::remove_const_t<T>>(), layout, rows, columns, bands);
}

/// Describes an image by the bytes from one row, column and band to the next.
template <class T>
ImageOf<T> image(T *data, std::size_t rows, std::size_t columns, std::size_t bands,
                 const std::array<std::ptrdiff_t, 3> &byte_strides) {
    ltdl_image raw = image(data, rows, columns, bands).raw;
    raw.row_stride = byte_strides[0];
    raw.column_stride = byte_strides[1];
    raw.band_stride = byte_strides[2];
    return raw;
}

/// Where a run shows what it did, as in `ltdl_denoiser_run_with_evidence`. Set those that are wanted.
struct Evidence {
    std::optional<Image> uncertainty, residual, repairs;
};

/// The frames of a series. On two axes they come as `[outer][inner]`, and `inner` is the length of the second.
struct Series {
    std::vector<ConstImage> frames;
    std::size_t inner = 0;
};

/// `Evidence` with an image for each frame, or none.
struct SeriesEvidence {
    std::vector<Image> uncertainty, residual, repairs;
};

namespace detail {

/// `count` images as C takes them, which is NULL for none.
class Frames {
public:
    template <class Frame> Frames(const std::vector<Frame> &frames, std::size_t count) {
        if (!frames.empty() && frames.size() != count)
            throw Error(LTDL_ERROR_IMAGE, "expected " + std::to_string(count) + " frames, got " + std::to_string(frames.size()));
        for (const Frame &frame : frames) raw_.push_back(frame.raw);
    }
    operator const ltdl_image *() const noexcept { return raw_.empty() ? nullptr : raw_.data(); }

private:
    std::vector<ltdl_image> raw_;
};

/// One frame by itself is no series.
inline std::vector<std::size_t> lengths(const Series &series) {
    std::size_t count = series.frames.size();
    if (series.inner == 0) return std::vector<std::size_t>(count == 1 ? 0 : 1, count);
    if (count % series.inner != 0) throw Error(LTDL_ERROR_IMAGE, "the frames do not fill their two axes");
    return {count / series.inner, series.inner};
}

} // namespace detail

/// A copy of a matrix, packed row by row.
struct Matrix {
    Matrix() = default;
    explicit Matrix(const ltdl_matrix &raw) : rows(raw.rows), columns(raw.columns) {
        values.reserve(rows * columns);
        for (std::size_t i = 0; i < rows; i++)
            for (std::size_t j = 0; j < columns; j++) values.push_back(raw.data[i * raw.row_stride + j * raw.column_stride]);
    }
    float operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }

    std::size_t rows = 0, columns = 0;
    std::vector<float> values;
};

/// A copy of `ltdl_dictionaries`.
struct Dictionaries {
    Dictionaries() = default;
    explicit Dictionaries(const ltdl_dictionaries &raw)
        : spatial(raw.spatial), spectral(raw.spectral), block_rows(raw.block_rows), block_columns(raw.block_columns) {}

    Matrix spatial, spectral;
    std::size_t block_rows = 0, block_columns = 0;
};

/// The account of a run or an inspection.
class Report {
public:
    /// Takes over `handle`.
    explicit Report(ltdl_report *handle) noexcept : handle_(handle) {}

    std::string json() const { return ltdl_report_json(handle()); }

    /// One entry by its JSON pointer, such as "/noise/bands/0/sigma".
    double number(const std::string &entry) const {
        double value = 0;
        detail::check(ltdl_report_number(handle(), detail::text(entry), &value));
        return value;
    }

    /// One entry that is text, such as "/check/verdict".
    std::string text(const std::string &entry) const {
        const char *value = nullptr;
        detail::check(ltdl_report_text(handle(), detail::text(entry), &value));
        return value;
    }

    /// A list of sentences: "/warnings" or "/noise/notes".
    std::vector<std::string> texts(const std::string &entry) const {
        std::vector<std::string> all(static_cast<std::size_t>(number(entry)));
        for (std::size_t index = 0; index < all.size(); index++) all[index] = text(entry + "/" + std::to_string(index));
        return all;
    }

    /// What the user should see.
    std::vector<std::string> warnings() const {
        std::vector<std::string> all;
        while (const char *warning = ltdl_report_warning(handle(), all.size())) all.emplace_back(warning);
        return all;
    }

    Dictionaries dictionaries() const {
        ltdl_dictionaries raw{};
        detail::check(ltdl_report_dictionaries(handle(), &raw));
        return Dictionaries(raw);
    }

    const ltdl_report *handle() const noexcept { return handle_.get(); }

private:
    std::unique_ptr<ltdl_report, detail::Free> handle_;
};

/// An open image file.
class Reader {
public:
    explicit Reader(const std::string &path, const Choices &choices = {}) {
        ltdl_reader *made = nullptr;
        detail::check(ltdl_reader_open(detail::text(path), detail::words(choices).data(), &made));
        handle_.reset(made);
    }

    /// Its shape, type and metadata.
    Report report() const {
        ltdl_report *made = nullptr;
        detail::check(ltdl_reader_report(handle_.get(), &made));
        return Report(made);
    }

    /// Fills an image for each frame, and as many masks if there are any. Returns the warnings.
    std::vector<std::string> read(const std::vector<Image> &frames, const std::vector<Image> &valid = {}) {
        std::size_t count = frames.size();
        ltdl_report *made = nullptr;
        detail::check(ltdl_reader_read(handle_.get(), detail::Frames(frames, count), detail::Frames(valid, count), count, &made));
        return Report(made).warnings();
    }

    const ltdl_reader *handle() const {
        if (!handle_) throw Error(LTDL_ERROR_ARGUMENT, "the reader has been moved from");
        return handle_.get();
    }

private:
    std::unique_ptr<ltdl_reader, detail::Free> handle_;
};

/// Writes a file with the metadata of `like` and the JSON object `changes`. Returns the warnings.
inline std::vector<std::string> write_file(const std::string &path, const Series &series, const Reader *like = nullptr,
                                           const std::string &changes = "{}") {
    std::vector<std::size_t> lengths = detail::lengths(series);
    ltdl_report *made = nullptr;
    detail::check(ltdl_write_file(detail::text(path), detail::Frames(series.frames, series.frames.size()), lengths.data(),
                                  lengths.size(), like ? like->handle() : nullptr, detail::text(changes), &made));
    return Report(made).warnings();
}

/// What was learned about a sensor.
class Model {
public:
    /// Takes over `handle`.
    explicit Model(ltdl_model *handle) noexcept : handle_(handle) {}

    static Model load(const std::string &path) {
        ltdl_model *made = nullptr;
        detail::check(ltdl_model_load(detail::text(path), &made));
        return Model(made);
    }

    static Model from_bytes(const void *bytes, std::size_t size) {
        ltdl_model *made = nullptr;
        detail::check(ltdl_model_from_bytes(bytes, size, &made));
        return Model(made);
    }

    void save(const std::string &path) const { detail::check(ltdl_model_save(handle(), detail::text(path))); }

    std::vector<std::uint8_t> bytes() const {
        const void *data = nullptr;
        std::size_t size = 0;
        detail::check(ltdl_model_bytes(handle(), &data, &size));
        auto first = static_cast<const std::uint8_t *>(data);
        return std::vector<std::uint8_t>(first, first + size);
    }

    std::size_t bands() const noexcept { return ltdl_model_bands(handle()); }

    Dictionaries dictionaries() const {
        ltdl_dictionaries raw{};
        detail::check(ltdl_model_dictionaries(handle(), &raw));
        return Dictionaries(raw);
    }

    const ltdl_model *handle() const noexcept { return handle_.get(); }

private:
    std::unique_ptr<ltdl_model, detail::Free> handle_;
};

/// Spectra with a value for each band of an image.
class Signatures {
public:
    /// From spectra of `bands` values, one after another.
    Signatures(const std::vector<double> &spectra, std::size_t bands) {
        if (bands == 0 || spectra.size() % bands != 0)
            throw Error(LTDL_ERROR_ARGUMENT, "each signature needs a value for each of " + std::to_string(bands) + " bands");
        ltdl_signatures *made = nullptr;
        detail::check(ltdl_signatures_new(spectra.data(), spectra.size() / bands, bands, &made));
        handle_.reset(made);
    }

    /// From a file with one value for each band.
    static Signatures read(const std::string &path, std::size_t bands) { return Signatures(path, nullptr, bands); }

    /// From a file, resampled to the wavelengths of the bands.
    static Signatures read(const std::string &path, const std::vector<double> &wavelengths) {
        return Signatures(path, wavelengths.data(), wavelengths.size());
    }

    const ltdl_signatures *handle() const {
        if (!handle_) throw Error(LTDL_ERROR_ARGUMENT, "the signatures have been moved from");
        return handle_.get();
    }

private:
    Signatures(const std::string &path, const double *wavelengths, std::size_t bands) {
        ltdl_signatures *made = nullptr;
        detail::check(ltdl_signatures_read(detail::text(path), wavelengths, bands, &made));
        handle_.reset(made);
    }

    std::unique_ptr<ltdl_signatures, detail::Free> handle_;
};

/// A copy of `ltdl_option`.
struct Option {
    std::string name, help;
    std::uint32_t kind;
    double min, max;
    std::vector<std::string> choices;
    std::string default_value;
};

/// A copy of `ltdl_stage_info`. `plugin` is empty for a stage that is built in.
struct Stage {
    std::string name, description;
    std::uint32_t kind;
    std::string plugin;
};

/// Options, stages and perhaps a model. Threads may share one.
class Denoiser {
public:
    Denoiser() {
        ltdl_denoiser *made = nullptr;
        detail::check(ltdl_denoiser_new(&made));
        handle_.reset(made);
    }

    Denoiser &set(const std::string &name, const std::string &value) {
        return checked(ltdl_denoiser_set(handle(), detail::text(name), detail::text(value)));
    }

    /// Sets a number or a switch. Integers keep all their digits.
    template <class T, std::enable_if_t<std::is_arithmetic_v<T>, int> = 0> Denoiser &set(const std::string &name, T value) {
        if constexpr (std::is_integral_v<T>)
            return set(name, std::to_string(value));
        else
            return checked(ltdl_denoiser_set_number(handle(), detail::text(name), static_cast<double>(value)));
    }

    Denoiser &set(const std::string &name, const std::vector<double> &values) {
        return checked(ltdl_denoiser_set_list(handle(), detail::text(name), values.data(), values.size()));
    }

    Denoiser &set(const std::string &name, std::initializer_list<double> values) {
        return set(name, std::vector<double>(values));
    }

    std::string get(const std::string &name) const {
        const char *value = nullptr;
        detail::check(ltdl_denoiser_get(handle(), detail::text(name), &value));
        return value;
    }

    double get_number(const std::string &name) const {
        double value = 0;
        detail::check(ltdl_denoiser_get_number(handle(), detail::text(name), &value));
        return value;
    }

    std::vector<Option> options() const {
        std::vector<Option> all;
        for (std::size_t index = 0; index < ltdl_denoiser_option_count(handle()); index++) {
            ltdl_option raw{};
            detail::check(ltdl_denoiser_option(handle(), index, &raw));
            all.push_back({raw.name, raw.help, raw.kind, raw.min, raw.max, {}, raw.default_value});
            for (auto word = raw.choices; word && *word; word++) all.back().choices.emplace_back(*word);
        }
        return all;
    }

    /// The heading of the option at `index` in `options()`.
    std::string subject(std::size_t index) const {
        const char *heading = ltdl_denoiser_option_subject(handle(), index);
        if (!heading) throw Error(LTDL_ERROR_ARGUMENT, "there is no option " + std::to_string(index));
        return heading;
    }

    std::vector<Stage> stages() const {
        std::vector<Stage> all;
        for (std::size_t index = 0; index < ltdl_denoiser_stage_count(handle()); index++) {
            ltdl_stage_info raw{};
            detail::check(ltdl_denoiser_stage(handle(), index, &raw));
            all.push_back({raw.name, raw.description, raw.kind, raw.plugin ? raw.plugin : ""});
        }
        return all;
    }

    Denoiser &load_plugin(const std::string &path) {
        return checked(ltdl_denoiser_load_plugin(handle(), detail::text(path)));
    }

    Denoiser &set_model(const Model &model) {
        if (!model.handle()) throw Error(LTDL_ERROR_ARGUMENT, "the model has been moved from");
        return checked(ltdl_denoiser_set_model(handle(), model.handle()));
    }

    Denoiser &clear_model() { return checked(ltdl_denoiser_set_model(handle(), nullptr)); }

    /// Takes the noise from a dark or white reference scan.
    Denoiser &set_reference(const ConstImage &scan) { return checked(ltdl_denoiser_set_reference(handle(), &scan.raw)); }

    Denoiser &clear_reference() { return checked(ltdl_denoiser_set_reference(handle(), nullptr)); }

    /// Makes later runs take raw counts and give reflectance. `white_dark` is a dark scan at the white's exposure.
    Denoiser &set_calibration(const ConstImage &white, const std::optional<ConstImage> &dark = {},
                              const std::optional<ConstImage> &white_dark = {}) {
        return checked(ltdl_denoiser_set_calibration(handle(), &white.raw, dark ? &dark->raw : nullptr,
                                                     white_dark ? &white_dark->raw : nullptr));
    }

    Denoiser &clear_calibration() { return checked(ltdl_denoiser_set_calibration(handle(), nullptr, nullptr, nullptr)); }

    /// Keeps the amounts of these signatures unbiased.
    Denoiser &set_signatures(const Signatures &signatures) {
        return checked(ltdl_denoiser_set_signatures(handle(), signatures.handle()));
    }

    Denoiser &clear_signatures() { return checked(ltdl_denoiser_set_signatures(handle(), nullptr)); }

    /// Denoises `noisy` into `clean`, which may be the same image and is untouched if this throws.
    Report run(const ConstImage &noisy, const Image &clean, const Progress &progress = {}) const {
        return run_with_evidence(noisy, clean, {}, progress);
    }

    Report run_with_evidence(const ConstImage &noisy, const Image &clean, const Evidence &evidence,
                             const Progress &progress = {}) const {
        return run_masked(noisy, std::nullopt, clean, evidence, progress);
    }

    /// Ignores the samples where `valid` is 0, and gives them back as they were.
    Report run_masked(const ConstImage &noisy, const std::optional<ConstImage> &valid, const Image &clean,
                      const Evidence &evidence = {}, const Progress &progress = {}) const {
        auto raw = [](const auto &image) { return image ? &image->raw : nullptr; };
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_run_masked(handle(), &noisy.raw, raw(valid), &clean.raw, raw(evidence.uncertainty),
                                            raw(evidence.residual), raw(evidence.repairs), callback, user, &made);
        });
        return Report(made);
    }

    /// Denoises a series into an image for each frame. `valid` has a mask for each, or none.
    Report run_series(const Series &noisy, const std::vector<Image> &clean, const std::vector<ConstImage> &valid = {},
                      const SeriesEvidence &evidence = {}, const Progress &progress = {}) const {
        std::vector<std::size_t> lengths = detail::lengths(noisy);
        auto raw = [&](const auto &frames) { return detail::Frames(frames, noisy.frames.size()); };
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_run_series(handle(), lengths.data(), lengths.size(), raw(noisy.frames), raw(valid), raw(clean),
                                            raw(evidence.uncertainty), raw(evidence.residual), raw(evidence.repairs), callback,
                                            user, &made);
        });
        return Report(made);
    }

    /// Denoises one file into another as the command does.
    Report run_file(const std::string &from, const std::string &to, const Choices &choices = {},
                    const Progress &progress = {}) const {
        std::vector<const char *> words = detail::words(choices);
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_run_file(handle(), detail::text(from), detail::text(to), words.data(), callback, user, &made);
        });
        return Report(made);
    }

    /// Writes the HTML page of a run's result, as `ltdl_denoiser_write_page` does. `labels` is a JSON object.
    void write_page(const std::string &path, const Report &report, const ConstImage &noisy, const ConstImage &clean,
                    const std::optional<ConstImage> &uncertainty = {}, const std::string &labels = "{}") const {
        detail::check(ltdl_denoiser_write_page(handle(), report.handle(), &noisy.raw, &clean.raw,
                                               uncertainty ? &uncertainty->raw : nullptr, detail::text(labels),
                                               detail::text(path)));
    }

    /// An upper estimate of the bytes that a run takes for a result of this type and shape.
    template <class T> std::size_t memory(std::size_t rows, std::size_t columns, std::size_t bands) const {
        std::size_t bytes = 0;
        detail::check(ltdl_denoiser_memory(handle(), detail::type_of<T>(), rows, columns, bands, &bytes));
        return bytes;
    }

    /// Uses the caller's threads: `loop(count, task)` calls `task(index)` for each index below `count`, and must not
    /// throw. It is not copied, and must outlive the runs and streams that use it.
    template <class Loop> Denoiser &set_parallel_for(Loop &loop) {
        ltdl_parallel_for call = [](void *user, std::size_t count, ltdl_loop_body body, void *data) noexcept {
            (*static_cast<Loop *>(user))(count, [=](std::size_t index) { body(data, index); });
        };
        return checked(ltdl_denoiser_set_parallel_for(handle(), call, const_cast<std::remove_const_t<Loop> *>(&loop)));
    }

    Denoiser &clear_parallel_for() { return checked(ltdl_denoiser_set_parallel_for(handle(), nullptr, nullptr)); }

    /// Measures the noise and finds the defects, without denoising.
    Report inspect(const ConstImage &noisy, const Progress &progress = {}) const {
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_inspect(handle(), &noisy.raw, callback, user, &made);
        });
        return Report(made);
    }

    /// Measures the regions of `labels` before and after denoising. `sums` are such as "10-20" and "10-20/30-35".
    Report measure(const ConstImage &noisy, const ConstImage &clean, const ConstImage &labels,
                   const std::vector<std::string> &sums = {}, const Progress &progress = {}) const {
        std::vector<const char *> words;
        for (const std::string &sum : sums) words.push_back(detail::text(sum));
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_measure(handle(), &noisy.raw, &clean.raw, &labels.raw, words.data(), words.size(), callback,
                                         user, &made);
        });
        return Report(made);
    }

    /// Plants features, with the first of the `signatures` if there are any, and finds the share that survives.
    Report recover(const ConstImage &noisy, const Signatures *signatures = nullptr, bool multiply = false,
                   const Progress &progress = {}) const {
        const ltdl_signatures *planted = signatures ? signatures->handle() : nullptr;
        ltdl_report *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_recover(handle(), &noisy.raw, planted, multiply, callback, user, &made);
        });
        return Report(made);
    }

    Model learn(const std::vector<ConstImage> &images, const Progress &progress = {}) const {
        std::vector<ltdl_image> raw;
        for (const ConstImage &one : images) raw.push_back(one.raw);
        ltdl_model *made = nullptr;
        detail::with_progress(progress, [&](ltdl_progress callback, void *user) {
            return ltdl_denoiser_learn(handle(), raw.data(), raw.size(), callback, user, &made);
        });
        return Model(made);
    }

    ltdl_denoiser *handle() noexcept { return handle_.get(); }
    const ltdl_denoiser *handle() const noexcept { return handle_.get(); }

private:
    Denoiser &checked(ltdl_status status) {
        detail::check(status);
        return *this;
    }

    std::unique_ptr<ltdl_denoiser, detail::Free> handle_;
};

/// Denoises the lines of a push-broom camera as they arrive.
class Stream {
public:
    /// Unless `queue` is 0, a thread of its own does the work, and so many lines may wait for it.
    Stream(const Denoiser &denoiser, std::size_t columns, std::size_t bands, std::size_t queue = 0,
           ltdl_stream_flags flags = 0) {
        ltdl_stream *made = nullptr;
        detail::check(ltdl_stream_open(denoiser.handle(), columns, bands, queue, flags, &made));
        handle_.reset(made);
    }

    /// How many more lines must be pushed before more are denoised.
    std::size_t needed() const noexcept { return ltdl_stream_needed(handle_.get()); }

    std::size_t ready() const noexcept { return ltdl_stream_ready(handle_.get()); }

    /// The same, as soon as there are any or so many `seconds` have passed.
    std::size_t wait(double seconds) const noexcept { return ltdl_stream_wait(handle_.get(), seconds); }

    void push(const ConstImage &lines) { detail::check(ltdl_stream_push(handle(), &lines.raw)); }

    /// Fills the first rows of `lines`, and returns how many.
    std::size_t pull(const Image &lines) {
        std::size_t count = 0;
        detail::check(ltdl_stream_pull(handle(), &lines.raw, &count));
        return count;
    }

    void flush() { detail::check(ltdl_stream_flush(handle())); }

    void cancel() { detail::check(ltdl_stream_cancel(handle())); }

    std::optional<Model> model() const {
        ltdl_model *made = nullptr;
        detail::check(ltdl_stream_model(handle_.get(), &made));
        return made ? std::optional<Model>(Model(made)) : std::nullopt;
    }

    void set_model(const Model &model) { detail::check(ltdl_stream_set_model(handle(), model.handle())); }

    void relearn() { detail::check(ltdl_stream_relearn(handle())); }

    /// It grows whenever the model or the verdict changes, or a warning is given.
    std::uint64_t revision() const noexcept { return ltdl_stream_revision(handle_.get()); }

    /// Its counts of lines, the noise, the verdict and the warnings.
    Report status() const {
        ltdl_report *made = nullptr;
        detail::check(ltdl_stream_report(handle_.get(), &made));
        return Report(made);
    }

    std::vector<std::string> warnings() const { return status().warnings(); }

    ltdl_stream *handle() noexcept { return handle_.get(); }

private:
    std::unique_ptr<ltdl_stream, detail::Free> handle_;
};

/// Denoises a packed `[row][column][band]` cube with the default preset. A `sigma` of 0 estimates the noise.
inline void denoise(const float *noisy, float *clean, std::size_t rows, std::size_t columns, std::size_t bands,
                    double sigma = 0) {
    detail::check(ltdl_denoise(noisy, clean, rows, columns, bands, sigma));
}

/// Scores `test` against `reference`. A `peak` of 0 is taken from the reference.
inline ltdl_metrics compare(const ConstImage &reference, const ConstImage &test, double peak = 0) {
    ltdl_metrics metrics{};
    detail::check(ltdl_compare(&reference.raw, &test.raw, peak, &metrics));
    return metrics;
}

/// If the rows (axis 0) or the columns (1) of `image` may be its bands, that axis and the start of a warning.
inline std::optional<std::pair<std::size_t, std::string>> doubt_band_axis(const ConstImage &image) {
    std::size_t axis = 2;
    const char *doubt = nullptr;
    detail::check(ltdl_image_band_axis(&image.raw, &axis, &doubt));
    if (axis == 2) return std::nullopt;
    return std::pair<std::size_t, std::string>(axis, doubt);
}

inline void tune_allocator() noexcept { ltdl_tune_allocator(); }

inline std::string_view version() noexcept { return ltdl_version(); }

} // namespace ltdl

#endif // LTDL_DENOISE_HPP
