function test_page(noisy)
% The page has the samples of the command's, which is in command.html, and the labels that are given.
samples = @(name) regexp(fileread(name), '<script type="text/plain"[^\n]*', 'match', 'once');
names = {'</script>', 'a "b"', 'c', 'd', 'e', 'f', 'g'};
[~, ~] = ltdl_denoise(noisy, 'preview', 'octave.html', 'wavelengths', 400.5:10:461, 'wavelength_units', 'nm', ...
                      'band_names', names, 'units', 'volts');
assert(~isempty(samples('octave.html')) && strcmp(samples('octave.html'), samples('command.html')));
run = jsondecode(regexp(fileread('octave.html'), 'id="run">([^\n]*)</script>', 'tokens', 'once'){1});
assert({run.bands.name}, names);
assert([run.bands.wavelength], 400.5:10:461);
assert({run.units, run.spectralAxis}, {'volts', 'Wavelength (nm)'});
try
    ltdl_denoise(noisy, 'preview', 'no.html', 'band_names', {'a'});
    error('too few names were accepted');
catch caught
    assert(caught.identifier, 'ltdl:invalidOption');
end
assert(~exist('no.html', 'file'));
end
