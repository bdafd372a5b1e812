// The MEX file. ltdl_denoise(image, ...) denoises; the other ltdl_*.m files call it with a private word first.

#include "files.hpp"
#include "numbers.hpp"
#include "page.hpp"
#include "streams.hpp"

#include <cstdio>

namespace ltdl::mex {
namespace {

void denoise(const Call &call) {
    call.expect(!call.arguments.empty(), 2, "[clean, info] = ltdl_denoise(noisy, name, value, ...)");
    const mxArray *noisy = call.arguments[0];
    Series input = call.series(noisy);
    std::size_t bands = length(noisy, 2);
    Options options(call.arguments, 1, {}, {"preview", "title", "units", "wavelength_units", "band_names"});
    options.keep(bands);
    const mxArray *valid = options.find("valid"), *preview = options.find("preview");
    std::string page = preview ? to_path(preview, "option 'preview'") : "";
    std::string labels = preview ? to_labels(options, bands) : "";
    mxClassID type = options.result_class == mxUNKNOWN_CLASS ? mxGetClassID(noisy) : options.result_class;
    auto create = [&](mxClassID of) {
        return mxCreateNumericArray(mxGetNumberOfDimensions(noisy), mxGetDimensions(noisy), of, mxREAL);
    };
    mxArray *clean = create(type);

    SeriesEvidence evidence;
    std::vector<std::pair<const char *, mxArray *>> images;
    auto want = [&](const char *name, mxClassID of) {
        if (call.result_count < 2)
            refuse(std::string("option '") + name + "' needs the second output, info", LTDL_ERROR_OPTION);
        return to_frames(images.emplace_back(name, create(of)).second);
    };
    mxClassID real = type == mxDOUBLE_CLASS ? mxDOUBLE_CLASS : mxSINGLE_CLASS;
    if (options.uncertainty) evidence.uncertainty = want("uncertainty", real);
    if (options.residual) evidence.residual = want("residual", real);
    if (options.repairs) evidence.repairs = want("repairs", mxUINT8_CLASS);

    std::vector<ConstImage> masks = valid ? to_masks(valid, noisy) : std::vector<ConstImage>();
    Report report = options.denoiser.run_series(input, to_frames(clean), masks, evidence, options.progress());
    if (preview) {
        std::size_t shown = input.frames.size() > 1 ? std::size_t(report.number("/series/shown")) : 0;
        std::optional<ConstImage> errors;
        if (options.uncertainty) errors = evidence.uncertainty[shown];
        options.denoiser.write_page(page, report, to_frames(blanked(noisy, valid))[shown], to_frames(clean)[shown], errors, labels);
    }
    call.results[0] = clean;
    if (call.result_count < 2) return call.warn(report.warnings());
    call.results[1] = from_run(report);
    for (const auto &image : images) with(call.results[1], {image});
}

void noise(const Call &call) {
    call.expect(!call.arguments.empty(), 1, "[sigma, noise] = ltdl_noise(image, name, value, ...)");
    Options options(call.arguments, 1, {"keep", "dtype", "uncertainty", "residual", "repairs"});
    call.results[0] = from(options.denoiser.inspect(call.image(call.arguments[0], options), options.progress()));
}

void learn(const Call &call) {
    call.expect(!call.arguments.empty(), 1, "model = ltdl_learn(images, name, value, ...)");
    const mxArray *given = call.arguments[0];
    Options options(call.arguments, 1, {"model", "keep", "dtype", "uncertainty", "residual", "repairs"});
    std::vector<ConstImage> images;
    for (std::size_t index = 0; index < std::size_t(mxIsCell(given) ? mxGetNumberOfElements(given) : 1); index++) {
        const mxArray *image = mxIsCell(given) ? mxGetCell(given, index) : given;
        if (!image) refuse("an image is empty", LTDL_ERROR_IMAGE);
        for (const ConstImage &frame : call.series(blanked(image, options.find("valid"))).frames) images.push_back(frame);
    }
    call.results[0] = from(options.denoiser.learn(images, options.progress()));
}

void measure(const Call &call) {
    const Arguments &given = call.arguments;
    call.expect(given.size() >= 3, 1, "measures = ltdl_measure(noisy, clean, labels, name, value, ...)");
    Options options(given, 3, {"keep", "dtype", "uncertainty", "residual", "repairs"}, {"sums"});
    std::vector<std::string> sums;
    if (const mxArray *list = options.find("sums")) {
        if (mxIsClass(list, "string")) list = mex::call("cellstr", list);
        for (std::size_t index = 0; index < std::size_t(mxIsCell(list) ? mxGetNumberOfElements(list) : 1); index++)
            if (const mxArray *sum = mxIsCell(list) ? mxGetCell(list, index) : list) sums.push_back(to_text(sum, "a sum"));
    }
    const mxArray *labels = mxIsLogical(given[2]) ? mex::call("uint8", given[2]) : given[2];
    ltdl_image noisy = call.image(given[0], options);
    Report report = options.denoiser.measure(noisy, to_image(given[1]), to_image(labels), sums, options.progress());
    call.results[0] = from_measures(report);
    call.warn(report.warnings());
}

void recover(const Call &call) {
    call.expect(!call.arguments.empty(), 1, "recovery = ltdl_recover(image, name, value, ...)");
    Options options(call.arguments, 1, {"dtype", "uncertainty", "residual", "repairs"}, {"signature", "multiply"});
    ltdl_image input = call.image(call.arguments[0], options);
    options.keep(input.bands);
    std::optional<Signatures> planted;
    if (const mxArray *given = options.find("signature")) planted = options.to_signatures(given, input.bands, "signature");
    const mxArray *multiply = options.find("multiply");
    if (multiply && !(is_numbers(multiply) && mxGetNumberOfElements(multiply) == 1))
        refuse("option 'multiply': expected true or false", LTDL_ERROR_OPTION);
    Report report = options.denoiser.recover(input, planted ? &*planted : nullptr, multiply && mxGetScalar(multiply) != 0,
                                             options.progress());
    call.results[0] = from_recovery(report);
    call.warn(report.warnings());
}

void save_model(const Call &call) {
    call.expect(call.arguments.size() == 2, 0, "ltdl_save_model(model, file)");
    to_model(call.arguments[0]).save(to_path(call.arguments[1], "the file name"));
}

void load_model(const Call &call) {
    call.expect(call.arguments.size() == 1, 1, "model = ltdl_load_model(file)");
    call.results[0] = from(Model::load(to_path(call.arguments[0], "the file name")));
}

void metrics(const Call &call) {
    const Arguments &given = call.arguments;
    call.expect(given.size() == 2 || given.size() == 3, 1, "scores = ltdl_metrics(reference, image, peak)");
    if (given.size() == 3 && !(is_numbers(given[2]) && mxGetNumberOfElements(given[2]) == 1))
        refuse("the peak must be one real number");
    call.results[0] = from(compare(to_image(given[0]), to_image(given[1]), given.size() == 3 ? mxGetScalar(given[2]) : 0));
}

void describe(const Call &call) {
    Options options(call.arguments, 0);
    call.results[0] = describe_options(options.denoiser);
    if (call.result_count > 1) call.results[1] = describe_stages(options.denoiser);
}

void release(const Call &call) { call.results[0] = from(std::string(version())); }

void dispatch(Call call) {
    const std::pair<const char *, void (*)(const Call &)> commands[] = {
        {"ltdl:noise", noise},     {"ltdl:learn", learn},      {"ltdl:save", save_model}, {"ltdl:load", load_model},
        {"ltdl:metrics", metrics}, {"ltdl:options", describe}, {"ltdl:version", release}, {"ltdl:measure", measure},
        {"ltdl:recover", recover}, {"ltdl:read", read_file},   {"ltdl:write", write_file}, {"ltdl:file", denoise_file},
        {"ltdl:stream", new_stream}, {"ltdl:lines", use_stream}, {"ltdl:facts", file_facts},
    };
    std::string word = !call.arguments.empty() && is_text(call.arguments[0]) ? to_text(call.arguments[0], "text") : "";
    for (const auto &[name, command] : commands) {
        if (word != name) continue;
        call.arguments.erase(call.arguments.begin());
        return command(call);
    }
    denoise(call);
}

const char *identifier(ltdl_status status) {
    switch (status) {
    case LTDL_ERROR_ARGUMENT: return "ltdl:invalidArgument";
    case LTDL_ERROR_NAME: return "ltdl:unknownName";
    case LTDL_ERROR_OPTION: return "ltdl:invalidOption";
    case LTDL_ERROR_IMAGE: return "ltdl:invalidImage";
    case LTDL_ERROR_PLUGIN: return "ltdl:invalidPlugin";
    case LTDL_ERROR_STAGE: return "ltdl:stageFailed";
    case LTDL_ERROR_MODEL: return "ltdl:invalidModel";
    case LTDL_ERROR_MEMORY: return "ltdl:outOfMemory";
    case LTDL_ERROR_FILE: return "ltdl:fileError";
    default: return "ltdl:internalError";
    }
}

} // namespace
} // namespace ltdl::mex

