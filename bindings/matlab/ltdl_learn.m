function model = ltdl_learn(varargin)
%LTDL_LEARN Learn a model of a sensor, to apply to any of its images.
%   MODEL = LTDL_LEARN(IMAGES, NAME, VALUE, ...) learns the noise, scaling,
%   spectral basis and dictionaries from one image, or from a cell array of
%   images with the same bands. It takes the options of LTDL_DENOISE, except
%   'model', 'dtype' and those for evidence.
%
%   MODEL is a plain struct, which SAVE and PARFOR can carry. Its field bytes
%   is the model; bands, block, spatial_dictionary and spectral_dictionary
%   describe it.
%
%   Example:
%     model = ltdl_learn({first, second});
%     clean = ltdl_denoise(third, 'model', model);
%
%   See also LTDL_DENOISE, LTDL_SAVE_MODEL, LTDL_LOAD_MODEL.
model = ltdl_denoise('ltdl:learn', varargin{:});
end
