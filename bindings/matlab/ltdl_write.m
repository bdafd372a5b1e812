function ltdl_write(file, image, info)
%LTDL_WRITE Write an image in any format that the ltdl command writes.
%   LTDL_WRITE(FILE, IMAGE) stores IMAGE in its own class, in the format of
%   FILE's extension. An existing FILE is replaced only on success.
%
%   LTDL_WRITE(FILE, IMAGE, INFO) also writes the metadata in the struct INFO:
%   any of wavelengths, wavelength_units, fwhm, band_names, good_bands, nodata,
%   gains, offsets, reflectance_scale_factor, units, georeference, series,
%   description and provenance. A warning names what the format cannot hold.
%
%   If INFO is from LTDL_READ and IMAGE has the size that was read, all else
%   that FILE can hold is copied from that file, unless it has changed or no
%   longer describes IMAGE. RMFIELD(INFO, 'source') does without it.
%
%   Samples where INFO.options.valid is false stay missing: by the file's own
%   mask or valid range, or else as INFO.nodata or NaN. Crop it with IMAGE.
%
%   The warning 'ltdl:scale' says that IMAGE seems to be on another scale than
%   the gains, offsets and units in INFO, as reflectance from 'white' is.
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
         'reflectance_scale_factor', 'units', 'georeference', 'series', 'description', 'provenance'};
% Only LTDL_READ's struct has other fields by right.
unknown = setdiff(fieldnames(info), names);
if ~isempty(unknown) && ~isfield(info, 'options')
    error('ltdl:unknownName', 'unknown field ''%s'' of the metadata', unknown{1});
end
if isfield(info, 'series') && numel(info.series) > max(ndims(image) - 3, 0)
    % Frames were picked, and nothing says along which axis.
    info.series = [];
end
is_like = isfield(info, 'source') && isequal(size(image), info.source.size);
is_stale = is_like && ~is_unchanged(info.source);
is_like = is_like && ~is_stale;
is_suspect = seems_rescaled(image, info);
[written, info, drops_mask, notes] = with_gaps(image, info, names, is_like, is_suspect);

like = {};
stored = struct();
if is_like
    like = {info.source.file, info.source.choices};
    stored = info.source.facts;
end
changes = changed(info, stored, names);
if drops_mask
    changes.mask = [];
end
ltdl_denoise('ltdl:write', file, written, encode(changes, ''), like{:});
if is_stale
    notes{end + 1} = sprintf('only what info holds is written, since %s has changed or gone since it was read', ...
                             info.source.file);
end
if ~isempty(notes)
    warning('ltdl:check', '%s', strjoin(notes, '; '));
end
if is_suspect
    warning('ltdl:scale', ['the image seems to be on another scale than the samples that were read, but is written ' ...
                           'with their gains, offsets, reflectance_scale_factor and units; set those of info to []']);
end
end

function changes = changed(info, stored, names)
changes = struct();
for name = names(isfield(info, names))
    if ~isfield(stored, name{1}) || ~isequaln(info.(name{1}), stored.(name{1}))
        changes.(name{1}) = info.(name{1});
    end
end
end

function value = field_of(record, name)
value = [];
if isfield(record, name)
    value = record.(name);
end
end

function answer = is_unchanged(source)
try
    listed = dir(source.file);
    stamp = [listed(~[listed.isdir]).datenum, listed(~[listed.isdir]).bytes];
    % The stamp counts whole seconds, so the facts are compared too.
    facts = ltdl_denoise('ltdl:facts', source.file, source.choices);
    paths = {'files', 'warnings'};
    answer = isequal(stamp, source.stamp) && isequaln(rmfield(facts, paths), rmfield(source.facts, paths));
catch
    answer = false;
end
end

function answer = seems_rescaled(image, info)
% Whether floats have another order of magnitude than the samples whose scale INFO still has.
answer = false;
scale = {'gains', 'offsets', 'reflectance_scale_factor'};
if isfield(info, 'source') && all(cellfun(@(name) isempty(info.source.facts.(name)), scale))
    % Only then are they the units of the samples themselves.
    scale = {'units'};
