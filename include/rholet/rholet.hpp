// The whole C++ interface of Rholet.
#pragma once

#include "rholet/atoms/ground_state.hpp"
#include "rholet/core/control.hpp"
#include "rholet/core/error.hpp"
#include "rholet/crystal/crystal.hpp"
#include "rholet/density/channels.hpp"
#include "rholet/density/compress.hpp"
#include "rholet/density/density.hpp"
#include "rholet/eigen/dos.hpp"
#include "rholet/eigen/eigs.hpp"
#include "rholet/io/files.hpp"
#include "rholet/matrix/csr.hpp"
#include "rholet/problem/problem.hpp"
#include "rholet/scf/scf.hpp"
#include "rholet/wavelets/coiflet.hpp"
#include "rholet/wavelets/local_cosine.hpp"
#include "rholet/wavelets/multiwavelet.hpp"
