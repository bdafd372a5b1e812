function test_writing(noisy)
% What LTDL_WRITE makes of an image or an info that is no longer as it was read.
counts = int16(1000 * noisy + 1000);
gaps(counts);
valid_range();
scales(counts);
sources(noisy);
end

function said = write(varargin)
% The warnings of LTDL_WRITE, as text.
said = evalc('ltdl_write(varargin{:})');
end

function missing = gaps_of(file)
[image, info] = ltdl_read(file);
missing = isnan(image) | ismember(image, info.nodata);
if isfield(info.options, 'valid')
    missing = missing | ~info.options.valid;
end
end

function gaps(counts)
ltdl_write('counts.tif', counts);
[image, info] = ltdl_read('counts.tif');
info.options.valid = true(26, 21);
info.options.valid(2:3, 4) = false;
gap = repmat(~info.options.valid, [1 1 7]);
fails('ltdl:invalidOption', 'no-data', @() ltdl_write('no.tif', image, info));
ltdl_write('gaps.tif', single(image), info);
assert(gaps_of('gaps.tif'), gap);
info.nodata = -9999;
ltdl_write('gaps.tif', image, rmfield(info, 'source'));
assert(gaps_of('gaps.tif'), gap);
fails('ltdl:invalidOption', 'crop it too', @() ltdl_write('no.tif', image(1:9, :, :), info));
fails('ltdl:invalidOption', 'uint16', @() ltdl_write('no.tif', uint16(image), info));
info.options.valid = info.options.valid(1:9, :);
ltdl_write('gaps.tif', image(1:9, :, :), info);
assert(gaps_of('gaps.tif'), gap(1:9, :, :));
assert(~exist('no.tif', 'file'));
end

function write_ranged(file, counts)
% Classic NetCDF, with int16 of (band, y, x) and a valid range of 0 to 10000.
id = fopen(file, 'w', 'ieee-be');
numbers = @(values) fwrite(id, values, 'int32');
name = @(word) [numbers(numel(word)), fwrite(id, [double(word), zeros(1, mod(-numel(word), 4))])];
fwrite(id, [double('CDF') 1]);
numbers([0 10 3]);
for dimension = {'band', 'y', 'x'; size(counts, 3), size(counts, 1), size(counts, 2)}
    name(dimension{1});
    numbers(dimension{2});
end
numbers([0 0 11 1]);
name('radiance');
numbers([3 0 1 2 12 1]);
name('valid_range');
numbers([3 2]);
fwrite(id, [0 10000], 'int16');
numbers([3, 2 * numel(counts), ftell(id) + 12]);
fwrite(id, permute(counts, [2 1 3]), 'int16');
fclose(id);
end

function valid_range()
counts = int16(reshape(1:480, 10, 12, 4));
counts(2:3, 4, :) = -5;
gap = counts < 0;
write_ranged('ranged.nc', counts);
[image, info] = ltdl_read('ranged.nc');
assert(write('same.nc', image, info), '');
assert({ltdl_read('same.nc'), gaps_of('same.nc')}, {counts, gap});

assert(~isempty(strfind(write('moved.nc', image - 200, info), 'no-data value -32768')));
assert(gaps_of('moved.nc'), gap);
write('floats.nc', single(image) - 200, info);
assert(gaps_of('floats.nc'), gap);
write('raised.nc', single(image) * 30 + 200, info);
assert(gaps_of('raised.nc'), gap);
write('loose.nc', single(image), rmfield(info, 'source'));
assert(gaps_of('loose.nc'), gap);
write('cropped.nc', single(image(3:9, :, :)), info);
assert(gaps_of('cropped.nc'), gap(3:9, :, :));
fails('ltdl:invalidOption', 'no-data', @() ltdl_write('no.nc', image(3:9, :, :), info));

edited = info;
edited.options.valid(8, 8, :) = false;
write('edited.nc', single(image), edited);
assert(gaps_of('edited.nc'), ~edited.options.valid);

delete('ranged.nc');
assert(~isempty(strfind(write('late.nc', image, info), 'changed or gone')));
assert(gaps_of('late.nc'), gap);
end

function scales(counts)
ltdl_write('raw.hdr', counts, struct('gains', repmat(0.5, 1, 7), 'units', 'W m-2'));
[image, info] = ltdl_read('raw.hdr');
assert(write('floats.hdr', single(image), info), '');
reflectance = single(image) / 4000;
assert(~isempty(strfind(write('reflectance.hdr', reflectance, info), 'another scale')));
assert(~isempty(strfind(write('reflectance.hdr', reflectance, rmfield(info, 'source')), 'another scale')));
info.gains = [];
assert(write('physical.hdr', single(image) / 100, info), '');
info.units = [];
assert(write('reflectance.hdr', reflectance, info), '');
[~, written] = ltdl_read('reflectance.hdr');
assert(isempty(written.gains) && isempty(written.units));
end

function sources(noisy)
ltdl_write('twice.hdr', noisy, struct('wavelengths', 1:7));
[image, info] = ltdl_read('twice.hdr', struct('bands', 7:-1:1), 'window', [1 26 1 21]);
assert(image, flip(noisy, 3));
ltdl_write('twice.hdr', image, info);
assert(~isempty(strfind(write('second.hdr', image, info), 'changed or gone')));
[~, written] = ltdl_read('second.hdr');
assert(written.wavelengths, 7:-1:1);

ltdl_write('frames.nc', cat(4, noisy, noisy + 1));
[frames, info] = ltdl_read('frames.nc');
ltdl_write('frame.nc', frames(:, :, :, 2), info);
assert(ltdl_read('frame.nc'), noisy + 1);
end