end
is_kept = @(name) ~isempty(field_of(info, name)) && ...
                  (~isfield(info, 'source') || isequaln(info.(name), info.source.facts.(name)));
if ~isfloat(image) || isempty(image) || ~any(cellfun(is_kept, scale))
    return
end
own = level(image(unique(round(linspace(1, numel(image), 10007)))), info);
if isfield(info, 'source')
    before = level(info.source.samples, info.source.facts);
    answer = own > 10 * before || own < before / 10;
else
    answer = ~isempty(strfind(char(field_of(info, 'dtype')), 'int')) && own < 2;
end
end

function typical = level(samples, info)
samples = samples(isfinite(samples) & samples ~= 0 & ~ismember(samples, cast(field_of(info, 'nodata'), class(samples))));
typical = NaN;
if ~isempty(samples)
    typical = double(median(abs(samples(:))));
end
end

function [image, info, drops_mask, notes] = with_gaps(image, info, names, is_like, is_suspect)
% Marks the missing samples that the file's own mask or valid range will not.
notes = {};
source = field_of(info, 'source');
facts = field_of(source, 'facts');
valid = field_of(field_of(info, 'options'), 'valid');
nodata = field_of(info, 'nodata');
is_edited = ~isempty(source) && ~isequal(valid, source.valid);
changes = fieldnames(changed(info, facts, names));
has_scale = ~is_suspect && (isempty(source) || ~any(ismember(changes, {'gains', 'offsets'})));
has_range = has_scale && ~isempty(field_of(info, 'valid_range')) && (~isempty(source) || any(isfinite(info.valid_range)));
if has_range
    % NaN stands for an infinite limit.
    rejected = image < info.valid_range(1) | image > info.valid_range(2) | ismember(image, field_of(source, 'marks'));
    if ~isempty(nodata)
        rejected = rejected & image ~= nodata;
    end
end

lengths = arrayfun(@(axis) size(image, axis), 1:max(ndims(valid), 2));
if isempty(valid) || all(valid(:))
    missing = false(size(image));
elseif isequal(size(valid), lengths)
    missing = ~valid & true(size(image));
    if has_range && ~is_edited && ~any(rejected(:) & ~missing(:))
        % The range still fits, so those within it have been filled.
        missing = missing & (rejected | isnan(image));
    end
elseif has_range && ~is_edited
    missing = rejected;
else
    error('ltdl:invalidOption', 'info.options.valid has the size %s, but the image %s; crop it too, or remove it', ...
          mat2str(size(valid)), mat2str(size(image)));
end

has_mask = ~isempty(source) && ~isempty(source.valid);
keeps_mask = is_like && has_mask;
if keeps_mask
    % A product is copied with its own facts, or not at all.
    is_product = ~isempty(regexpi(facts.format, 'hdf5|netcdf|zarr|fits', 'once'));
    keeps_mask = ~is_product || all(strcmp(changes, 'provenance'));
    if isempty(facts.valid_range)
        keeps_mask = keeps_mask && ~is_edited;
        rejected = missing;
    else
        keeps_mask = keeps_mask && has_range && ~any(rejected(:) & ~missing(:));
    end
end
drops_mask = is_like && has_mask && ~keeps_mask;
if keeps_mask
    missing = missing & ~rejected;
end
if ~any(missing(:))
    return
end
if isempty(nodata) && isfloat(image)
    nodata = NaN;
elseif isempty(nodata) && isinteger(image) && has_mask && ~is_edited && isequal(size(image), source.size)
    % The file did without one, so the user had no reason to choose one.
    ends = [intmin(class(image)), intmax(class(image))];
    ends = ends(~ismember(ends, image(~missing)));
    if ~isempty(ends)
        [nodata, info.nodata] = deal(double(ends(1 + (ends(1) == 0) * (numel(ends) - 1))));
        notes = {sprintf('the masked samples are written as the no-data value %d', nodata)};
    end
end
if isempty(nodata) || (~isfloat(image) && double(cast(nodata, class(image))) ~= nodata)
    error('ltdl:invalidOption', 'masked samples need a no-data value that %s can hold; set info.nodata', class(image));
end
image(missing) = nodata;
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
