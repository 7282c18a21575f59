# A module named elsi, for codes that were written against ELSI. One archive holds it and all that it needs of Rholet.
add_library(rholet_elsi_objects OBJECT borrowed_cores.cpp calls.cpp routing.cpp session.cpp)
rholet_compile_options(rholet_elsi_objects)
rholet_unit(rholet_elsi_objects elsi -O1 *.cpp)
target_compile_options(rholet_elsi_objects PRIVATE -O1)
add_library(rholet_elsi STATIC served.f90 unserved.f90 elsi.f90
  $<TARGET_OBJECTS:rholet_elsi_objects> $<TARGET_OBJECTS:rholet_ranks> $<TARGET_OBJECTS:rholet_objects>
  $<TARGET_OBJECTS:rholet_wavelets>)
target_link_libraries(rholet_elsi_objects PUBLIC rholet_ranks)
set(libraries ${rholet_system_libraries} ${MPI_C_LIBRARIES} stdc++ gfortran m)
if(TARGET rholet_mpi)
  target_compile_definitions(rholet_elsi_objects PRIVATE RHOLET_HAS_DBCSR)
  target_sources(rholet_elsi PRIVATE $<TARGET_OBJECTS:rholet_mpi_objects>)
  get_target_property(dbcsr_c DBCSR::dbcsr_c LOCATION)
  get_target_property(dbcsr DBCSR::dbcsr LOCATION)
  list(PREPEND libraries ${dbcsr_c} ${dbcsr} ${MPI_Fortran_LIBRARIES} gomp)
endif()
set(modules ${CMAKE_CURRENT_BINARY_DIR}/modules)
# DFTB+ offers spins, k-points and temperatures only if a library in elsi.pc has "pexsi" in its name.
set_target_properties(rholet_elsi PROPERTIES
  OUTPUT_NAME rholet_elsi_pexsi Fortran_MODULE_DIRECTORY ${modules} LINKER_LANGUAGE Fortran)
rholet_fortran_options(rholet_elsi -Wno-unused-dummy-argument)
target_include_directories(rholet_elsi INTERFACE ${modules} ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(rholet_elsi INTERFACE ${libraries})

# Everything that bears ELSI's name goes into a prefix of its own, which no tool searches unless it is told to.
set(own_prefix ${CMAKE_INSTALL_LIBDIR}/rholet/elsi)
set(elsi_version 2.9.1)  # whose interface this is
list(TRANSFORM libraries REPLACE "^([^/-].*)" "-l\\1" OUTPUT_VARIABLE link_flags)
list(TRANSFORM link_flags REPLACE "^(.*)/lib([^/]*)\\.(so[.0-9]*|a)$" "-L\\1 -l\\2")  # CMake drops paths from a .pc
string(JOIN " " link_flags ${link_flags})
write_basic_package_version_file(elsi-config-version.cmake VERSION ${elsi_version} COMPATIBILITY SameMajorVersion)
configure_file(elsi-config.cmake.in elsi-config.cmake @ONLY)
set(pc_to_own_prefix ../..)
configure_file(elsi.pc.in elsi.pc @ONLY)
install(TARGETS rholet_elsi DESTINATION ${own_prefix}/lib COMPONENT elsi)
install(DIRECTORY ${modules}/ DESTINATION ${own_prefix}/include COMPONENT elsi)
install(FILES elsi.h DESTINATION ${own_prefix}/include COMPONENT elsi)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/elsi.pc DESTINATION ${own_prefix}/lib/pkgconfig COMPONENT elsi)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/elsi-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/elsi-config-version.cmake
  DESTINATION ${own_prefix}/lib/cmake/elsi COMPONENT elsi)

# pkgconf turns to a package that provides "elsi" only if there is no elsi.pc, so a real ELSI always wins.
set(pc_to_own_prefix ../rholet/elsi)
set(provides "Provides: elsi = ${elsi_version}")
configure_file(elsi.pc.in rholet-elsi.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/rholet-elsi.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT elsi)
