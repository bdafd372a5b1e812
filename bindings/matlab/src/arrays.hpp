// MATLAB arrays to and from C++ values.

#ifndef LTDL_MEX_ARRAYS_HPP
#define LTDL_MEX_ARRAYS_HPP

#include <ltdl_denoise.hpp>
#include <mex.h>

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace ltdl::mex {

[[noreturn]] inline void refuse(const std::string &why, ltdl_status status = LTDL_ERROR_ARGUMENT) {
    throw Error(status, why);
}

// Calls a MATLAB function of one argument and one result.
inline mxArray *call(const char *function, const mxArray *argument) {
    mxArray *result = nullptr, *input = const_cast<mxArray *>(argument);
    mexCallMATLAB(1, &result, 1, &input, function);
    return result;
}

inline bool is_text(const mxArray *array) {
    if (mxIsChar(array)) return mxGetNumberOfDimensions(array) == 2 && mxGetM(array) <= 1;
    return mxIsClass(array, "string") && mxGetScalar(call("numel", array)) == 1;
}

inline std::string to_text(const mxArray *array, const std::string &what) {
    if (!is_text(array)) refuse(what + " must be text");
    if (!mxIsChar(array)) array = call("char", array);
    const mxChar *first = mxGetChars(array), *last = first + mxGetNumberOfElements(array);
    if (std::find(first, last, 0) != last) refuse(what + " contains a zero character");
#ifdef HAVE_OCTAVE
    return std::string(first, last);
#else
    char *bytes = mxArrayToUTF8String(array);
    std::string text = bytes;
    mxFree(bytes);
    return text;
#endif
}

// With a leading ~ as the home folder, as MATLAB's own functions take it.
inline std::string to_path(const mxArray *array, const std::string &what) {
    std::string path = to_text(array, what);
    const char *home = std::getenv("HOME");
    return home && path.rfind("~/", 0) == 0 ? home + path.substr(1) : path;
}

inline bool is_numbers(const mxArray *array) {
    return (mxIsNumeric(array) || mxIsLogical(array)) && !mxIsComplex(array) && !mxIsSparse(array);
}

inline std::vector<double> to_numbers(const mxArray *array) {
    if (mxIsEmpty(array)) return {};
    const double *first = mxGetPr(call("double", array));
    return std::vector<double>(first, first + mxGetNumberOfElements(array));
}

struct SampleClass {
    const char *name;
    mxClassID id;
    ltdl_type type;
};

inline constexpr SampleClass sample_classes[] = {
    {"single", mxSINGLE_CLASS, LTDL_F32},  {"double", mxDOUBLE_CLASS, LTDL_F64}, {"float32", mxSINGLE_CLASS, LTDL_F32},
    {"float64", mxDOUBLE_CLASS, LTDL_F64}, {"uint8", mxUINT8_CLASS, LTDL_U8},    {"int8", mxINT8_CLASS, LTDL_I8},
    {"uint16", mxUINT16_CLASS, LTDL_U16},  {"int16", mxINT16_CLASS, LTDL_I16},   {"uint32", mxUINT32_CLASS, LTDL_U32},
    {"int32", mxINT32_CLASS, LTDL_I32},    {"uint64", mxUINT64_CLASS, LTDL_U64}, {"int64", mxINT64_CLASS, LTDL_I64},
};

// Describes the array where it lies.
inline ltdl_image to_image(const mxArray *array) {
    const char *expected = "an image must be a real, full single, double or integer array of rows x columns x bands";
    mwSize dimensions = mxGetNumberOfDimensions(array);
    if (!is_numbers(array) || dimensions > 3) refuse(expected, LTDL_ERROR_IMAGE);
    const mwSize *size = mxGetDimensions(array);
    std::size_t rows = size[0], columns = size[1], bands = dimensions == 3 ? size[2] : 1;
    for (const SampleClass &known : sample_classes)
        if (known.id == mxGetClassID(array))
            return ltdl_image_packed(mxGetData(array), known.type, LTDL_COLUMN_MAJOR, rows, columns, bands);
    refuse(expected, LTDL_ERROR_IMAGE);
}

inline mxArray *from(double number) { return mxCreateDoubleScalar(number); }

inline mxArray *from(const std::string &text) { return mxCreateString(text.c_str()); }

inline mxArray *from(const std::vector<double> &numbers) {
    mxArray *row = mxCreateDoubleMatrix(1, numbers.size(), mxREAL);
    if (!numbers.empty()) std::copy(numbers.begin(), numbers.end(), mxGetPr(row));
    return row;
}

inline mxArray *from(const std::vector<std::string> &words) {
    mxArray *cells = mxCreateCellMatrix(1, words.size());
    for (std::size_t index = 0; index < words.size(); index++) mxSetCell(cells, index, from(words[index]));
    return cells;
}

inline mxArray *from(const Matrix &matrix) {
    mxArray *array = mxCreateNumericMatrix(matrix.rows, matrix.columns, mxSINGLE_CLASS, mxREAL);
    auto *next = static_cast<float *>(mxGetData(array));
    for (std::size_t column = 0; column < matrix.columns; column++)
        for (std::size_t row = 0; row < matrix.rows; row++) *next++ = matrix(row, column);
    return array;
}

using Fields = std::initializer_list<std::pair<const char *, mxArray *>>;

inline mxArray *structs(std::size_t count) { return mxCreateStructMatrix(count, 1, 0, nullptr); }

// Sets fields of one element of a struct array, adding those that it lacks.
inline mxArray *with(mxArray *array, Fields fields, std::size_t index = 0) {
    for (const auto &[name, value] : fields) {
        if (mxGetFieldNumber(array, name) < 0) mxAddField(array, name);
        mxSetField(array, index, name, value);
    }
    return array;
}

} // namespace ltdl::mex

#endif
