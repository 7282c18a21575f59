// The results as named fields: the command line's JSON, and the bindings' attributes.
#pragma once

#include <nlohmann/json.hpp>

#include "rholet/atoms/ground_state.hpp"
#include "rholet/crystal/crystal.hpp"
#include "rholet/density/channels.hpp"
#include "rholet/density/compress.hpp"
#include "rholet/eigen/dos.hpp"
#include "rholet/eigen/eigs.hpp"
#include "rholet/scf/scf.hpp"

namespace rholet::detail {

using Fields = nlohmann::ordered_json;

Fields fields_of(const DensitySummary& summary);
Fields fields_of(const CompressResult& result);
Fields fields_of(const DosResult& result);
Fields fields_of(const CrystalResult& result);
Fields fields_of(const BandResult& result);
Fields fields_of(const GroundState& result);
template <class Scalar>
Fields fields_of(const ChannelsResult<Scalar>& result);
template <class Scalar>
Fields fields_of(const EigenResult<Scalar>& result);
template <class Scalar>
Fields fields_of(const ScfResult<Scalar>& result);

}  // namespace rholet::detail
