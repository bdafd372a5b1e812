// Name-value options, as a denoiser and the few settings that only this binding has.

#ifndef LTDL_MEX_OPTIONS_HPP
#define LTDL_MEX_OPTIONS_HPP

#include "choices.hpp"

#ifdef HAVE_OCTAVE
#include <octave/quit.h>
#endif

namespace ltdl::mex {

using Arguments = std::vector<const mxArray *>;

// The error of a progress function in MATLAB, on its way through the library.
struct Trapped {
    mxArray *exception;
};

// A model is the name of its file, or a struct with that file's bytes.
inline Model to_model(const mxArray *array) {
    if (is_text(array)) return Model::load(to_path(array, "a model's file name"));
    const mxArray *bytes = mxIsStruct(array) && mxGetNumberOfElements(array) == 1 ? mxGetField(array, 0, "bytes") : nullptr;
    if (!bytes || !mxIsUint8(bytes) || mxIsComplex(bytes))
        refuse("a model must be a file name, or a struct from ltdl_learn or ltdl_load_model", LTDL_ERROR_MODEL);
    return Model::from_bytes(mxGetData(bytes), mxGetNumberOfElements(bytes));
}

class Options {
public:
    // Reads the arguments from `first` on: name-value pairs and structs. The last value of an option counts.
    // The options named in `unfit` mean nothing to this call, and are refused. Those named in `own` are left to it.
    // For a call `on_files`, those that concern files become the `choices`.
    Options(const Arguments &arguments, std::size_t first, std::initializer_list<const char *> unfit = {},
            std::initializer_list<const char *> own = {}, bool on_files = false) {
        for (std::size_t index = first; index < arguments.size(); index++) {
            if (mxIsStruct(arguments[index])) {
                add_fields("", arguments[index]);
                continue;
            }
            std::string name = to_text(arguments[index], "an option's name");
            if (++index == arguments.size()) refuse("option '" + name + "' has no value");
            add(name, arguments[index]);
        }
        for (const auto &given : given_)
            for (const char *name : unfit)
                if (given.first == name) refuse("option '" + given.first + "' does not apply here", LTDL_ERROR_OPTION);
        // A stage's options exist only once its plugin is loaded.
        for (const auto &[name, value] : given_)
            if (name == "plugin") load_plugins(value);
        for (const auto &[name, value] : given_) {
            if (on_files && is_choice(name, value)) {
                if (value == find(name)) choices.push_back(to_choice(name, value));
            } else if (name != "plugin" && std::find(own.begin(), own.end(), name) == own.end()) {
                set(name, value);
            }
        }
        // They are measured under the other options.
        auto scan = [&](const char *name) -> std::optional<ConstImage> {
            if (!find(name) || (on_files && is_text(find(name)))) return std::nullopt;
            return to_image(find(name));
        };
        auto white = scan("white"), dark = scan("dark"), white_dark = scan("white_dark");
        if (white_dark && !white) refuse("option 'white_dark' needs 'white'", LTDL_ERROR_OPTION);
        if (white) {
            denoiser.set_calibration(*white, dark, white_dark);
            if (result_class == mxUNKNOWN_CLASS) result_class = mxSINGLE_CLASS;
        } else if (dark) {
            denoiser.set_reference(*dark);
        }
    }

    // The last value of an option, or null if it has none or is empty.
    const mxArray *find(const std::string &name) const {
        auto found = std::find_if(given_.rbegin(), given_.rend(), [&](const auto &given) { return given.first == name; });
        return found == given_.rend() || mxIsEmpty(found->second) ? nullptr : found->second;
    }

    bool holds_signatures() const { return keep_; }

    // Gives the denoiser the signatures of 'keep', for an image with so many bands.
    void keep(std::size_t bands) {
        if (keep_) denoiser.set_signatures(to_signatures(keep_, bands, "keep"));
    }

    // A file's name, a vector, or a matrix with a spectrum in each column or else in each row.
    Signatures to_signatures(const mxArray *array, std::size_t bands, const std::string &name) const {
        if (is_text(array)) {
            std::string path = to_path(array, "option '" + name + "'");
            if (wavelengths_.empty()) return Signatures::read(path, bands);
            if (wavelengths_.size() == bands) return Signatures::read(path, wavelengths_);
            refuse("option 'wavelengths': expected one for each of " + std::to_string(bands) + " bands", LTDL_ERROR_OPTION);
        }
        if (is_numbers(array)) {
            bool is_one = is_vector(array) && std::size_t(mxGetNumberOfElements(array)) == bands;
            if (is_one || std::size_t(mxGetM(array)) == bands) return {to_numbers(array), bands};
            if (mxGetNumberOfDimensions(array) == 2 && std::size_t(mxGetN(array)) == bands)
                return {to_numbers(call("transpose", array)), bands};
        }
        refuse("option '" + name + "': expected a file name, or spectra with a value for each of " + std::to_string(bands) +
                   " bands",
               LTDL_ERROR_OPTION);
    }