void mexFunction(int result_count, mxArray *results[], int argument_count, const mxArray *arguments[]) {
    // The library is linked into this file and keeps state for each thread, so `clear mex` must not unload it.
    if (!mexIsLocked()) mexLock();

    // MATLAB's errors may skip destructors, so they are raised only once none is pending.
    ltdl_status status = LTDL_OK;
    char message[4096] = "", axes[512] = "";
    mxArray *trapped = nullptr;
    try {
        std::string warning, doubt;
        ltdl::mex::dispatch({ltdl::mex::Arguments(arguments, arguments + argument_count), result_count, results, &warning,
                             &doubt});
        std::snprintf(axes, sizeof axes, "%s", doubt.c_str());
        std::snprintf(message, sizeof message, "%s", warning.c_str());
    } catch (const ltdl::Error &error) {
        status = error.status();
        std::snprintf(message, sizeof message, "%s", error.what());
    } catch (const std::bad_alloc &) {
        status = LTDL_ERROR_MEMORY;
        std::snprintf(message, sizeof message, "out of memory");
    } catch (const ltdl::mex::Trapped &error) {
        trapped = error.exception;
    }
    if (trapped) mexCallMATLAB(0, nullptr, 1, &trapped, "throw");
    if (status != LTDL_OK) mexErrMsgIdAndTxt(ltdl::mex::identifier(status), "%s", message);
    if (*axes) mexWarnMsgIdAndTxt("ltdl:axes", "%s", axes);
    if (*message) mexWarnMsgIdAndTxt("ltdl:check", "%s", message);
}
