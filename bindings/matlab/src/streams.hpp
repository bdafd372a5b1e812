// The streams behind the objects of ltdl_stream, which know them by number.

#ifndef LTDL_MEX_STREAMS_HPP
#define LTDL_MEX_STREAMS_HPP

#include "call.hpp"

#include <map>

namespace ltdl::mex {

struct OpenStream {
    Stream stream;
    std::size_t columns, bands;
    mxClassID result_class;
    // How many of its warnings the user has seen.
    std::size_t warned = 0;
};

inline std::map<double, OpenStream> &open_streams() {
    static std::map<double, OpenStream> streams;
    return streams;
}

inline std::size_t to_count(const mxArray *array, const std::string &what, double least) {
    double count = is_numbers(array) && mxGetNumberOfElements(array) == 1 ? mxGetScalar(array) : -1;
    if (!(count >= least) || count != std::floor(count))
        refuse(what + " must be a whole number from " + std::to_string(int(least)));
    return std::size_t(std::min(count, 1e15));
}

inline void new_stream(const Call &call) {
    static double last = 0;
    call.expect(call.arguments.size() >= 2, 1, "stream = ltdl_stream(columns, bands, name, value, ...)");
    std::size_t columns = to_count(call.arguments[0], "columns", 1), bands = to_count(call.arguments[1], "bands", 1);
    Options options(call.arguments, 2, {"valid", "progress", "uncertainty", "residual", "repairs"});
    options.keep(bands);
    mxClassID result = options.result_class == mxUNKNOWN_CLASS ? mxSINGLE_CLASS : options.result_class;
    open_streams().emplace(++last, OpenStream{Stream(options.denoiser, columns, bands), columns, bands, result});
    call.results[0] = from(last);
}

// A matrix of columns x bands is one line.
inline ltdl_image to_lines(const mxArray *array, const OpenStream &own) {
    ltdl_image lines = to_image(array);
    if (lines.bands != 1 || lines.rows != own.columns || lines.columns != own.bands) return lines;
    return ltdl_image_packed(lines.data, lines.type, LTDL_COLUMN_MAJOR, 1, own.columns, own.bands);
}

// The stream's number, a verb, and perhaps its argument.
inline void use_stream(const Call &call) {
    const Arguments &given = call.arguments;
    call.expect(given.size() >= 2, 1, "the methods of ltdl_stream");
    auto found = open_streams().find(double(to_count(given[0], "a stream", 0)));
    std::string verb = to_text(given[1], "the verb");
    if (found == open_streams().end()) return verb == "close" ? void() : refuse("the stream is closed");
    if (verb == "close") return void(open_streams().erase(found));

    OpenStream &own = found->second;
    if (verb == "push" && given.size() == 3) {
        own.stream.push(to_lines(given[2], own));
    } else if (verb == "flush") {
        own.stream.flush();
    } else if (verb == "pull" && given.size() == 3) {
        std::size_t count = std::min(to_count(given[2], "the number of lines", 0), own.stream.ready());
        const mwSize size[] = {mwSize(count), mwSize(own.columns), mwSize(own.bands)};
        call.results[0] = mxCreateNumericArray(3, size, own.result_class, mxREAL);
        if (count > 0) own.stream.pull(to_image(call.results[0]));
    } else {
        call.results[0] = from(double(verb == "needed" ? own.stream.needed() : own.stream.ready()));
    }
    // It keeps only its latest warnings, but counts them all.
    Report status = own.stream.status();
    std::vector<std::string> latest = status.warnings();
    std::size_t count = std::size_t(status.number("/warning_count"));
    call.warn({latest.end() - std::min(count - own.warned, latest.size()), latest.end()});
    own.warned = count;
}

} // namespace ltdl::mex

#endif
