// Measures of regions and shares of planted features as MATLAB structs.

#ifndef LTDL_MEX_NUMBERS_HPP
#define LTDL_MEX_NUMBERS_HPP

#include "arrays.hpp"

namespace ltdl::mex {

// The numbers of a report at the entries that `entry(row, column)` names.
template <class Entry> mxArray *table(const Report &report, std::size_t rows, std::size_t columns, Entry entry) {
    mxArray *array = mxCreateDoubleMatrix(rows, columns, mxREAL);
    for (std::size_t column = 0; column < columns; column++)
        for (std::size_t row = 0; row < rows; row++) mxGetPr(array)[column * rows + row] = report.number(entry(row, column));
    return array;
}

inline mxArray *from_measures(const Report &report) {
    std::vector<std::string> quantities = report.texts("/quantities");
    auto field = [&](const std::string &name, bool is_list) {
        return table(report, std::size_t(report.number("/regions")), is_list ? quantities.size() : 1,
                     [&](std::size_t region, std::size_t at) {
                         return "/regions/" + std::to_string(region) + "/" + name + (is_list ? "/" + std::to_string(at) : "");
                     });
    };
    mxArray *measures = with(
        structs(1), {{"labels", field("label", false)}, {"pixels", field("pixels", false)}, {"quantities", from(quantities)}});
    for (const char *name : {"before", "after", "standard_error", "shift"}) with(measures, {{name, field(name, true)}});
    return with(measures, {{"moved", call("logical", field("moved", true))},
                           {"warnings", from(report.warnings())},
                           {"csv", from(report.text("/csv"))}});
}

inline mxArray *from_recovery(const Report &report) {
    auto entry = [](std::size_t index, const char *name) { return "/shares/" + std::to_string(index) + "/" + name; };
    std::size_t all = std::size_t(report.number("/shares")), strengths = 1;
    while (strengths < all && report.number(entry(strengths, "width")) == report.number(entry(0, "width"))) strengths++;
    mxArray *recovery = with(structs(1), {{"note", from(report.text("/note"))}, {"warnings", from(report.warnings())}});
    for (const char *name : {"width", "strength", "peak", "features", "share"}) {
        auto cell = [&](std::size_t row, std::size_t column) { return entry(row * strengths + column, name); };
        with(recovery, {{name, table(report, all / strengths, strengths, cell)}});
    }
    return recovery;
}

} // namespace ltdl::mex

#endif
