function test_binding(plugins, panicking)
% Runs in a folder that holds noisy.npy and what C and the command made of it. Prints nothing unless a check fails.
noisy = read_npy('noisy.npy');
expected = read_npy('default.npy');

% The same bits as C, however often the MEX file is cleared.
for k = 1:3
    assert(ltdl_denoise(noisy), expected);
    clear mex
    clear ltdl_denoise
end
assert(noisy, read_npy('noisy.npy'));
assert(ltdl_denoise(noisy, 'Sigma', 0.05, 'preset', 'paper', 'iterations', int8(3)), read_npy('paper.npy'));
assert(ltdl_denoise(noisy, struct('preset', 'paper', 'iterations', 3), 'sigma', repmat(0.05, 1, 1, 7)), read_npy('paper.npy'));

classes(noisy, expected);
reports(noisy);
findings();
axes_first(noisy);
evidence(noisy, expected);
models(noisy);
signatures(noisy);
numbers(noisy, expected);
progress(noisy, expected);
test_page(noisy);
test_files(noisy, expected);
test_writing(noisy);

assert(ltdl_denoise(noisy, 'pddp.balance', 0.5, 'grouper', 'pddp', 'projector', 'st_hosvd', 'plugin', plugins), read_npy('plugins.npy'));
options = struct('grouper', 'pddp', 'projector', 'st-hosvd', 'pddp', struct('balance', 0.5));
assert(ltdl_denoise(noisy, options, 'plugin', {plugins, panicking}), read_npy('plugins.npy'));
[options, stages] = ltdl_options('plugin', plugins, 'preset', 'paper');
assert(options(strcmp({options.name}, 'block-size')).default, '7');
assert(options(strcmp({options.name}, 'pddp.balance')).range, [0.01 0.5]);
assert(stages(strcmp({stages.name}, 'hard-threshold')).kind, 'rank-estimator');
assert(~isempty(strfind(evalc('ltdl_options'), 'max-memory')));

fails('ltdl:invalidArgument', 'usage', @() ltdl_denoise());
fails('ltdl:invalidArgument', 'no value', @() ltdl_denoise(noisy, 'sigma'));
fails('ltdl:invalidArgument', 'name must be text', @() ltdl_denoise(noisy, 0.1));
fails('ltdl:invalidArgument', 'zero', @() ltdl_denoise(noisy, ['sigma' char(0)], 1));
fails('ltdl:unknownName', '%s', @() ltdl_denoise(noisy, '%s', 1));
for bad = {'text', [], true(9), complex(noisy, 1), sparse(eye(9)), {noisy}, struct(), ones(4, 4, 2, 2, 2, 2), @sin}
    fails('ltdl:invalidImage', '', @() ltdl_denoise(bad{1}));
end
for bad = {-1, [1 2], 1i, {1}, ones(7), 'much', ['a'; 'b']}
    fails('ltdl:invalidOption', 'sigma', @() ltdl_denoise(noisy, 'sigma', bad{1}));
end
fails('ltdl:invalidOption', 'dtype', @() ltdl_denoise(noisy, 'dtype', 'logical'));
fails('ltdl:invalidPlugin', 'absent.so', @() ltdl_denoise(noisy, 'plugin', 'absent.so'));
fails('ltdl:stageFailed', 'on purpose', @() ltdl_denoise(noisy, 'plugin', panicking, 'rank_estimator', 'panics'));
fails('ltdl:outOfMemory', 'memory', @() ltdl_denoise(noisy, 'max_memory', '8K'));

% The help is found beside the MEX file, and its example runs.
snippet = regexp(get_help_text('ltdl_denoise'), 'Example:(.*)See also', 'tokens', 'once');
evalc(strrep(snippet{1}, '''paper''', '''fast'''));
assert(ltdl_metrics(truth, clean).psnr > 30);
assert(regexp(ltdl_version(), '^\d+\.\d+\.\d+'), 1);
end

function classes(noisy, expected)
assert(single(ltdl_denoise(double(noisy))), expected);
assert(class(ltdl_denoise(double(noisy))), 'double');
for name = {'uint8', 'int8', 'uint16', 'int16', 'uint32', 'int32', 'uint64', 'int64'}
    counts = cast(100 * noisy, name{1});
    exact = ltdl_denoise(counts, 'dtype', 'double');
    assert(ltdl_denoise(counts), cast(exact, name{1}));
    assert(ltdl_metrics(expected, exact / 100).psnr > 35);
