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
%   LTDL_READ(FILE, NAME, VALUE, ...) says what to read, counted from 1:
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
[image, info, valid] = ltdl_denoise('ltdl:read', file, varargin);
file = char(file);
if isempty(regexp(file, '^([/\\~]|[A-Za-z]:)', 'once'))
    file = fullfile(pwd(), file);
end
source = struct('file', file, 'choices', {varargin}, 'size', size(image), 'facts', info);

info.options = struct();
known = {'nodata', info.nodata; 'skip_bands', info.skipped_bands; 'valid', valid; 'wavelengths', info.wavelengths};
for k = find(~cellfun(@isempty, known(:, 2)))'
    info.options.(known{k, 1}) = known{k, 2};
end
info.source = source;
end
