function release = ltdl_version()
%LTDL_VERSION The release of LTDL, as 'major.minor.patch'.
release = ltdl_denoise('ltdl:version');
end
