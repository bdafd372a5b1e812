// One call of the MEX file.

#ifndef LTDL_MEX_CALL_HPP
#define LTDL_MEX_CALL_HPP

#include "options.hpp"

namespace ltdl::mex {

// MATLAB gives room for one result even if none was asked for.
struct Call {
    Arguments arguments;
    int result_count;
    mxArray **results;
    // On the result, and on the order of the axes.
    std::string *warning, *doubt;

    void expect(bool enough_arguments, int most_results, const char *usage) const {
        if (!enough_arguments || result_count > most_results) refuse(std::string("usage: ") + usage);
    }

    void warn(const std::vector<std::string> &sentences) const {
        for (const std::string &sentence : sentences) *warning += sentence + " ";
    }

    // An array as frames, which are doubted if their bands may not come third.
    Series series(const mxArray *array) const {
        Series own = to_series(array);
        std::string rest = own.inner > 0 ? " 4 5])" : own.frames.size() > 1 ? " 4])" : "])";
        if (auto found = length(array, 2) > 1 ? doubt_band_axis(own.frames[0]) : std::nullopt)
            *doubt = found->second + "; if so, give permute(image, " + (found->first == 0 ? "[2 3 1" : "[1 3 2") + rest;
        return own;
    }

    // The same for one image, without the samples that the option 'valid' leaves out.
    ltdl_image image(const mxArray *array, const Options &options) const {
        array = blanked(array, options.find("valid"));
        series(array);
        return to_image(array);
    }
};

} // namespace ltdl::mex

#endif
