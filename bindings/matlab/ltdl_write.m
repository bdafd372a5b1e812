function ltdl_write(file, image, info)
%LTDL_WRITE Write an image in any format that the ltdl command writes.
%   LTDL_WRITE(FILE, IMAGE) stores IMAGE in its own class, in the format of
%   FILE's extension. An existing FILE is replaced only on success.
%
%   LTDL_WRITE(FILE, IMAGE, INFO) also writes the metadata in the struct INFO:
%   any of wavelengths, wavelength_units, fwhm, band_names, good_bands, nodata,
%   gains, offsets, reflectance_scale_factor, georeference, series, description
%   and provenance. A warning names what the format cannot hold.
%
%   If INFO is from LTDL_READ and IMAGE has the size that was read, all else
%   that FILE can hold is copied from that file, which must still be there.
%   RMFIELD(INFO, 'source') does without it.
%
%   Example:
%     ltdl_write('cube.hdr', cube, struct('wavelengths', 400:10:700));
%
%   See also LTDL_READ, LTDL_DENOISE_FILE.
if nargin < 3
    info = struct();
end
if nargin < 2 || ~isstruct(info) || ~isscalar(info)
    error('ltdl:invalidArgument', 'usage: ltdl_write(file, image, info), where info is a struct');
end
names = {'wavelengths', 'fwhm', 'band_names', 'good_bands', 'gains', 'offsets', 'wavelength_units', 'nodata', ...
         'reflectance_scale_factor', 'georeference', 'series', 'description', 'provenance'};
% Only LTDL_READ's struct has other fields by right.
unknown = setdiff(fieldnames(info), names);
if ~isempty(unknown) && ~isfield(info, 'options')
    error('ltdl:unknownName', 'unknown field ''%s'' of the metadata', unknown{1});
end
like = {};
stored = struct();
if isfield(info, 'source') && isequal(size(image), info.source.size)
    like = {info.source.file, info.source.choices};
    stored = info.source.facts;
end
changes = struct();
for name = names(isfield(info, names))
    if ~isfield(stored, name{1}) || ~isequaln(info.(name{1}), stored.(name{1}))
        changes.(name{1}) = info.(name{1});
    end
end
ltdl_denoise('ltdl:write', file, image, encode(changes, ''), like{:});
end

function json = encode(value, name)
% JSONENCODE drops digits, and cannot tell a list of one from a number.
lists = {'wavelengths', 'fwhm', 'band_names', 'good_bands', 'gains', 'offsets', 'transform', 'series', 'values'};
if isa(value, 'string')
    value = cellstr(value);
end
if isempty(value)
    json = 'null';
elseif any(strcmp(name, lists))
    if ischar(value)
        value = cellstr(value);
    elseif ~iscell(value)
        value = num2cell(value);
    end
    if strcmp(name, 'good_bands')
        value = cellfun(@logical, value, 'UniformOutput', false);
    end
    json = ['[' strjoin(cellfun(@(one) encode(one, 'entry'), value(:)', 'UniformOutput', false), ',') ']'];
elseif isstruct(value) && isscalar(value)
    entry = @(field) ['"' field '":' encode(value.(field), field)];
    json = ['{' strjoin(cellfun(entry, reshape(fieldnames(value), 1, []), 'UniformOutput', false), ',') '}'];
elseif iscellstr(value) && isscalar(value)
    json = jsonencode(value{1});
elseif isnumeric(value) && isscalar(value) && strcmp(name, 'nodata')
    json = sprintf('"%.17g"', value);
elseif isnumeric(value) && isscalar(value) && isfinite(value)
    json = sprintf('%.17g', value);
else
    json = jsonencode(value);
end
if ischar(value) && isempty(value) && strcmp(name, 'entry')
    json = '""';
end
end
