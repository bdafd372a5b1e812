// Image files: into arrays, out of them, and from disk to disk.

#ifndef LTDL_MEX_FILES_HPP
#define LTDL_MEX_FILES_HPP

#include "call.hpp"
#include "results.hpp"

namespace ltdl::mex {

// From a cell array of names and values in turn.
inline Reader open_file(const mxArray *name, const mxArray *pairs) {
    if (!mxIsCell(pairs) || mxGetNumberOfElements(pairs) % 2 != 0) refuse("each option needs a name and a value");
    Choices choices;
    for (std::size_t index = 0; index < std::size_t(mxGetNumberOfElements(pairs)); index += 2) {
        const mxArray *flag = mxGetCell(pairs, index), *value = mxGetCell(pairs, index + 1);
        if (!flag || !value || mxIsEmpty(value)) continue;
        std::string word = to_text(call("lower", flag), "an option's name");
        if (!says_what_to_read(word)) refuse("unknown option '" + word + "'", LTDL_ERROR_NAME);
        choices.push_back(to_choice(word, value));
    }
    return Reader(to_path(name, "the file name"), choices);
}

// The facts as jsondecode gives them, but with every digit of the numbers that samples are matched or scaled by.
inline mxArray *from_facts(const Report &facts) {
    mxArray *info = mxDuplicateArray(call("jsondecode", from(facts.json())));
    for (const char *name : {"wavelengths", "fwhm", "gains", "offsets"}) {
        std::vector<double> numbers(mxGetNumberOfElements(mxGetField(info, 0, name)));
        for (std::size_t band = 0; band < numbers.size(); band++)
            numbers[band] = facts.number(std::string("/") + name + "/" + std::to_string(band));
        if (!numbers.empty()) with(info, {{name, from(numbers)}});
    }
    const mxArray *nodata = mxGetField(info, 0, "nodata");
    if (!mxIsEmpty(nodata))
        with(info, {{"nodata", from(is_text(nodata) ? std::stod(facts.text("/nodata")) : facts.number("/nodata"))}});
    count_from_one(info, "skipped_bands");
    return with(info, {{"warnings", from(facts.warnings())}});
}

inline void file_facts(const Call &call) {
    call.expect(call.arguments.size() == 2, 1, "info = ltdl_denoise('ltdl:facts', file, choices)");
    call.results[0] = from_facts(open_file(call.arguments[0], call.arguments[1]).report());
}

inline void read_file(const Call &call) {
    call.expect(call.arguments.size() == 2, 3, "[image, info] = ltdl_read(file, name, value, ...)");
    Reader reader = open_file(call.arguments[0], call.arguments[1]);
    Report facts = reader.report();
    mxArray *info = from_facts(facts);
    std::vector<mwSize> size;
    for (const char *entry : {"/shape/0", "/shape/1", "/shape/2"}) size.push_back(mwSize(facts.number(entry)));
    // The axis that changes fastest comes first here.
    const mxArray *series = mxGetField(info, 0, "series");
    for (int axis = series && !mxIsEmpty(series) ? int(facts.number("/series")) : 0; axis-- > 0;)
        size.push_back(mwSize(facts.number("/series/" + std::to_string(axis) + "/length")));

    mxArray *image = mxCreateNumericArray(size.size(), size.data(), find_class(facts.text("/dtype"))->id, mxREAL);
    bool has_mask = facts.number("/has_mask") != 0;
    mxArray *valid = has_mask ? mxCreateLogicalArray(size.size(), size.data()) : mxCreateLogicalMatrix(0, 0);
    call.warn(facts.warnings());
    call.warn(reader.read(to_frames(image), has_mask ? to_frames(valid, true) : std::vector<Image>()));
    mxArray *results[] = {image, info, valid};
    std::copy_n(results, std::max(call.result_count, 1), call.results);
}

// The file, the image and the changes as JSON; then perhaps the file that it is like, and how that was read.
inline void write_file(const Call &call) {
    const Arguments &given = call.arguments;
    call.expect(given.size() == 3 || given.size() == 5, 0, "ltdl_write(file, image, info)");
    std::optional<Reader> like;
    if (given.size() == 5) like = open_file(given[3], given[4]);
    call.warn(ltdl::write_file(to_path(given[0], "the file name"), to_series(given[1]), like ? &*like : nullptr,
                               to_text(given[2], "the metadata")));
}

inline void denoise_file(const Call &call) {
    const Arguments &given = call.arguments;
    call.expect(given.size() >= 2, 1, "info = ltdl_denoise_file(from, to, name, value, ...)");
    std::string source = to_path(given[0], "the input's name"), target = to_path(given[1], "the output's name");
    Options options(given, 2, {"valid", "wavelengths"}, {}, true);
    if (options.holds_signatures()) {
        Choices reading;
        for (const auto &choice : options.choices)
            if (says_what_to_read(choice.first)) reading.push_back(choice);
        options.keep(std::size_t(Reader(source, reading).report().number("/shape/2")));
    }
    Report report = options.denoiser.run_file(source, target, options.choices, options.progress());
    if (call.result_count == 0) return call.warn(report.warnings());
    call.results[0] = from_run(report);
}

} // namespace ltdl::mex

#endif
