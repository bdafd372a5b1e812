# find_package(ltdl-denoise) defines
#   ltdl::denoise          the shared library
#   ltdl::denoise_static   the static library
#   ltdl::plugin           the headers alone, for plugins
#   LTDL_DENOISE_PLUGIN_DIR  the folder of the plugins that come with LTDL

# Resolving links keeps this right where /lib leads to /usr/lib.
get_filename_component(_ltdl_lib "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_ltdl_lib "${_ltdl_lib}/../.." ABSOLUTE)
get_filename_component(_ltdl_include "${_ltdl_lib}/../include" ABSOLUTE)
set(LTDL_DENOISE_PLUGIN_DIR "${_ltdl_lib}/ltdl/plugins")

if(NOT TARGET ltdl::denoise)
  add_library(ltdl::plugin INTERFACE IMPORTED)
  set_target_properties(ltdl::plugin PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${_ltdl_include}")

  add_library(ltdl::denoise SHARED IMPORTED)
  set_target_properties(ltdl::denoise PROPERTIES
    IMPORTED_LOCATION "${_ltdl_lib}/libltdl_denoise.so.1"
    IMPORTED_SONAME libltdl_denoise.so.1
    INTERFACE_INCLUDE_DIRECTORIES "${_ltdl_include}")

  add_library(ltdl::denoise_static STATIC IMPORTED)
  set_target_properties(ltdl::denoise_static PROPERTIES
    IMPORTED_LOCATION "${_ltdl_lib}/libltdl_denoise.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_ltdl_include}"
    INTERFACE_LINK_LIBRARIES "gfortran;pthread;dl;m")
endif()

unset(_ltdl_lib)
unset(_ltdl_include)
