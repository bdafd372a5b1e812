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

// The report as jsondecode gives it, with the bands' sigmas as one vector, and rows and columns counted from 1.
inline mxArray *from(const Report &report) {
    mxArray *info = mxDuplicateArray(call("jsondecode", from(report.json())));
    mxArray *bands = mxGetField(mxGetField(info, 0, "noise"), 0, "bands");
    std::vector<double> sigmas;
    for (std::size_t band = 0; band < std::size_t(mxGetNumberOfElements(bands)); band++) {
        auto number = [&](const char *name) { return report.number("/noise/bands/" + std::to_string(band) + "/" + name); };
        sigmas.push_back(number("sigma"));
        // jsondecode may round the last digit, and gives [] for null, which would drop out of [bands.snr_db].
        with(bands, {{"sigma", from(sigmas.back())}, {"snr_db", from(number("snr_db"))}}, band);
        for (const char *name : {"striped_columns", "striped_rows", "dead_columns", "dead_rows"}) {
            std::vector<double> lines = to_numbers(mxGetField(bands, band, name));
            for (double &line : lines) line += 1;
            with(bands, {{name, from(lines)}}, band);
        }
    }
    return with(info, {{"sigma", from(sigmas)}});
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
    const char *kinds[] = {"unknown", "grouper", "rank-estimator", "projector"};
    std::vector<Stage> stages = denoiser.stages();
    mxArray *array = structs(stages.size());
    for (std::size_t index = 0; index < stages.size(); index++) {
        const Stage &stage = stages[index];
        with(array,
             {{"name", from(stage.name)},
              {"kind", from(kinds[stage.kind <= LTDL_STAGE_PROJECTOR ? stage.kind : 0])},
              {"description", from(stage.description)},
              {"plugin", from(stage.plugin)}},
             index);
    }
    return array;
}

} // namespace ltdl::mex

#endif
