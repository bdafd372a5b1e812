// The options of the page, as the labels that the library takes.

#ifndef LTDL_MEX_PAGE_HPP
#define LTDL_MEX_PAGE_HPP

#include "options.hpp"

#include <cmath>

namespace ltdl::mex {

// A JSON object. Its lists are checked here, so that a mistake does not wait for the end of the run.
inline std::string to_labels(const Options &options, std::size_t bands) {
    auto encoded = [](const mxArray *value) { return to_text(call("jsonencode", value), "a label"); };
    std::string json;
    for (const std::string name : {"title", "units", "wavelength_units"})
        if (const mxArray *value = options.find(name))
            json += ",\"" + name + "\":" + encoded(from(to_text(value, "option '" + name + "'")));

    auto add_list = [&](const std::string &name, const std::vector<std::string> &entries) {
        if (entries.size() != bands)
            refuse("option '" + name + "': expected one for each of " + std::to_string(bands) + " bands", LTDL_ERROR_OPTION);
        json += ",\"" + name + "\":[";
        for (const std::string &entry : entries) json += entry + ",";
        json.back() = ']';
    };
    if (const mxArray *given = options.find("wavelengths")) {
        std::vector<std::string> entries;
        for (double wavelength : to_numbers(given)) {
            if (!std::isfinite(wavelength)) refuse("option 'wavelengths': expected finite numbers", LTDL_ERROR_OPTION);
            entries.push_back(encoded(from(wavelength)));
        }
        add_list("wavelengths", entries);
    }
    if (const mxArray *given = options.find("band_names")) {
        const mxArray *names = call("cellstr", given);
        std::vector<std::string> entries;
        for (std::size_t index = 0; index < std::size_t(mxGetNumberOfElements(names)); index++)
            entries.push_back(encoded(from(to_text(mxGetCell(names, index), "a band's name"))));
        add_list("band_names", entries);
    }
    return "{" + json.erase(0, 1) + "}";
}

} // namespace ltdl::mex

#endif
