function [options, stages] = ltdl_options(varargin)
%LTDL_OPTIONS List the options and the stages.
%   LTDL_OPTIONS prints them.
%
%   [OPTIONS, STAGES] = LTDL_OPTIONS returns struct arrays. OPTIONS has the
%   fields name, subject, help, type, range, choices and default (as text).
%   STAGES has name, kind, description and plugin.
%
%   LTDL_OPTIONS(NAME, VALUE, ...) sets options first, to show the defaults of
%   a 'preset' or what a 'plugin' adds.
%
%   See also LTDL_DENOISE.
[found, stages] = ltdl_denoise('ltdl:options', varargin{:});
if nargout > 0
    options = found;
    return
end
for subject = reshape(unique({found.subject}, 'stable'), 1, [])
    fprintf('%s\n\n', upper(subject{1}));
    for own = reshape(found(strcmp({found.subject}, subject{1})), 1, [])
        fprintf('%s = ''%s''\n    %s\n', own.name, own.default, own.help);
    end
    fprintf('\n');
end
for k = 1:numel(stages)
    fprintf('%s ''%s''\n    %s\n', stages(k).kind, stages(k).name, stages(k).description);
end
end
