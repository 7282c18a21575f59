#include "solver/state/warm_record.hpp"

#include "algebra/matrix/blocks/block_record.hpp"
#include "solver/coordinates/local_coordinates.hpp"
#include "solver/coordinates/rough_basis.hpp"
#include "solver/methods/omm/orbital_memory.hpp"
#include "solver/methods/smooth_projector.hpp"

namespace rholet::detail {
namespace {

using detail::record_of;

Record record_of(Interval interval) { return Record().add("lower", interval.lower).add("upper", interval.upper); }
Interval interval_from_record(const Record& record) { return {record.number("lower"), record.number("upper")}; }

Record record_of(const std::optional<Gap>& gap) {
  return gap ? record_of(gap->free).add("states", gap->states).add("homo", gap->homo).add("lumo", gap->lumo) : Record();
}

std::optional<Gap> gap_from_record(const Record& record, Index size) {
  if (record.empty()) return {};
  return Gap{record.integer("states", 0, size), interval_from_record(record), record.optional_number("homo"),
             record.optional_number("lumo")};
}

/// Calls visit(name, number) for the plain numbers of an anchor, so that writing and reading share one list.
template <class Scalar, class Visit>
void for_each_number(Anchor<Scalar>& anchor, OrthogonalForm<BlockMatrix<Scalar>>& form, Visit visit) {
  Outcome& outcome = anchor.projection.outcome;
  visit("tolerance", anchor.tolerance);
  visit("flops", anchor.flops);
  visit("unseen_move", anchor.unseen_move);
  visit("origin", form.origin);
  visit("noise", form.noise);
  visit("typical_gain", form.typical_gain);
  visit("largest_gain", form.largest_gain);
  visit("mu", outcome.mu);
  visit("error", outcome.error);
  visit("rounding", outcome.rounding);
  visit("entropy_error", outcome.entropy_error);
  visit("energy_bound/fixed", outcome.energy_bound.fixed);
  visit("energy_bound/rounding", outcome.energy_bound.rounding);
  visit("energy_bound/slope", outcome.energy_bound.slope);
  visit("overlap_condition", outcome.overlap_condition);
  visit("norm", outcome.norm);
  visit("spectrum/lower", outcome.spectrum.lower);
  visit("spectrum/upper", outcome.spectrum.upper);
}

template <class Scalar>
Record record_of(const KeptFactor<Scalar>& kept) {
  return Record()
      .add("overlap", record_of(kept.overlap))
      .add("z", record_of(kept.factor.z))
      .add("norm", kept.factor.norm)
      .add("residual", kept.factor.residual);
}

/// The last recursion serves any later change. A chain keeps only its last solve, whose S is that of the inverse factor
/// too.
template <class Scalar>
Record record_of(const Anchors<Scalar>& anchors, double latest_error) {
  if (!anchors.latest) return {};
  const bool is_latest = !anchors.recursion || anchors.recursion == anchors.latest;
  Anchor<Scalar> anchor = is_latest ? *anchors.latest : *anchors.recursion;
  OrthogonalForm<BlockMatrix<Scalar>> form = anchor.projection.orthogonal.value();
  Record record;
  for_each_number(anchor, form, [&record](const char* name, double number) { record.add(name, number); });
  return record.add("is_recursion", anchors.recursion != nullptr)
      .add("measured_error", is_latest ? latest_error : anchors.recursion_error)
      .add("gap", record_of(anchor.projection.outcome.gap))
      .add("entropy", anchor.projection.outcome.entropy)
      .add("hamiltonian", record_of(anchor.hamiltonian))
      .add("density_matrix", record_of(anchor.projection.matrix))
      .add("orthogonal_hamiltonian", record_of(form.hamiltonian))
      .add("orthogonal_projector", anchor.overlap ? record_of(form.projector) : Record());
}

template <class Scalar>
void keep_anchor(const Record& record, Memory& memory) {
  const auto matrix = [&](const char* name) { return blocks_from_record<Scalar>(record.part(name), memory.size); };
  const auto kept = memory.states.get<KeptFactor<Scalar>>();
  const auto anchor =
      std::make_shared<Anchor<Scalar>>(Anchor<Scalar>{matrix("hamiltonian"), {}, {matrix("density_matrix"), {}}});
  OrthogonalForm<BlockMatrix<Scalar>> form{matrix("orthogonal_hamiltonian"),
                                           kept ? matrix("orthogonal_projector") : anchor->projection.matrix};
  for_each_number(*anchor, form, [&record](const char* name, double& number) { number = record.number(name); });
  if (kept) std::tie(anchor->overlap, anchor->projection.factor) = std::tie(kept->overlap, kept->factor);
  anchor->projection.orthogonal = std::move(form);
  anchor->projection.outcome.gap = gap_from_record(record.part("gap"), memory.size);
  anchor->projection.outcome.entropy = record.optional_number("entropy");
  memory.measured_error = record.number("measured_error");
  memory.states.keep(std::make_shared<Anchors<Scalar>>(
      Anchors<Scalar>{record.flag("is_recursion") ? anchor : nullptr, memory.measured_error, anchor}));
}

template <class Scalar>
Record record_of_methods(const Memory& memory) {
  const WarmStates& states = memory.states;
  Record record;
  if (const auto kept = states.get<KeptFactor<Scalar>>()) record.add("inverse_factor", record_of(*kept));
  if (const auto anchors = states.get<Anchors<Scalar>>();
      anchors && !states.get<RoughMemory>() && !states.get<LocalMemory>())
    record.add("anchor", record_of(*anchors, memory.measured_error));
  if (const auto frontier = states.get<FrontierMemory<Scalar>>()) {
    record.add(
        "frontier",
        Record().add("method", name(frontier->method)).add("cost", frontier->cost).add_columns("span", frontier->span));
  }
  if (const auto orbitals = states.get<OrbitalMemory<Scalar>>()) {
    record.add("orbitals", Record()
                               .add("orbitals", record_of(orbitals->orbitals))
                               .add("gap", record_of(orbitals->spectra.gap))
                               .add("energies", record_of(orbitals->spectra.energies))
                               .add("overlaps", record_of(orbitals->spectra.overlaps)));
  }
  return record;
}

template <class Scalar>
void keep_methods(const Record& record, Memory& memory) {
  const auto general = [&memory](const Record& own) {
    return blocks_from_record<Scalar>(own, memory.size, Shape::general);
  };
  if (const Record own = record.part("inverse_factor"); !own.empty()) {
    const BlockMatrix<Scalar> z = general(own.part("z"));
    own.require(z.layout().columns == memory.size, "z");
    memory.states.keep(std::make_shared<KeptFactor<Scalar>>(
        KeptFactor<Scalar>{blocks_from_record<Scalar>(own.part("overlap"), memory.size),
                           {z, own.number("norm"), own.number("residual")}}));
  }
  if (record.has("anchor")) keep_anchor<Scalar>(record.part("anchor"), memory);
  if (const Record own = record.part("frontier"); !own.empty()) {
    const Dense<Scalar> span = own.columns<Scalar>("span");
    own.require(span.size() == 0 || (span.rows() == memory.size && span.cols() <= memory.size), "span");
    memory.states.keep(std::make_shared<FrontierMemory<Scalar>>(
        FrontierMemory<Scalar>{own.text("method") == name(Method::polynomial) ? Method::polynomial : Method::deflation,
                               own.number("cost"), span}));
  }
  if (const Record own = record.part("orbitals"); !own.empty()) {
    const auto interval = [&own](const char* name) { return interval_from_record(own.part(name)); };
    memory.states.keep(std::make_shared<OrbitalMemory<Scalar>>(
        OrbitalMemory<Scalar>{general(own.part("orbitals")),
                              memory.structure.block_ordering,
                              {interval("gap"), interval("energies"), interval("overlaps")}}));
  }
}

std::vector<Record> records_of(std::span<const WarmStart> starts) {
  std::vector<Record> records;
  for (const WarmStart& start : starts) records.push_back(record_of(start));
  return std::ranges::all_of(records, &Record::empty) ? std::vector<Record>() : records;
}

/// Spins hold channels, and channels nothing further.
WarmStart warm_start_within(const Record& record, int depth) {
  if (record.empty()) return {};
  record.require(depth <= 2, "channels");
  Memory memory{record.integer("size", 0, max_size)};
  memory.gap = gap_from_record(record.part("gap"), memory.size);
  memory.measured_error = record.number("measured_error");
  if (const Record own = record.part("ordering"); !own.empty()) {
    memory.structure = {
        std::make_shared<const BlockOrdering>(BlockOrdering{own.order("order", memory.size), own.number("reach")}),
        own.number("blocked_numbers")};
  }
  keep_methods<double>(record.part("real"), memory);
  keep_methods<Complex>(record.part("complex"), memory);
  if (record.has("last_input"))
    memory.states.keep(std::make_shared<LastInput>(LastInput{record.list<double>("last_input")}));
  memory.common_level = record.optional_number("common_level");
  for (const Record& channel : record.parts("channels"))
    memory.channels.push_back(warm_start_within(channel, depth + 1));
  const std::vector<Record> spins = record.parts("spins");
  record.require(spins.size() <= memory.spins.size(), "spins");
  for (std::size_t s = 0; s < spins.size(); ++s) memory.spins.at(s) = warm_start_within(spins[s], depth + 1);
  WarmStart start;
  Access::memory(start) = std::make_shared<const Memory>(std::move(memory));
  return start;
}

}  // namespace

Record record_of(const WarmStart& start) {
  const Memory* memory = Access::memory(start);
  if (memory == nullptr) return {};
  Record record;
  if (const auto& ordering = memory->structure.block_ordering) {
    record.add("ordering", Record()
                               .add_list("order", ordering->order)
                               .add("reach", ordering->reach)
                               .add("blocked_numbers", memory->structure.blocked_numbers));
  }
  if (const auto input = memory->states.get<LastInput>()) record.add_list("last_input", input->values);
  return record.add("size", memory->size)
      .add("gap", record_of(memory->gap))
      .add("measured_error", memory->measured_error)
      .add("real", record_of_methods<double>(*memory))
      .add("complex", record_of_methods<Complex>(*memory))
      .add("common_level", memory->common_level)
      .add("channels", records_of(memory->channels))
      .add("spins", records_of(memory->spins));
}

WarmStart warm_start_from_record(const Record& record) { return warm_start_within(record, 0); }

}  // namespace rholet::detail
