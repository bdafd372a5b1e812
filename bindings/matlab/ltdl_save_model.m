function ltdl_save_model(varargin)
%LTDL_SAVE_MODEL Write a model to a file.
%   LTDL_SAVE_MODEL(MODEL, FILE) writes the format that the ltdl command and
%   the other bindings read. An existing FILE is replaced only on success.
%
%   See also LTDL_LEARN, LTDL_LOAD_MODEL.
ltdl_denoise('ltdl:save', varargin{:});
end