end
for small = {5, 1:9, eye(8), noisy(:, :, 1), noisy(1, 1, :)}
    [clean, ~] = ltdl_denoise(small{1});
    assert(size(clean), size(small{1}));
end
[~, info] = ltdl_denoise(1:9);
assert(~isempty(strfind([info.warnings{:}], 'too few rows or columns')));
noisy(3, 4, 5) = NaN;
noisy(6, 7, :) = -9;
clean = ltdl_denoise(noisy, 'nodata', -9);
assert(isnan(clean), isnan(noisy));
assert(clean == -9, noisy == -9);
counts = int16(20 * (expected - 0.5) + reshape(sin((1:numel(expected)) .^ 2), size(expected)));
[clean, info] = ltdl_denoise(counts, 'nodata', 0);
assert(clean == 0, counts == 0);
assert(~isempty(strfind([info.warnings{:}], 'floating-point')));
end

function reports(noisy)
noisy(:, :, 2) = 1;
[~, info] = ltdl_denoise(noisy);
[sigma, noise] = ltdl_noise(noisy);
assert(info.sigma, sigma);
assert(sigma([1 3:7]), repmat(0.05, 1, 6), 0.015);
assert(find([noise.bands.unchanged]), 2);
assert(size([noise.bands.snr_db]), [1 7]);
assert(size(info.spectral_dictionary, 1), 7);
assert(size(info.spatial_dictionary, 1), prod(info.block));
assert(sum(info.spatial_dictionary .^ 2), ones(1, size(info.spatial_dictionary, 2), 'single'), 0.01);

tall = repmat(noisy(:, :, 1), [3 2 7]) + 0.05 * reshape(sin((1:78 * 42 * 7) .^ 2), 78, 42, 7);
tall(:, 5, 3) = 0;
[~, noise] = ltdl_noise(tall);
assert(noise.bands(3).dead_columns, 5);

scores = ltdl_metrics(repmat(uint8(100), 12, 12, 2), repmat(110, 12, 12, 2), 1000);
assert([scores.psnr scores.ergas], [40 10], 1e-6);
end

function findings()
[row, column, band] = ndgrid(1:32, 1:32, 1:60);
cube = 100 + 30 * sin(row / 5 + band / 20) .* cos(column / 6) + reshape(sin((1:numel(row)) .^ 2), size(row));
cube(:, :, 50) = 50 * reshape(sin((1:32 * 32) .^ 3), 32, 32);
cube(7, 9, 20:22) = 400;
[~, noise] = ltdl_noise(cube);
ray = noise.cosmic_rays.listed;
assert([ray.row ray.column], [7 9]);
assert(ismember(20:22, ray.bands) && all(ismember(ray.bands, 19:23)));
assert(noise.empty_bands, 50);
assert(~isempty(strfind([noise.notes{:}], 'row 7, column 9')));
end

function evidence(noisy, expected)
[clean, info] = ltdl_denoise(noisy, 'uncertainty', true, 'residual', true, 'repairs', true);
assert(clean, expected);
assert(clean + info.residual, noisy, 1e-6);
assert(info.repairs, zeros(size(noisy), 'uint8'));
assert(all(info.uncertainty(:) > 0 & info.uncertainty(:) < 0.05));
assert(info.check.passed && isempty(info.warnings));
assert(ltdl_denoise(noisy, 'strength', 0), noisy);
fails('ltdl:invalidOption', 'second output', @() ltdl_denoise(noisy, 'residual', true));

state = warning('error', 'ltdl:check');
fails('ltdl:check', 'leaving sigma out', @() ltdl_denoise(noisy, 'sigma', 0.15));
warning(state);

assert(ltdl_noise(noisy, 'dark', 2 + 2 * info.residual, 'poisson', false), repmat(0.1, 1, 7), 0.015);
fails('ltdl:invalidImage', 'width', @() ltdl_denoise(noisy, 'dark', info.residual(:, 2:end, :)));
end

