classdef ltdl_stream < handle
%LTDL_STREAM Denoise the lines of a push-broom camera as they arrive.
%   STREAM = LTDL_STREAM(COLUMNS, BANDS, NAME, VALUE, ...) takes the options of
%   LTDL_DENOISE, except 'valid', 'progress' and those for evidence. Without a
%   'model' it learns one from the first lines. 'dtype' is 'single' by default.
%
%     STREAM.push(LINES)  Takes columns x bands, or lines x columns x bands.
%     STREAM.pull()       The lines that are ready, of which there may be none.
%     STREAM.pull(MOST)   At most so many of them.
%     STREAM.flush()      Ends the scan, and gives all lines that are left.
%     STREAM.needed()     How many more lines it takes before more are ready.
%     STREAM.ready()      How many lines wait to be pulled.
%
%   Example:
%     stream = ltdl_stream(size(scan, 2), size(scan, 3));
%     clean = [];
%     for line = 1:size(scan, 1)
%         stream.push(scan(line, :, :));
%         clean = cat(1, clean, stream.pull());
%     end
%     clean = cat(1, clean, stream.flush());
%
%   See also LTDL_DENOISE, LTDL_LEARN.
    properties (Access = private, Transient)
        number = 0;
    end

    methods
        function stream = ltdl_stream(varargin)
            stream.number = ltdl_denoise('ltdl:stream', varargin{:});
        end

        function push(stream, lines)
            ltdl_denoise('ltdl:lines', stream.number, 'push', lines);
        end

        function lines = pull(stream, most)
            if nargin < 2
                most = Inf;
            end
            lines = ltdl_denoise('ltdl:lines', stream.number, 'pull', most);
        end

        function lines = flush(stream)
            ltdl_denoise('ltdl:lines', stream.number, 'flush');
            lines = pull(stream);
        end

        function count = needed(stream)
            count = ltdl_denoise('ltdl:lines', stream.number, 'needed');
        end

        function count = ready(stream)
            count = ltdl_denoise('ltdl:lines', stream.number, 'ready');
        end

        function delete(stream)
            if stream.number > 0
                ltdl_denoise('ltdl:lines', stream.number, 'close');
            end
        end
    end
end
