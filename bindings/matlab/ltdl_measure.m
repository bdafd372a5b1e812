function measures = ltdl_measure(varargin)
%LTDL_MEASURE Mean spectra of regions, with error bars.
%   M = LTDL_MEASURE(NOISY, CLEAN, LABELS) measures each region in NOISY and
%   in its denoised result CLEAN. LABELS is rows x columns of whole numbers,
%   or a logical mask of one region; 0 and NaN are no region.
%
%   M = LTDL_MEASURE(..., 'sums', SUMS) also measures sums of bands and their
%   ratios. SUMS is text such as '10-20,25' or '10-20/30-35', or a cell array
%   of such. Other options are those of LTDL_NOISE.
%
%   M.labels and M.pixels have an entry for each region, and M.quantities
%   names each band and then each sum. These are regions x quantities:
%
%     before, after   The value in NOISY and in CLEAN.
%     standard_error  That of BEFORE, under the noise model.
%     shift           AFTER less BEFORE, over the standard error.
%     moved           Whether that is more than noise explains.
%
%   M.csv is the whole table as text. M.warnings are also raised with the
%   identifier 'ltdl:check'.
%
%   Example:
%     m = ltdl_measure(noisy, ltdl_denoise(noisy), labels, 'sums', '1-3/4-6');
%     errorbar(m.before(1, 1:end - 1), 2 * m.standard_error(1, 1:end - 1))
%
%   See also LTDL_DENOISE, LTDL_RECOVER.
measures = ltdl_denoise('ltdl:measure', varargin{:});
end
