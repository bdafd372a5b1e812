// MATLAB arrays to and from C++ values.

#ifndef LTDL_MEX_ARRAYS_HPP
#define LTDL_MEX_ARRAYS_HPP

#include <ltdl_denoise.hpp>
#include <mex.h>

#include <algorithm>
#include <cstdlib>
#include <iterator>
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

inline const SampleClass *find_class(const std::string &name) {
    for (const SampleClass &known : sample_classes)
        if (name == known.name) return &known;
    return nullptr;
}

inline std::size_t length(const mxArray *array, std::size_t dimension) {
    return dimension < std::size_t(mxGetNumberOfDimensions(array)) ? mxGetDimensions(array)[dimension] : 1;
}

// Describes each cube of the array where it lies. A logical array is taken as one of bytes.
inline std::vector<Image> to_frames(const mxArray *array, bool may_be_logical = false) {
    const char *expected = "an image must be a real, full single, double or integer array of rows x columns x bands, "
                           "with up to two more dimensions for a series";
    mxClassID id = may_be_logical && mxIsLogical(array) ? mxUINT8_CLASS : mxGetClassID(array);
    auto known = std::find_if(std::begin(sample_classes), std::end(sample_classes), [&](auto &own) { return own.id == id; });
    if (!is_numbers(array) || mxGetNumberOfDimensions(array) > 5 || known == std::end(sample_classes))
        refuse(expected, LTDL_ERROR_IMAGE);
    if (mxIsEmpty(array)) refuse("the image is empty", LTDL_ERROR_IMAGE);
    std::size_t rows = length(array, 0), columns = length(array, 1), bands = length(array, 2);
    std::vector<Image> frames;
    for (std::size_t frame = 0; frame < length(array, 3) * length(array, 4); frame++) {
        char *first = static_cast<char *>(mxGetData(array)) + frame * rows * columns * bands * mxGetElementSize(array);
        frames.push_back(ltdl_image_packed(first, known->type, LTDL_COLUMN_MAJOR, rows, columns, bands));
    }
    return frames;
}

inline Series to_series(const mxArray *array) {
    std::vector<Image> frames = to_frames(array);
    return {{frames.begin(), frames.end()}, mxGetNumberOfDimensions(array) == 5 ? length(array, 3) : 0};
}

inline ltdl_image to_image(const mxArray *array) {
    std::vector<Image> frames = to_frames(array);
    if (frames.size() > 1) refuse("expected one image of rows x columns x bands, not a series", LTDL_ERROR_IMAGE);
    return frames[0].raw;
}

// A mask for each frame of `image`. One band may stand for all, and so may one frame.
inline std::vector<ConstImage> to_masks(const mxArray *valid, const mxArray *image) {
    bool fits = is_numbers(valid) && mxGetNumberOfDimensions(valid) <= 5;
    bool is_shared = length(valid, 3) * length(valid, 4) == 1;
    for (std::size_t dimension = 0; fits && dimension < 5; dimension++)
        fits = length(valid, dimension) == length(image, dimension) || (dimension == 2 && length(valid, 2) == 1) ||
               (dimension > 2 && is_shared);
    if (!fits) refuse("option 'valid': expected a mask of the image's size, or of one band or frame of it", LTDL_ERROR_OPTION);
    std::vector<Image> masks = to_frames(valid, true);
    if (is_shared) return std::vector<ConstImage>(length(image, 3) * length(image, 4), masks[0]);
    return {masks.begin(), masks.end()};
}

// A copy in double precision with NaN where `valid` is 0, for the calls that take no mask.
inline const mxArray *blanked(const mxArray *image, const mxArray *valid) {
    if (!valid) return image;
    to_frames(image);
    to_masks(valid, image);
    mxArray *copy = mxDuplicateArray(call("double", image));
    std::vector<double> flags = to_numbers(valid);
    std::size_t pixels = length(image, 0) * length(image, 1), bands = length(image, 2), own = length(valid, 2);
    double *samples = mxGetPr(copy);
    for (std::size_t index = 0; index < std::size_t(mxGetNumberOfElements(copy)); index++) {
        std::size_t plane = index / pixels, flag = (plane / bands * own + plane % bands % own) * pixels + index % pixels;
        if (flags[flag % flags.size()] == 0) samples[index] = mxGetNaN();
    }
    return copy;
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