    Progress progress() const {
        return [function = progress_](std::string_view stage, double fraction) {
#ifdef HAVE_OCTAVE
            // Ctrl-C and errors are C++ exceptions in Octave, which the wrapper carries past the library.
            octave_quit();
#endif
            if (!function) return true;
            mxArray *inputs[] = {const_cast<mxArray *>(function), from(std::string(stage)), from(fraction)};
#ifdef HAVE_OCTAVE
            mexCallMATLAB(0, nullptr, 3, inputs, "feval");
#else
            if (mxArray *exception = mexCallMATLABWithTrap(0, nullptr, 3, inputs, "feval")) throw Trapped{exception};
#endif
            mxDestroyArray(inputs[1]);
            mxDestroyArray(inputs[2]);
            return true;
        };
    }

    Denoiser denoiser;
    Choices choices;
    // The class of the result, or unknown for that of the input.
    mxClassID result_class = mxUNKNOWN_CLASS;
    // The evidence that is wanted.
    bool uncertainty = false, residual = false, repairs = false;

private:
    void add(std::string name, const mxArray *value) {
        for (char &c : name)
            if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
        if (name == "white-dark") name = "white_dark";
        // A field that was never assigned is null in MATLAB.
        if (!value) value = from(std::vector<double>());
        if (mxIsStruct(value) && name != "model" && name.find('.') == std::string::npos)
            add_fields(name + ".", value);
        else
            given_.emplace_back(name, value);
    }

    void add_fields(const std::string &prefix, const mxArray *fields) {
        if (mxGetNumberOfElements(fields) != 1) refuse("a struct of options must be 1 x 1");
        for (int field = 0; field < mxGetNumberOfFields(fields); field++)
            add(prefix + mxGetFieldNameByNumber(fields, field), mxGetFieldByNumber(fields, 0, field));
    }

    void load_plugins(const mxArray *paths) {
        if (mxIsClass(paths, "string")) paths = call("cellstr", paths);
        if (mxIsEmpty(paths)) return;
        if (!mxIsCell(paths)) return void(denoiser.load_plugin(to_path(paths, "a plugin's path")));
        for (std::size_t index = 0; index < std::size_t(mxGetNumberOfElements(paths)); index++)
            if (const mxArray *path = mxGetCell(paths, index)) load_plugins(path);
    }

    void set(const std::string &name, const mxArray *value) {
        if (name == "model") {
            mxIsEmpty(value) ? denoiser.clear_model() : denoiser.set_model(to_model(value));
        } else if (name == "progress") {
            if (!mxIsEmpty(value) && !mxIsClass(value, "function_handle"))
                refuse("option 'progress': expected a function handle", LTDL_ERROR_OPTION);
            progress_ = mxIsEmpty(value) ? nullptr : value;
        } else if (name == "dtype") {
            result_class = to_class(is_text(value) ? to_text(value, "option 'dtype'") : "");
        } else if (name == "dark" || name == "white" || name == "white_dark" || name == "valid") {
            // Only the last value is used, through `find`.
        } else if (name == "keep") {
            keep_ = mxIsEmpty(value) ? nullptr : value;
        } else if (name == "wavelengths") {
            if (!is_numbers(value) || !is_vector(value)) refuse("option 'wavelengths': expected a vector", LTDL_ERROR_OPTION);
            wavelengths_ = to_numbers(value);
        } else if (name == "uncertainty" || name == "residual" || name == "repairs") {
            if (!is_numbers(value) || mxGetNumberOfElements(value) != 1)
                refuse("option '" + name + "': expected true or false", LTDL_ERROR_OPTION);
            (name == "uncertainty" ? uncertainty : name == "residual" ? residual : repairs) = mxGetScalar(value) != 0;
        } else if (is_text(value)) {
            denoiser.set(name, to_text(value, "option '" + name + "'"));
        } else if (is_numbers(value) && is_vector(value)) {
            denoiser.set(name, to_numbers(value));
        } else {
            denoiser.get(name); // An unknown name is the likelier mistake.
            refuse("option '" + name + "': expected text, or a real number or vector", LTDL_ERROR_OPTION);
        }
    }

    // Along any one dimension, as std(cube, 0, [1 2]) gives it.
    static bool is_vector(const mxArray *array) {
        const mwSize *size = mxGetDimensions(array);
        return std::count_if(size, size + mxGetNumberOfDimensions(array), [](mwSize n) { return n > 1; }) <= 1;
    }

    static mxClassID to_class(const std::string &name) {
        if (const SampleClass *known = find_class(name)) return known->id;
        refuse("option 'dtype': expected 'single', 'double' or an integer class", LTDL_ERROR_OPTION);
    }

    std::vector<std::pair<std::string, const mxArray *>> given_;
    const mxArray *progress_ = nullptr, *keep_ = nullptr;
    std::vector<double> wavelengths_;
};

} // namespace ltdl::mex

#endif
