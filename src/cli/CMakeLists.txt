add_library(rholet_commands STATIC
  arguments.cpp bands_command.cpp channels_command.cpp compress_command.cpp crystal_command.cpp crystal_options.cpp
  density_command.cpp dos_command.cpp eigs_command.cpp
  outputs.cpp problem_options.cpp process.cpp run.cpp scf_command.cpp structure_command.cpp summary.cpp verbose.cpp)
rholet_compile_options(rholet_commands)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
rholet_unit(rholet_commands commands -O1 *.cpp)
target_compile_options(rholet_commands PRIVATE -O1)  # no numerics here, and it builds twice as fast
target_link_libraries(rholet_commands PUBLIC rholet_internal Boost::program_options)

add_executable(rholet_program main.cpp)
rholet_compile_options(rholet_program)
target_link_libraries(rholet_program PRIVATE rholet_commands)
# Each shared library slows every start by up to a millisecond, OpenBLAS by four, and LAPACKE loads three more. That is
# a fifth of a polymer's whole run, so archives take their place.
set(archives lapacke boost_program_options xc deflate pugixml)
if(RHOLET_GRIDS)
  list(APPEND archives fftw3_threads fftw3)
endif()
find_library(RHOLET_FORTRAN_RUNTIME NAMES libgfortran.so.5)  # which OpenBLAS's LAPACK calls
if(RHOLET_FORTRAN_RUNTIME AND RHOLET_STATIC_BLAS)
  list(APPEND archives openblas)
endif()
target_link_libraries(rholet_program PRIVATE rholet_commands rholet_internal rholet_wavelets)
foreach(name ${archives})
  find_library(RHOLET_ARCHIVE_${name} lib${name}.a HINTS ${RHOLET_BLAS_LIBRARY_DIRS})
  if(RHOLET_ARCHIVE_${name})
    target_link_libraries(rholet_program PRIVATE ${RHOLET_ARCHIVE_${name}})
  endif()
endforeach()
if("openblas" IN_LIST archives)
  target_link_libraries(rholet_program PRIVATE ${RHOLET_FORTRAN_RUNTIME})
endif()
rholet_install_program(rholet_program rholet library)