function models(noisy)
model = ltdl_learn(noisy);
assert(model, ltdl_load_model('command.model'));
assert(model.bands, 7);
ltdl_save_model(model, 'saved.model');
assert(ltdl_denoise(noisy, 'model', model), read_npy('model.npy'));
assert(ltdl_denoise(noisy, 'model', 'saved.model'), read_npy('model.npy'));
assert(ltdl_learn({noisy, double(noisy(1:20, :, :))}).bands, 7);
fails('ltdl:invalidModel', 'bands', @() ltdl_denoise(noisy(:, :, 1:6), 'model', model));
fails('ltdl:fileError', 'absent.model', @() ltdl_load_model('absent.model'));
fails('ltdl:invalidOption', 'model', @() ltdl_learn(noisy, 'model', model));
fails('ltdl:invalidOption', 'dtype', @() ltdl_learn(noisy, 'dtype', 'single'));
model.bytes(end) = [];
fails('ltdl:invalidModel', 'model', @() ltdl_denoise(noisy, 'model', model));
end

function signatures(noisy)
line = [0 0 0 1 0 0 0];
[kept, info] = ltdl_denoise(noisy, 'keep', line);
assert(kept(:, :, 4), noisy(:, :, 4), 1e-4);
assert(info.kept.share > 0.1 && ~isempty(strfind(info.kept.note, 'band 4')));
dlmwrite('line.csv', [400 0; 500 0; 550 1; 600 0; 700 0.001]);
assert(ltdl_denoise(noisy, 'keep', 'line.csv', 'wavelengths', 400:50:700), kept, 1e-2);
assert(ltdl_denoise(noisy, 'keep', [line; 1:7]), ltdl_denoise(noisy, 'keep', [line; 1:7]'));
fails('ltdl:invalidOption', '7 bands', @() ltdl_denoise(noisy, 'keep', 1:14));
fails('ltdl:fileError', 'does not cover', @() ltdl_denoise(noisy, 'keep', 'line.csv', 'wavelengths', 500:50:800));
fails('ltdl:invalidOption', 'keep', @() ltdl_noise(noisy, 'keep', line));
end

function numbers(noisy, clean)
labels = zeros(26, 21);
labels(1:10, 1:10) = 4;
labels(20, 3) = 9;
m = ltdl_measure(noisy, clean, labels, 'sums', {'1-4', '1/2'});
assert({m.labels, m.pixels, m.quantities{9}, size(m.moved), class(m.moved)}, {[4; 9], [100; 1], 'ratio 1/2', [2 9], 'logical'});
assert(m.after(2, 1:7), double(squeeze(clean(20, 3, :)))');
assert(m.standard_error(1, 8), 0.01, -0.15);
assert(strncmp(m.csv, 'region,name', 11));
one = ltdl_measure(noisy, clean, labels == 4, 'sums', '1-4');
assert(one.before, m.before(1, 1:8));
fails('ltdl:invalidOption', 'no band 8', @() ltdl_measure(noisy, clean, labels, 'sums', '8'));
fails('ltdl:invalidArgument', 'usage', @() ltdl_measure(noisy, clean));

line = [0 0 0 1 0 0 0];
r = ltdl_recover(noisy, 'signature', line, 'multiply', true, 'keep', line);
assert(r.width(:, 1), [1; 3; 7]);
assert(r.share(1, :), ones(1, 4), 0.01);
fails('ltdl:invalidOption', 'signature', @() ltdl_recover(noisy, 'multiply', true));
end

function axes_first(noisy)
state = warning('error', 'ltdl:axes');
first = permute(noisy, [3 1 2]);
fails('ltdl:axes', '7 x 26 x 21 array is read as rows x columns x bands', @() ltdl_denoise(first));
fails('ltdl:axes', 'permute(image, [2 3 1])', @() ltdl_noise(first));
warning(state);
end

function progress(noisy, expected)
heard = str2num(evalc('ltdl_denoise(noisy, ''progress'', @(stage, fraction) disp(fraction));'));
assert(issorted(heard) && heard(end) == 1);
fails('mine:stop', 'enough', @() ltdl_denoise(noisy, 'progress', @(stage, fraction) error('mine:stop', 'enough')));
assert(ltdl_denoise(noisy, 'progress', []), expected);
end

function cube = read_npy(name)
file = fopen(name);
fseek(file, 128, 'bof');
cube = permute(reshape(fread(file, Inf, '*single'), 7, 21, 26), [3 2 1]);
fclose(file);
end
