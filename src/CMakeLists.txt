set(wings base algebra solver dft models io)
list(TRANSFORM wings APPEND /*.cpp OUTPUT_VARIABLE patterns)
file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS ${patterns})
list(FILTER library_sources EXCLUDE REGEX "_fftw\\.cpp$")
list(APPEND library_sources frontends/bindings/c_api.cpp frontends/bindings/version.cpp)

add_library(rholet_objects OBJECT ${library_sources})
rholet_compile_options(rholet_objects)
target_include_directories(rholet_objects PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
# Eigen gets a namespace of our own, so that a static link never merges our copy with one built with other flags.
target_compile_definitions(rholet_objects PUBLIC Eigen=RholetEigen EIGEN_USE_BLAS EIGEN_DONT_PARALLELIZE)
target_link_libraries(rholet_objects PUBLIC
  rholet_wavelets Eigen3::Eigen Boost::headers nlohmann_json::nlohmann_json fmt::fmt TBB::tbb Threads::Threads
  ${rholet_system_libraries} ${CMAKE_DL_LIBS})
target_include_directories(rholet_objects SYSTEM PUBLIC ${rholet_system_includes})
set_source_files_properties(algebra/factor/dissection.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(has_XSMM)
  target_compile_definitions(rholet_objects PUBLIC RHOLET_HAS_LIBXSMM)
endif()
if(has_GEMMI)
  set_property(TARGET rholet_objects APPEND PROPERTY COMPILE_DEFINITIONS RHOLET_HAS_GEMMI)
endif()
set_source_files_properties(io/atoms/gemmi_files.cpp PROPERTIES
  COMPILE_OPTIONS "-std=c++17;-O0" SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
if(has_HDF5)
  set_property(TARGET rholet_objects APPEND PROPERTY COMPILE_DEFINITIONS RHOLET_HDF5_LIBRARY="${hdf5_soname}")
endif()
if(has_XC)
  target_compile_definitions(rholet_objects PUBLIC RHOLET_HAS_LIBXC)
endif()
target_compile_definitions(rholet_objects PRIVATE RHOLET_VERSION="${PROJECT_VERSION}")
if(NOT RHOLET_UNITY)
  target_precompile_headers(rholet_objects PRIVATE <Eigen/Core> <fmt/format.h> <map> <mutex> <memory> <span> <chrono>)
endif()
if(RHOLET_GRIDS)
  set(fourier_source base/kernels/with_fftw.cpp)
else()
  set(fourier_source base/kernels/without_fftw.cpp)
endif()
target_sources(rholet_objects PRIVATE ${fourier_source})
rholet_kernel_sources(
  base/files/input.cpp base/kernels/lane_transform.cpp base/kernels/octet_kernels.cpp base/kernels/portable_kernel.cpp
  base/kernels/short_kernel.cpp base/kernels/single_kernel.cpp
  algebra/matrix/band/band_counts.cpp algebra/matrix/band/hermitian_band.cpp algebra/matrix/band/shifted_band.cpp
  algebra/matrix/blocks/block_product.cpp algebra/matrix/sparse.cpp algebra/matrix/sparse_product.cpp
  algebra/problem/grid_hamiltonian.cpp algebra/eigen/linear_solvers.cpp solver/basis/kept_basis_integrals.cpp)
# The loop over a filter's taps is so short that its speed changes by a sixth with its place in the cache lines.
# So the size of the other files must not move it.
if(NOT CMAKE_UNITY_BUILD)
  set_property(SOURCE base/kernels/octet_kernels.cpp APPEND PROPERTY COMPILE_OPTIONS -falign-functions=64)
endif()
# These declare BLAS and LAPACK in their own way, or take no part of Eigen.
set_source_files_properties(base/kernels/generated_kernel.cpp base/core/lapack.cpp ${fourier_source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(base/kernels/generated_kernel.cpp base/kernels/wide_kernel.cpp ${fourier_source} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

# A file goes to the first unit that names it. -O1 serves where BLAS, LAPACK or the kernels do the work, and builds a
# third faster. The largest units come first in the alphabet, so that they start early.
rholet_unit(rholet_objects c_sweeps -O2
  algebra/eigen/gap.cpp algebra/eigen/lanczos.cpp algebra/eigen/sketch.cpp algebra/problem/*.cpp
  solver/basis/*.cpp solver/coordinates/coordinates.cpp solver/measure/*.cpp solver/methods/recursion/decay_sample.cpp
  solver/result/matrix_store.cpp models/models.cpp models/oscillator.cpp)
rholet_unit(rholet_objects b_atoms -O2
  dft/atoms/*.cpp dft/local/*.cpp dft/terms/*.cpp dft/waves/wave_*.cpp dft/waves/atomic_waves.cpp
  dft/wavelets/box.cpp dft/wavelets/*_matrix.cpp dft/wavelets/atom_functions.cpp dft/wavelets/spin_functions.cpp
  dft/anderson.cpp dft/density_mixer.cpp dft/domain.cpp dft/system.cpp)
rholet_unit(rholet_objects d_calculation -O1 dft/*.cpp)
rholet_unit(rholet_objects d_methods -O2
  solver/methods/deflation.cpp solver/methods/smooth_*.cpp solver/methods/omm/*.cpp solver/methods/polynomial/*.cpp
  solver/projector/levels/frontier.cpp solver/projector/correction/perturbed_steps.cpp
  solver/projector/pencil/local_factor.cpp solver/result/low_rank_sum.cpp solver/result/wavelet_factor.cpp)
rholet_unit(rholet_objects a_eigensolvers -O1
  base/core/dense_product.cpp algebra/eigen/*.cpp algebra/matrix/psvd/*.cpp algebra/mixing/*.cpp models/scf/*.cpp)
rholet_unit(rholet_objects a_matrices -O2
  base/core/*.cpp base/kernels/*kernel.cpp base/kernels/block_*.cpp algebra/matrix/*.cpp algebra/factor/*.cpp
  io/matrix_*.cpp)
rholet_unit(rholet_objects e_files -O1
  base/files/*.cpp solver/state/*.cpp io/*.cpp frontends/bindings/c_api.cpp frontends/bindings/version.cpp)
rholet_unit(rholet_objects b_pipeline -O1 solver/*.cpp models/experiments/*.cpp)

# The library with its internals, for the programs, tests and benchmarks.
add_library(rholet_internal STATIC $<TARGET_OBJECTS:rholet_wavelets>)
target_link_libraries(rholet_internal PUBLIC rholet_objects)

# The library that users link.
function(rholet_public_interface target)
  target_compile_features(${target} INTERFACE cxx_std_20)
  target_include_directories(${target} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/wavelets/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endfunction()

if(RHOLET_SHARED)
  add_library(rholet SHARED $<TARGET_OBJECTS:rholet_objects> $<TARGET_OBJECTS:rholet_wavelets>)
  target_link_libraries(rholet PRIVATE ${rholet_system_libraries} Threads::Threads ${CMAKE_DL_LIBS})
  target_link_options(rholet PRIVATE LINKER:--no-undefined LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/packaging/exports.map)
else()
  add_library(rholet STATIC $<TARGET_OBJECTS:rholet_objects> $<TARGET_OBJECTS:rholet_wavelets>)
  target_link_libraries(rholet INTERFACE ${rholet_system_libraries} ${CMAKE_DL_LIBS} stdc++ m)
endif()
add_library(rholet::rholet ALIAS rholet)
rholet_public_interface(rholet)
# The SONAME belongs to the C interface, which only grows, so it never changes. A C++ struct that grows gets a new
# abi_tag instead, and the loader then stops a C++ program that has not been recompiled.
set_target_properties(rholet PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0.1 LINKER_LANGUAGE CXX)

add_subdirectory(frontends/bindings)
if(RHOLET_PROGRAM)
  add_subdirectory(frontends/cli)
endif()
if(MPI_FOUND AND (RHOLET_MPI OR RHOLET_ELSI))
  add_subdirectory(frontends/mpi)
endif()
if(MPI_FOUND AND RHOLET_ELSI)
  add_subdirectory(frontends/elsi)
endif()
