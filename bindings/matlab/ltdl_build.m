function ltdl_build(prefix)
%LTDL_BUILD Build the MEX file into this folder, in MATLAB or Octave.
%   LTDL_BUILD links the library of the package that this folder came in, or
%   the one that "make dist" leaves in the checkout, or the one installed
%   under the environment variable LTDL_PREFIX.
%
%   LTDL_BUILD(PREFIX) links the one from "make install PREFIX=...".
%
%   It needs a C++17 compiler. The library goes inside the MEX file, or on
%   Windows beside it, so this folder can then be copied anywhere. A session
%   that has already called LTDL_DENOISE keeps the old file until it restarts;
%   on Windows, restart before building again.
%
%   See also LTDL_DENOISE.
here = fileparts(mfilename('fullpath'));
if nargin < 1
    prefix = getenv('LTDL_PREFIX');
end
if isempty(prefix) && exist(fullfile(here, '..', 'bin'), 'dir')
    prefix = fullfile(here, '..');
elseif isempty(prefix)
    prefix = fullfile(here, '..', '..', 'target', 'dist');
end
prefix = char(prefix);
% Windows has several compilers, and only an import library suits them all.
if ispc()
    library = 'ltdl_denoise.lib';
else
    library = 'libltdl_denoise.a';
end
found = [dir(fullfile(prefix, 'lib*', library)); dir(fullfile(prefix, 'lib', '*', library))];
if isempty(found)
    error('ltdl:noLibrary', '%s is not under %s: run "make dist" in the checkout, or name a prefix.', library, prefix);
end

% Plain names in a scratch folder keep spaces and quotes in paths away from the compiler's command line.
scratch = tempname();
mkdir(scratch);
origin = pwd();
cleanup = onCleanup(@() leave(scratch, origin));
copy(fullfile(found(1).folder, library), scratch);
for name = {'ltdl_denoise.h', 'ltdl_denoise.hpp', 'ltdl_plugin.h'}
    copy(fullfile(prefix, 'include', name{1}), scratch);
end
for source = dir(fullfile(here, 'src'))'
    if ~source.isdir
        copy(fullfile(here, 'src', source.name), scratch);
    end
end
cd(scratch);

is_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
if ispc()
    % Visual C++ gives the MEX file's own import library this name, and mkoctfile knows a library by its extension.
    renamed = 'ltdl_import.lib';
    if is_octave
        renamed = 'ltdl_import.a';
    end
    movefile(library, renamed);
    library = renamed;
end
inputs = {'-I.', 'ltdl_denoise.cpp', library};
if ~ispc()
    private = regexp(fileread(fullfile(found(1).folder, 'pkgconfig', 'ltdl-denoise.pc')), 'Libs.private:([^\n]*)', 'tokens', 'once');
    inputs = [inputs strsplit(strtrim(private{1}))];
end
if is_octave
    [output, status] = mkoctfile('--mex', '-std=gnu++17', '-s', inputs{:});
    if status ~= 0
        error('ltdl:buildFailed', 'The compiler failed. %s', output);
    end
else
    compiler = mex.getCompilerConfigurations('C++', 'Selected');
    if ~isempty(compiler) && strncmp(compiler(1).ShortName, 'MSVC', 4)
        standard = 'COMPFLAGS=$COMPFLAGS /std:c++17';
    else
        standard = 'CXXFLAGS=$CXXFLAGS -std=c++17';
    end
    mex('-R2017b', standard, inputs{:});
end

built = ['ltdl_denoise.' mexext()];
cd(origin);
% Removed first, because a running session may have the old file mapped.
if ~isempty(dir(fullfile(here, built)))
    delete(fullfile(here, built));
end
copy(fullfile(scratch, built), here);
if ispc()
    copy(fullfile(prefix, 'bin', 'ltdl_denoise.dll'), here);
end
rehash();
fprintf('Built %s\n', fullfile(here, built));
end

function copy(file, folder)
% Octave's copyfile passes names through a shell.
[~, name, extension] = fileparts(file);
from = open_file(file, 'r');
bytes = fread(from, Inf, '*uint8');
fclose(from);
to = open_file(fullfile(folder, [name extension]), 'w');
written = fwrite(to, bytes);
if fclose(to) ~= 0 || written ~= numel(bytes)
    error('ltdl:buildFailed', 'Cannot write %s%s in %s.', name, extension, folder);
end
end

function handle = open_file(file, mode)
[handle, why] = fopen(file, mode);
if handle < 0
    error('ltdl:buildFailed', '%s: %s', file, why);
end
end

function leave(scratch, origin)
cd(origin);
delete(fullfile(scratch, '*'));
rmdir(scratch);
end
