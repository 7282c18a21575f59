# Everything that Rholet's build, tests and demo need, from conda-forge. docs/start.md says how to use it.
name: rholet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - fortran-compiler
  - cmake
  - ninja
  - make
  - pkg-config
  - blas-devel
  - tbb-devel
  - eigen
  - fmt
  - nlohmann_json
  - libboost-devel
  - libdeflate
  - libarchive
  - pugixml
  - gemmi
  - metis
  - suitesparse
  - fftw
  - libxc-c
  - libxsmm
  - hdf5
  - doctest
  - python
  - pip
  - setuptools
  - pybind11
  - numpy>=2
  - scipy
  - h5py
  - ase
