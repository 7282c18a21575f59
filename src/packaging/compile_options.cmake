# What every target of the project's own is compiled with. None of it reaches a consumer.
function(rholet_compile_options target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic $<$<BOOL:${RHOLET_WERROR}>:-Werror>
    # Also under a parent without a build type. Only the kernels gain from -O3, which doubles the build time.
    $<$<OR:$<CONFIG:>,$<CONFIG:Release>>:-O2>
    -fopenmp-simd -fno-math-errno
    # Inputs are checked to be finite and scaled, so complex products need no rescue from overflow.
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -ffp-contract=fast>)
endfunction()

# Most of a file's time goes to Eigen's templates, which the files of one unit share.
function(rholet_in_units target files_in_each)
  if(RHOLET_UNITY AND NOT CMAKE_UNITY_BUILD)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE ${files_in_each})
    # GCC takes each file of a unit for a header, and warns of the private types in it.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  endif()
endfunction()

function(rholet_fortran_options target)
  target_compile_options(${target} PRIVATE
    $<$<COMPILE_LANG_AND_ID:Fortran,GNU>:-std=f2018 -Wall ${ARGN} $<$<BOOL:${RHOLET_WERROR}>:-Werror>>)
endfunction()

function(rholet_kernel_sources)
  set_source_files_properties(${ARGN} PROPERTIES
    COMPILE_OPTIONS $<$<OR:$<CONFIG:>,$<CONFIG:Release>>:-O3> SKIP_PRECOMPILE_HEADERS ON)
endfunction()

# CMake would pad the search path of the built program with an empty entry, which means the working directory.
function(rholet_install_program target name component)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
    BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${target} COMPONENT ${component})
endfunction()
