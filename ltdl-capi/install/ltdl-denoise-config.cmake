# find_package(ltdl-denoise) defines
#   ltdl::denoise          the shared library
#   ltdl::denoise_static   the static library; on Windows, for MinGW only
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
    IMPORTED_LOCATION "${_ltdl_lib}/@SHARED@"
    INTERFACE_INCLUDE_DIRECTORIES "${_ltdl_include}")
  if(WIN32)
    set_target_properties(ltdl::denoise PROPERTIES IMPORTED_IMPLIB "${_ltdl_lib}/@IMPORT@")
  else()
    set_target_properties(ltdl::denoise PROPERTIES IMPORTED_SONAME "@SONAME@")
  endif()

  add_library(ltdl::denoise_static STATIC IMPORTED)
  set_target_properties(ltdl::denoise_static PROPERTIES
    IMPORTED_LOCATION "${_ltdl_lib}/libltdl_denoise.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_ltdl_include}"
    INTERFACE_LINK_LIBRARIES "@LIBRARIES@")
endif()

unset(_ltdl_lib)
unset(_ltdl_include)
