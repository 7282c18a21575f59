add_library(rholet_ranks OBJECT ranks.cpp)
rholet_compile_options(rholet_ranks)
target_compile_definitions(rholet_ranks PUBLIC OMPI_SKIP_MPICXX)
target_link_libraries(rholet_ranks PUBLIC rholet_internal MPI::MPI_CXX)
if(NOT RHOLET_MPI OR NOT DBCSR_FOUND)
  return()
endif()

# DBCSR is static and not position-independent, so this is a static library, for executables only.
add_library(rholet_mpi_objects OBJECT
  bundle_kernel.cpp bundled_factor.cpp dbcsr_handle.cpp dbcsr_matrix.cpp density.cpp engine.cpp gemm_hook.cpp library.cpp
  product_by_blas.cpp product_by_our_kernel.cpp shared_files.cpp shared_order.cpp shared_rows.cpp shared_stores.cpp)
rholet_unit(rholet_mpi_objects shared -O2 shared_*.cpp density.cpp)
rholet_compile_options(rholet_mpi_objects)
target_link_libraries(rholet_mpi_objects PUBLIC rholet_ranks DBCSR::dbcsr_c MPI::MPI_Fortran OpenMP::OpenMP_CXX)
set(gemm_hook LINKER:--wrap=sgemm_,--wrap=dgemm_,--wrap=__dbcsr_ptr_util_MOD_mem_copy_s,--wrap=__dbcsr_ptr_util_MOD_mem_copy_d)
target_link_options(rholet_mpi_objects INTERFACE ${gemm_hook})
target_sources(rholet_mpi_objects INTERFACE $<TARGET_OBJECTS:rholet_ranks>)

add_executable(rholet_mpi_program main.cpp)
rholet_compile_options(rholet_mpi_program)
target_link_libraries(rholet_mpi_program PRIVATE rholet_mpi_objects rholet_commands)
rholet_install_program(rholet_mpi_program rholet-mpi mpi)

add_library(rholet_mpi STATIC
  $<TARGET_OBJECTS:rholet_mpi_objects> $<TARGET_OBJECTS:rholet_ranks> $<TARGET_OBJECTS:rholet_objects>
  $<TARGET_OBJECTS:rholet_wavelets>)
add_library(rholet::mpi ALIAS rholet_mpi)
rholet_public_interface(rholet_mpi)
target_compile_definitions(rholet_mpi INTERFACE OMPI_SKIP_MPICXX)
target_link_libraries(rholet_mpi INTERFACE ${rholet_system_libraries} DBCSR::dbcsr_c MPI::MPI_CXX MPI::MPI_Fortran OpenMP::OpenMP_CXX)
target_link_options(rholet_mpi INTERFACE ${gemm_hook})
set_target_properties(rholet_mpi PROPERTIES EXPORT_NAME mpi LINKER_LANGUAGE CXX)

install(TARGETS rholet_mpi EXPORT rholet-mpi-targets COMPONENT mpi)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/rholet/mpi DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/rholet COMPONENT mpi)
install(EXPORT rholet-mpi-targets NAMESPACE rholet:: DESTINATION ${rholet_cmake_dir} COMPONENT mpi)
