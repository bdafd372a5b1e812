function [sigma, noise] = ltdl_noise(varargin)
%LTDL_NOISE Measure the noise of an image without denoising it.
%   SIGMA = LTDL_NOISE(IMAGE) is the standard deviation of the noise in each
%   band, in the data's units.
%
%   [SIGMA, NOISE] = LTDL_NOISE(IMAGE, NAME, VALUE, ...) takes the options of
%   LTDL_DENOISE, except 'keep', 'dtype' and those for evidence.
%
%   NOISE.notes says what was found, in sentences. NOISE.signal_dependent
%   says whether the noise grows with the signal. NOISE.bands(K) describes
%   band K: sigma, gain, mean, snr_db, unchanged, the share that is clipped,
%   the counts missing and impulses, and the indices
%   striped_columns, striped_rows, dead_columns and dead_rows.
%
%   See also LTDL_DENOISE.
info = ltdl_denoise('ltdl:noise', varargin{:});
sigma = info.sigma;
noise = info.noise;
end
