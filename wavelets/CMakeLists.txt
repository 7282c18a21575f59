add_library(rholet_wavelets OBJECT src/coiflet.cpp src/coiflet_filters.cpp src/local_cosine.cpp src/multiwavelet.cpp)
rholet_compile_options(rholet_wavelets)
target_include_directories(rholet_wavelets PUBLIC include src)
target_link_libraries(rholet_wavelets PUBLIC ${RHOLET_FFTW_THREADS} PkgConfig::RHOLET_FFTW)
