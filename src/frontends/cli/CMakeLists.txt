add_library(rholet_commands STATIC
  arguments.cpp bands_command.cpp channels_command.cpp compress_command.cpp crystal_command.cpp crystal_options.cpp
  density_command.cpp dos_command.cpp eigs_command.cpp
  outputs.cpp problem_options.cpp process.cpp run.cpp scf_command.cpp state_options.cpp structure_command.cpp
  structure_options.cpp summary.cpp verbose.cpp)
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
target_link_libraries(rholet_program PRIVATE rholet_commands rholet_internal rholet_wavelets)
get_target_property(boost_options Boost::program_options LOCATION)
set(replaced "lapacke|boost_program_options|xc|deflate|pugixml|fftw3_threads|fftw3")
find_library(RHOLET_FORTRAN_RUNTIME NAMES libgfortran.so.5)  # which OpenBLAS's LAPACK calls
if(RHOLET_FORTRAN_RUNTIME AND RHOLET_STATIC_BLAS)
  string(APPEND replaced "|openblas")
endif()
foreach(library ${boost_options} ${rholet_system_libraries})
  if(library MATCHES "^(.*/lib(${replaced}))\\.so")
    if(EXISTS ${CMAKE_MATCH_1}.a)
      target_link_libraries(rholet_program PRIVATE ${CMAKE_MATCH_1}.a)
      if(CMAKE_MATCH_2 STREQUAL openblas)
        target_link_libraries(rholet_program PRIVATE ${RHOLET_FORTRAN_RUNTIME})
        # A weak reference takes nothing from an archive.
        foreach(name get_num_threads set_num_threads get_parallel get_config)
          target_link_options(rholet_program PRIVATE LINKER:--undefined=openblas_${name})
        endforeach()
      endif()
    endif()
  endif()
endforeach()
rholet_install_program(rholet_program rholet library)
