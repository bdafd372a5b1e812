function info = ltdl_denoise_file(varargin)
%LTDL_DENOISE_FILE Denoise one file into another, as the ltdl command does.
%   LTDL_DENOISE_FILE(FROM, TO) works in tiles, so the image need not fit in
%   memory. TO gets the metadata of FROM, and a record of how it was made.
%
%   LTDL_DENOISE_FILE(FROM, TO, NAME, VALUE, ...) takes the options of
%   LTDL_READ and of LTDL_DENOISE. 'model', 'dark', 'white', 'white_dark' and
%   'keep' may be names of files. These are names of files to write:
%
%     'uncertainty', 'residual', 'repairs'  Images, in any format.
%     'preview'                             An HTML page to explore.
%     'report'                              The report, as JSON.
%
%   'config', FILE repeats the run of such a report, and 'force', true allows
%   an input to be replaced.
%
%   INFO = LTDL_DENOISE_FILE(...) returns the report. Without INFO, its
%   warnings are raised with the identifier 'ltdl:check'.
%
%   Example:
%     ltdl_denoise_file('scene.hdr', 'clean.tif', 'preview', 'look.html');
%
%   See also LTDL_DENOISE, LTDL_READ.
if nargout > 0
    info = ltdl_denoise('ltdl:file', varargin{:});
else
    ltdl_denoise('ltdl:file', varargin{:});
end
end
