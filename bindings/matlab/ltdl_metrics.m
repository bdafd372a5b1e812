function scores = ltdl_metrics(varargin)
%LTDL_METRICS Score an image against a reference.
%   SCORES = LTDL_METRICS(REFERENCE, IMAGE) has the fields psnr (the mean over
%   bands, in decibels), ssim, sam (in radians), ergas, and ergas_paper (as the
%   LTDL paper computes it). Samples that are not finite are left out.
%
%   SCORES = LTDL_METRICS(REFERENCE, IMAGE, PEAK) sets the peak. Otherwise it
%   is 1 if REFERENCE stays within 2 of zero, and else its largest magnitude.
%
%   See also LTDL_DENOISE.
scores = ltdl_denoise('ltdl:metrics', varargin{:});
end
