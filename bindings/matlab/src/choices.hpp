// The options that concern files, as the flags that the library takes.

#ifndef LTDL_MEX_CHOICES_HPP
#define LTDL_MEX_CHOICES_HPP

#include "arrays.hpp"

#include <cmath>

namespace ltdl::mex {

inline std::string to_flag(std::string name) {
    std::replace(name.begin(), name.end(), '_', '-');
    return name;
}

inline bool is_among(const std::string &name, std::initializer_list<const char *> flags) {
    return std::find(flags.begin(), flags.end(), to_flag(name)) != flags.end();
}

inline bool says_what_to_read(const std::string &name) {
    return is_among(name, {"variable", "layout", "shape", "index", "bands", "window"});
}

inline bool is_choice(const std::string &name, const mxArray *value) {
    return says_what_to_read(name) ||
           is_among(name, {"dtype", "force", "uncertainty", "residual", "repairs", "preview", "report", "config", "noise-from",
                           "panel-spectrum"}) ||
           (is_text(value) && is_among(name, {"model", "dark", "white", "white-dark", "keep"}));
}

inline std::pair<std::string, std::string> to_choice(const std::string &name, const mxArray *value) {
    std::string what = "option '" + name + "'", text;
    if (is_text(value)) return {to_flag(name), to_path(value, what)};
    std::vector<double> numbers = is_numbers(value) ? to_numbers(value) : std::vector<double>();
    if (name == "force" && numbers.size() == 1) return {name, numbers[0] != 0 ? "on" : "off"};
    if (numbers.empty() || !is_among(name, {"shape", "index", "bands", "window"}))
        refuse(what + (says_what_to_read(name) || name == "dtype" ? ": expected text" : ": expected a file name"),
               LTDL_ERROR_OPTION);
    if (name == "window" && (numbers.size() != 4 || length(value, 0) != 1))
        refuse(what + ": expected [first_row last_row first_column last_column]", LTDL_ERROR_OPTION);
    for (std::size_t index = 0; index < numbers.size(); index++) {
        if (!(numbers[index] >= 1 && numbers[index] < 1e15) || numbers[index] != std::floor(numbers[index]))
            refuse(what + ": expected whole numbers from 1", LTDL_ERROR_OPTION);
        if (index > 0) text += name == "window" && index % 2 == 1 ? "-" : ",";
        text += std::to_string(static_cast<long long>(numbers[index]));
    }
    return {name, text};
}

} // namespace ltdl::mex

#endif
