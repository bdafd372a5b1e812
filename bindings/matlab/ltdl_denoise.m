function [clean, info] = ltdl_denoise(noisy, varargin)
%LTDL_DENOISE Denoise a multispectral or hyperspectral image.
%   CLEAN = LTDL_DENOISE(NOISY) estimates the noise of each band and removes
%   it. NOISY is a single, double or integer array of rows x columns x bands,
%   in any units. CLEAN has its size and class. NaN and Inf are ignored and
%   come back as they were. If its bands may lie along another axis, there is
%   a warning with the identifier 'ltdl:axes'. A fourth and a fifth dimension
%   make it a series of dates, frames or slices.
%
%   CLEAN = LTDL_DENOISE(NOISY, NAME, VALUE, ...) sets options. A struct may
%   stand for any of the pairs. Names ignore case and take _ for -.
%
%     'sigma'     The noise's standard deviation in the data's units: one
%                 value, or one for each band.
%     'preset'    'fast', 'default', 'best' or 'paper'.
%     'strength'  How much of the change is made, from 0 to 1.
%     'dark'      A reference scan to take the noise from, with the columns
%                 and bands of NOISY.
%     'white'     A scan of a white panel. With it, NOISY is raw counts and
%                 CLEAN is reflectance, as single. 'white_dark' is a dark
%                 scan at its exposure time, if that differs.
%     'valid'     A mask that is false where a sample is missing: of the size
%                 of NOISY, or of one band or one frame of it.
%     'fill'      Whether to estimate missing samples where others determine
%                 them.
%     'keep'      Signatures whose amounts stay unbiased: a vector, a matrix
%                 of bands x signatures, or the name of a CSV, text or NPY
%                 file or an ENVI spectral library. A file is resampled to
%                 the 'wavelengths' of the bands, if those are given.
%                 INFO.kept.note says what it cost.
%     'nodata'    Values that mark missing samples. No valid sample is
%                 rounded to one.
%     'dtype'     The class of CLEAN, such as 'single'. Integers are rounded
%                 and saturated.
%     'model'     A model from LTDL_LEARN, or the name of its file.
%     'plugin'    The path of a plugin or of a folder of them, or a cell
%                 array of paths. Choose their stages by name with 'grouper',
%                 'rank_estimator', 'projector', 'refiner', 'noise_estimator'
%                 and 'destriper'.
%     'progress'  A function, called as F(STAGE, FRACTION). An error in it
%                 cancels the run.
%
%   LTDL_OPTIONS lists all the others.
%
%   [CLEAN, INFO] = LTDL_DENOISE(...) also returns the report. Among its
%   fields are sigma (one for each band), noise (as from LTDL_NOISE),
%   spatial_dictionary and spectral_dictionary (an atom in each column),
%   check.verdict, warnings, rounds and seconds. Without INFO, the warnings
%   are raised with the identifier 'ltdl:check'.
%
%   Each of these options, if true, adds an array of NOISY's size to INFO:
%
%     'uncertainty'  The standard error of each sample of CLEAN. It takes
%                    almost a second run.
%     'residual'     What was removed.
%     'repairs'      Why a sample was replaced: 0 it was not, 1 dead line,
%                    2 impulse, 3 cosmic ray, 4 bad slanted line, 5 filled.
%
%   'preview', FILE writes an HTML page on which to explore the result. It is
%   labelled by 'wavelengths', 'wavelength_units', 'band_names', 'units' and
%   'title', and has error bars if 'uncertainty' is true.
%
%   Errors have identifiers that start with 'ltdl:'.
%
%   Example:
%     truth = repmat(kron(magic(4), ones(16)) / 16, [1 1 8]);
%     noisy = truth + 0.1 * randn(size(truth));
%     [clean, info] = ltdl_denoise(noisy, 'sigma', 0.1, 'preset', 'paper');
%     ltdl_metrics(truth, clean)
%
%   See also LTDL_READ, LTDL_DENOISE_FILE, LTDL_STREAM, LTDL_NOISE, LTDL_LEARN,
%   LTDL_MEASURE, LTDL_RECOVER, LTDL_METRICS, LTDL_OPTIONS, LTDL_BUILD.

% The MEX file of this name takes precedence once it is built.
error('ltdl:notBuilt', 'The MEX file is not built yet: run ltdl_build, or "make mex" for Octave.');
end
