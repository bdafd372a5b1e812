// Reports, models and descriptions as MATLAB structs.

#ifndef LTDL_MEX_RESULTS_HPP
#define LTDL_MEX_RESULTS_HPP

#include "arrays.hpp"

namespace ltdl::mex {

inline mxArray *with_dictionaries(mxArray *array, const Dictionaries &dictionaries) {
    std::vector<double> block{double(dictionaries.block_rows), double(dictionaries.block_columns)};
    return with(array, {{"spatial_dictionary", from(dictionaries.spatial)},
                        {"spectral_dictionary", from(dictionaries.spectral)},
                        {"block", from(block)}});
}

// Makes a field of each element of a struct array count from 1. An empty list is no struct.
inline void count_from_one(mxArray *array, const char *name) {
    for (std::size_t index = 0; mxIsStruct(array) && index < std::size_t(mxGetNumberOfElements(array)); index++) {
        std::vector<double> numbers = to_numbers(mxGetField(array, index, name));
        for (double &number : numbers) number += 1;
        with(array, {{name, from(numbers)}}, index);
    }
}

// Gives each spike of one kind its row, its column and the vector of its bands, counted from 1.
inline void list_spikes(const Report &report, mxArray *noise, const std::string &kind) {
    mxArray *listed = mxGetField(mxGetField(noise, 0, kind.c_str()), 0, "listed");
    count_from_one(listed, "row");
    count_from_one(listed, "column");
    for (std::size_t index = 0; index < std::size_t(mxGetNumberOfElements(listed)); index++) {
        std::string entry = "/noise/" + kind + "/listed/" + std::to_string(index) + "/bands/";
        std::vector<double> bands;
        for (double band = report.number(entry + "start"); band < report.number(entry + "end"); band++)
            bands.push_back(band + 1);
        with(listed, {{"bands", from(bands)}}, index);
    }
}

// The report as jsondecode gives it, with the bands' sigmas as one vector, and all indices counted from 1.
inline mxArray *from(const Report &report) {
    mxArray *info = mxDuplicateArray(call("jsondecode", from(report.json())));
    mxArray *noise = mxGetField(info, 0, "noise");
    with(noise, {{"notes", from(report.texts("/noise/notes"))}});
    count_from_one(noise, "empty_bands");
    count_from_one(mxGetField(noise, 0, "patterns"), "bands");
    for (const char *kind : {"cosmic_rays", "point_sources", "undecided_spikes"}) list_spikes(report, noise, kind);

    mxArray *bands = mxGetField(noise, 0, "bands");
    for (const char *name : {"striped_columns", "striped_rows", "dead_columns", "dead_rows"}) count_from_one(bands, name);
    std::vector<double> sigmas;
    for (std::size_t band = 0; band < std::size_t(mxGetNumberOfElements(bands)); band++) {
        auto number = [&](const char *name) { return report.number("/noise/bands/" + std::to_string(band) + "/" + name); };
        sigmas.push_back(number("sigma"));
        // jsondecode may round the last digit, and gives [] for null, which would drop out of [bands.snr_db].
        with(bands, {{"sigma", from(sigmas.back())}, {"snr_db", from(number("snr_db"))}}, band);
    }
    return with(info, {{"sigma", from(sigmas)}});
}

inline mxArray *from_run(const Report &report) {
    mxArray *info = with_dictionaries(from(report), report.dictionaries());
    return with(info, {{"warnings", from(report.warnings())}});
}

inline mxArray *from(const Model &model) {
    std::vector<std::uint8_t> bytes = model.bytes();
    mxArray *array = mxCreateNumericMatrix(bytes.size(), 1, mxUINT8_CLASS, mxREAL);
    std::copy(bytes.begin(), bytes.end(), static_cast<std::uint8_t *>(mxGetData(array)));
    return with_dictionaries(with(structs(1), {{"bytes", array}, {"bands", from(double(model.bands()))}}),
                             model.dictionaries());
}

inline mxArray *from(const ltdl_metrics &scores) {
    return with(structs(1), {{"psnr", from(scores.psnr)},
                             {"ssim", from(scores.ssim)},
                             {"sam", from(scores.sam)},
                             {"ergas", from(scores.ergas)},
                             {"ergas_paper", from(scores.ergas_paper)}});
}

inline mxArray *describe_options(const Denoiser &denoiser) {
    const char *kinds[] = {"text", "bool", "integer", "bytes", "real", "list", "choice"};
    std::vector<Option> options = denoiser.options();
    mxArray *array = structs(options.size());
    for (std::size_t index = 0; index < options.size(); index++) {
        const Option &option = options[index];
        bool numeric = option.kind <= LTDL_OPTION_LIST;
        with(array,
             {{"name", from(option.name)},
              {"subject", from(denoiser.subject(index))},
              {"help", from(option.help)},
              {"type", from(kinds[option.kind <= LTDL_OPTION_CHOICE ? option.kind : 0])},
              {"range", from(numeric ? std::vector<double>{option.min, option.max} : std::vector<double>())},
              {"choices", from(option.choices)},
              {"default", from(denoiser.get(option.name))}},
             index);
    }
    return array;
}

inline mxArray *describe_stages(const Denoiser &denoiser) {
    const char *kinds[] = {"unknown", "grouper", "rank-estimator", "projector", "refiner", "noise-estimator", "destriper"};
    std::vector<Stage> stages = denoiser.stages();
    mxArray *array = structs(stages.size());
    for (std::size_t index = 0; index < stages.size(); index++) {
        const Stage &stage = stages[index];
        with(array,
             {{"name", from(stage.name)},
              {"kind", from(kinds[stage.kind <= LTDL_STAGE_DESTRIPER ? stage.kind : 0])},
              {"description", from(stage.description)},
              {"plugin", from(stage.plugin)}},
             index);
    }
    return array;
}

} // namespace ltdl::mex

#endif
