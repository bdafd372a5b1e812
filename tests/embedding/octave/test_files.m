function test_files(noisy, expected)
% Files, masks, series, references, the stream and the example.
assert(ltdl_read('noisy.npy'), noisy);
assert(ltdl_read('noisy.npy', 'Bands', [2 5], 'window', [3 20 4 21]), noisy(3:20, 4:21, [2 5]));
metadata(noisy);
masks(noisy, expected);
series(noisy);
references(expected);
streams(noisy);

scores = [];
evalc('scores = paper_experiment(''default.npy'', 0.1);');
assert([scores(2:3).psnr] > scores(1).psnr + [5 10]);

fails('ltdl:fileError', 'absent.hdr', @() ltdl_read('absent.hdr'));
fails('ltdl:unknownName', 'sigma', @() ltdl_read('noisy.npy', 'sigma', 1));
fails('ltdl:invalidOption', 'whole numbers', @() ltdl_read('noisy.npy', 'bands', 0));
fails('ltdl:invalidOption', 'first_row', @() ltdl_read('noisy.npy', 'window', [1 2; 3 4]));
fails('ltdl:unknownName', 'wavelength', @() ltdl_write('no.tif', noisy, struct('wavelength', 1:7)));
fails('ltdl:fileError', '7 bands', @() ltdl_write('no.tif', noisy, struct('wavelengths', 1:3)));
fails('ltdl:invalidOption', 'file name', @() ltdl_denoise_file('noisy.npy', 'no.tif', 'uncertainty', true));
fails('ltdl:fileError', 'is an input', @() ltdl_denoise_file('noisy.npy', 'noisy.npy'));
assert(~exist('no.tif', 'file'));
end

function metadata(noisy)
counts = int16(1000 * noisy);
counts(1:4, 1:5, :) = -9999;
place = struct('transform', [400000.125 30 0 5800000 0 -30], 'epsg', 32633);
ltdl_write('scene.hdr', counts, struct('wavelengths', 400 + (0:6) / 3, 'nodata', -9999, 'good_bands', [1 1 0 1 1 1 1], ...
                                       'band_names', {num2cell('abcdefg')}, 'georeference', place));
[image, info] = ltdl_read('scene.hdr');
assert(image, counts);
assert(info.wavelengths, 400 + (0:6) / 3);
assert({info.georeference.transform', info.band_names{2}, info.options.skip_bands}, {place.transform, 'b', 3});

assert(system('ltdl denoise scene.hdr command.hdr --preset fast --residual removed.tif --quiet'), 0);
clean = ltdl_denoise(image, info.options, 'preset', 'fast');
assert(clean, ltdl_read('command.hdr'));
info.description = 'a "quoted" word';
ltdl_write('written.hdr', clean, info);
[~, written] = ltdl_read('written.hdr');
assert({written.georeference, written.good_bands, written.description}, {info.georeference, info.good_bands, info.description});
ltdl_write('cropped.tif', clean(1:9, :, :), rmfield(info, 'good_bands'));
[~, cropped] = ltdl_read('cropped.tif');
assert({cropped.nodata, cropped.georeference.epsg}, {-9999, 32633});

report = ltdl_denoise_file('scene.hdr', 'own.hdr', 'preset', 'fast', 'residual', 'own.tif', 'report', 'own.json');
assert({fileread('own.hdr'), fileread('own.tif')}, {fileread('command.hdr'), fileread('removed.tif')});
assert(any(strcmp(report.summary, report.check.verdict)));
assert(~isempty(strfind(ltdl_denoise_file('scene.hdr', 'again.hdr', 'config', 'own.json').repeat, 'same bits')));
ltdl_denoise_file('noisy.npy', 'modelled.npy', 'model', 'command.model');
assert(ltdl_read('modelled.npy'), ltdl_read('model.npy'));
ltdl_denoise_file('noisy.npy', 'kept.npy', 'keep', 1:3, 'bands', 2:4);
assert(ltdl_read('kept.npy'), ltdl_denoise(noisy(:, :, 2:4), 'keep', 1:3));
end

function masks(noisy, expected)
valid = true(26, 21);
valid(5:9, 3:6) = false;
gap = repmat(~valid, [1 1 7]);
[spoilt, blank] = deal(noisy);
spoilt(gap) = 50;
blank(gap) = NaN;
wanted = ltdl_denoise(blank);
wanted(gap) = 50;
assert(ltdl_denoise(spoilt, 'valid', valid), wanted);
assert(ltdl_denoise(spoilt, 'valid', ~gap), wanted);
assert(ltdl_noise(spoilt, 'valid', valid), ltdl_noise(blank));
assert(ltdl_learn(spoilt, 'valid', ~gap).bytes, ltdl_learn(double(blank)).bytes);
fails('ltdl:invalidOption', 'valid', @() ltdl_denoise(noisy, 'valid', valid'));

gap(:, :, [1:3 5:7]) = false;
[filled, info] = ltdl_denoise(noisy + 50 * gap, 'valid', ~gap, 'fill', true, 'repairs', true);
assert(info.repairs == 5, gap);
assert(std(filled(gap) - expected(gap)) < 0.05);
end

function series(noisy)
randn('state', 1);
frames = noisy + 0.05 * randn(26, 21, 7, 2, 3, 'single');
ltdl_write('series.nc', frames);
[stored, info] = ltdl_read('series.nc');
assert(stored, frames);
assert([info.series.length], [3 2]);
assert(ltdl_read('series.nc', 'index', 4), frames(:, :, :, 2, 2));
[clean, report] = ltdl_denoise(frames, 'preset', 'fast', 'residual', true, 'preview', 'series.html');
[~] = ltdl_denoise_file('series.nc', 'denoised.nc', 'preset', 'fast');
assert(clean, ltdl_read('denoised.nc'));
assert(clean + report.residual, frames, 1e-5);
assert(report.series.frames, 6);
fails('ltdl:invalidImage', 'not a series', @() ltdl_noise(frames));
end

function references(scene)
gain = 2000 + 500 * cos(reshape(1:147, 1, 21, 7) .^ 2);
scan = @(reflectance) uint16(100 + gain .* reflectance + 20 * randn(26, 21, 7));
[clean, ~] = ltdl_denoise(scan(scene), 'dark', scan(0), 'white', scan(1));
assert(class(clean), 'single');
assert(std(clean(:) - scene(:)) < 0.01);
end

function streams(noisy)
stream = ltdl_stream(21, 7, 'preset', 'fast');
assert(stream.needed() > 0 && stream.ready() == 0);
assert(size(stream.pull()), [0 21 7]);
stream.push(squeeze(noisy(1, :, :)));
stream.push(noisy(2:end, :, :));
assert(stream.flush(), ltdl_denoise(noisy, 'preset', 'fast'));
fails('ltdl:invalidImage', '20', @() stream.push(noisy(:, 2:end, :)));

stream = ltdl_stream(21, 7, 'model', 'command.model', 'dtype', 'double');
stream.push(repmat(noisy, 8, 1));
ready = stream.ready();
first = stream.pull(3);
assert({size(first), class(first), stream.ready()}, {[3 21 7], 'double', ready - 3});
delete(stream);
fails('ltdl:invalidArgument', 'columns', @() ltdl_stream(0, 7));
end
