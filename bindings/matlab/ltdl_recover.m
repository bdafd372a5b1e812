function recovery = ltdl_recover(varargin)
%LTDL_RECOVER Find the share of planted features that survives denoising.
%   R = LTDL_RECOVER(IMAGE, NAME, VALUE, ...) plants Gaussian spots of several
%   sizes and strengths in IMAGE, or in a part of a large one, and denoises it
%   with the options of LTDL_DENOISE. It takes at most five runs' time.
%
%     'signature'  The features' spectrum, given as 'keep' is. By default
%                  they are lines at random bands.
%     'multiply'   Whether it multiplies the scene as a gas does, instead of
%                  adding to it.
%
%   R.note says what was planted where. These are widths x strengths:
%
%     width     The full width at half maximum, in pixels.
%     strength  The root of the sum of the squares of a feature's samples,
%               each over its band's sigma.
%     peak      Its largest sample, over its band's sigma.
%     features  How many were planted.
%     share     The mean share of a feature by which the result changed.
%
%   Example:
%     r = ltdl_recover(noisy, 'preset', 'fast');
%     plot(r.strength', r.share')
%
%   See also LTDL_DENOISE, LTDL_MEASURE.
recovery = ltdl_denoise('ltdl:recover', varargin{:});
end
