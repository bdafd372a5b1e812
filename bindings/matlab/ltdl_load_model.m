function model = ltdl_load_model(varargin)
%LTDL_LOAD_MODEL Read a model from a file.
%   MODEL = LTDL_LOAD_MODEL(FILE) reads what LTDL_SAVE_MODEL or the command
%   "ltdl learn" wrote.
%
%   See also LTDL_LEARN, LTDL_SAVE_MODEL.
model = ltdl_denoise('ltdl:load', varargin{:});
end
