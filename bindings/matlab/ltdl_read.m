function [image, info] = ltdl_read(file, varargin)
%LTDL_READ Read an image from any file that the ltdl command reads.
%   IMAGE = LTDL_READ(FILE) gives the samples as they are stored, as rows x
%   columns x bands. A series has one or two more dimensions.
%
%   [IMAGE, INFO] = LTDL_READ(FILE) also gives its metadata: wavelengths,
%   wavelength_units, fwhm, band_names, good_bands, nodata, gains, offsets,
%   georeference, series, provenance and more. INFO.options tells
%   LTDL_DENOISE which samples and bands are missing or bad.
%
%   LTDL_READ(FILE, NAME, VALUE, ...) says what to read, counted from 1. A
%   struct may stand for any of the pairs.
%
%     'bands'     Only these bands.
%     'window'    Only [first_row last_row first_column last_column].
%     'index'     Only this frame of a series.
%     'variable'  The array to take from a file that has several.
%     'layout'    The order of an array's axes, such as 'brc'.
%     'shape'     [rows columns] of the image in a matrix of bands x pixels.
%
%   Example:
%     [noisy, info] = ltdl_read('scene.hdr');
%     ltdl_write('clean.tif', ltdl_denoise(noisy, info.options), info);
%
%   See also LTDL_WRITE, LTDL_DENOISE_FILE.
choices = as_pairs(varargin);
[image, info, valid] = ltdl_denoise('ltdl:read', file, choices);
file = char(file);
if isempty(regexp(file, '^([/\\~]|[A-Za-z]:)', 'once'))
    file = fullfile(pwd(), file);
end
source = struct('file', file, 'choices', {choices}, 'size', size(image), 'facts', info, 'valid', valid);
% By these LTDL_WRITE tells whether the file and the scale of the samples are still the same.
listed = dir(file);
source.stamp = [listed(~[listed.isdir]).datenum, listed(~[listed.isdir]).bytes];
some = unique(round(linspace(1, numel(image), 10007)));
source.samples = double(image(some));
if ~isempty(valid)
    source.samples = source.samples(valid(some));
end
source.marks = [];
if ~isempty(info.valid_range)
    masked = image(~valid);
    source.marks = unique(masked(~(masked < info.valid_range(1) | masked > info.valid_range(2) | isnan(masked))));
end

info.options = struct();
known = {'nodata', info.nodata; 'skip_bands', info.skipped_bands; 'valid', valid; 'wavelengths', info.wavelengths};
for k = find(~cellfun(@isempty, known(:, 2)))'
    info.options.(known{k, 1}) = known{k, 2};
end
info.source = source;
end

function pairs = as_pairs(given)
pairs = {};
for k = 1:numel(given)
    if isstruct(given{k}) && isscalar(given{k}) && mod(numel(pairs), 2) == 0
        pairs = [pairs, reshape([fieldnames(given{k}), struct2cell(given{k})]', 1, [])]; %#ok<AGROW>
    else
        pairs = [pairs, given(k)]; %#ok<AGROW>
    end
end
end
