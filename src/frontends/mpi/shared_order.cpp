#include "frontends/mpi/shared_order.hpp"

#include "algebra/factor/dissection.hpp"
#include "algebra/matrix/ordering.hpp"
#include "base/core/halo.hpp"
#include "base/kernels/block_size.hpp"
#include "frontends/mpi/entries.hpp"

namespace rholet::detail {
namespace {

/// Enough for METIS to balance the parts. A matrix with no more rows than that is ordered on one member.
constexpr Index clusters_in_a_part = 128;

using Ties = std::vector<Entry<double>>;

/// Each node is a cluster of rows. The diagonal counts them, and the other entries sum their ties.
struct ClusterGraph {
  RowShare nodes;
  CsrMatrix<double> ties;  // of the own nodes

  template <class Visit>
  void for_each_tie(Visit visit) const {
    for (std::int32_t own = 0; own < ties.size; ++own) {
      for (Index k = ties.row_starts[own]; k < ties.row_starts[own + 1]; ++k) visit(own, k);
    }
  }
  [[nodiscard]] std::int32_t node(Index own) const { return static_cast<std::int32_t>(nodes.first() + own); }
};

template <class Scalar>
ClusterGraph graph_of_rows(const CsrMatrix<Scalar>& hamiltonian, const RowShare& rows) {
  const RealVector thresholds = tie_thresholds(hamiltonian);
  Ties ties;
  for (Index own = 0; own < rows.own(); ++own) {
    const auto row = static_cast<std::int32_t>(rows.first() + own);
    ties.push_back({row, row, 1});
    for_each_entry(hamiltonian, own, [&](Index column, Scalar value) {
      if (column != row && value != 0.0 && std::abs(value) >= thresholds[own])
        ties.push_back({row, static_cast<std::int32_t>(column), std::abs(value)});
    });
  }
  return {rows, own_rows_from(std::move(ties), rows)};
}

CsrMatrix<double> symmetric_graph(Ties ties, Index size) {
  for (std::size_t k = 0, given = ties.size(); k < given; ++k) {
    if (const Entry<double> tie = ties[k]; tie.row != tie.column) ties.push_back({tie.column, tie.row, tie.value});
  }
  return own_rows_from(std::move(ties), size);
}

/// The node that each own one joins, or itself. A coin decides which may move, so that none joins one that moves too.
Ordering choose_mates(const ClusterGraph& graph, std::uint64_t round) {
  std::vector<double> own_weights(graph.ties.size);
  Ordering mates(graph.ties.size);
  for (Index own = 0; own < graph.ties.size; ++own) {
    own_weights[own] = entry_at(graph.ties, own, graph.node(own));
    mates[own] =
        static_cast<std::int32_t>(std::min<Index>(graph.node(own) ^ 1, graph.nodes.size() - 1));  // if it has no ties
  }
  const std::vector<double> weights = look_up(graph.nodes, own_weights.data(), graph.ties.columns);
  std::vector<double> strongest(graph.ties.size);
  graph.for_each_tie([&](Index own, Index k) {
    const double mean_tie = graph.ties.values[k] / weights[k];
    if (graph.ties.columns[k] != graph.node(own) && mean_tie > strongest[own])
      std::tie(strongest[own], mates[own]) = std::tie(mean_tie, graph.ties.columns[k]);
  });
  const auto may_move = [round](std::uint64_t node) { return scramble(node << 16U | round) % 2 == 0; };
  for (Index own = 0; own < graph.ties.size; ++own) {
    if (!may_move(graph.node(own)) || may_move(mates[own])) mates[own] = graph.node(own);
  }
  return mates;
}

/// One round. Returns the new node of each own one.
Ordering contract(ClusterGraph& graph, std::uint64_t round) {
  const Team team = graph.nodes.team();
  const Ordering mates = choose_mates(graph, round);
  Ordering labels(mates.size());
  std::int32_t staying = 0;
  for (Index own = 0; own < graph.ties.size; ++own) labels[own] = mates[own] == graph.node(own) ? staying++ : 0;
  const RowShare nodes = RowShare::from_counts(team, staying);
  for (std::int32_t& label : labels) label += static_cast<std::int32_t>(nodes.first());
  labels = look_up(graph.nodes, labels.data(), mates);

  const Ordering others = look_up(graph.nodes, labels.data(), graph.ties.columns);
  std::vector<Ties> outgoing(team.size);
  graph.for_each_tie([&](Index own, Index k) {
    if (others[k] != labels[own] || graph.ties.columns[k] == graph.node(own))
      outgoing[nodes.owner(labels[own])].push_back({labels[own], others[k], graph.ties.values[k]});
  });
  graph = {nodes, own_rows_from(team.exchange(std::move(outgoing)), nodes)};
  return labels;
}

/// The member that will order each own node.
Ordering parts_of(ClusterGraph graph) {
  const Team team = graph.nodes.team();
  std::vector<std::pair<RowShare, Ordering>> rounds;
  while (team.size > 1 && graph.nodes.size() > clusters_in_a_part * team.size) {
    Ordering labels = contract(graph, rounds.size());
    rounds.emplace_back(graph.nodes, std::move(labels));
  }
  if (rounds.empty()) return Ordering(graph.ties.size, 0);

  std::vector<Ties> outgoing(team.size);
  graph.for_each_tie([&](Index own, Index k) {
    outgoing[0].push_back({graph.node(own), graph.ties.columns[k], graph.ties.values[k]});
  });
  Ties all = team.exchange(std::move(outgoing));
  std::vector<Ordering> replies(team.size);
  if (team.rank == 0) {
    const Ordering parts = partition(symmetric_graph(std::move(all), graph.nodes.size()), team.size);
    for (Index node = 0; node < graph.nodes.size(); ++node) replies[graph.nodes.owner(node)].push_back(parts[node]);
  }
  Ordering parts = team.exchange(std::move(replies));
  for (; !rounds.empty(); rounds.pop_back()) parts = look_up(rounds.back().first, parts.data(), rounds.back().second);
  return parts;
}

/// The given rows of this member's part, in their new order.
Ordering ordered_part(const ClusterGraph& graph) {
  const Team& team = graph.nodes.team();
  const Ordering parts = parts_of(graph);
  const Ordering others = look_up(graph.nodes, parts.data(), graph.ties.columns);
  std::vector<Ties> outgoing(team.size);
  graph.for_each_tie([&](Index own, Index k) {
    if (others[k] == parts[own])
      outgoing[parts[own]].push_back({graph.node(own), graph.ties.columns[k], graph.ties.values[k]});
  });
  Ties ties = team.exchange(std::move(outgoing));
  const IndexSet rows(graph.nodes.size(), [&ties](auto insert) {
    for (const auto& tie : ties) insert(tie.row);
  });
  if (rows.size() == 0) return {};
  for (auto& tie : ties) tie = {rows.place(tie.row), rows.place(tie.column), tie.value};
  Ordering order = ordering_of_ties(symmetric_graph(std::move(ties), rows.size()), block_side).order;
  if (order.empty()) return rows.members();
  for (std::int32_t& row : order) row = rows.members()[row];
  return order;
}

}  // namespace

template <class Scalar>
SharedOrder shared_block_order(const CsrMatrix<Scalar>& hamiltonian, const RowShare& rows) {
  const Team& team = rows.team();
  const Ordering part = ordered_part(graph_of_rows(hamiltonian, rows));
  // The whole blocks of all parts come first, and then what is left of each.
  const RowShare in_blocks = RowShare::from_counts(team, std::ssize(part) / block_side * block_side);
  const Index first_left = in_blocks.size() + team.sum_before(std::ssize(part) - in_blocks.own());

  SharedOrder result{rows, RowShare::even(team, rows.size(), block_side), Ordering(rows.own()), {}};
  result.order.resize(result.working.own());
  struct Move {
    std::int32_t from, to;
  };
  std::vector<std::vector<Move>> to_given(team.size);
  std::vector<std::vector<Move>> to_working(team.size);
  for (Index k = 0; k < std::ssize(part); ++k) {
    const Move move{part[k], static_cast<std::int32_t>(k < in_blocks.own() ? in_blocks.first() + k
                                                                           : first_left + k - in_blocks.own())};
    to_given[rows.owner(move.from)].push_back(move);
    to_working[result.working.owner(move.to)].push_back(move);
  }
  for (const auto [from, to] : team.exchange(std::move(to_given))) result.positions[from - rows.first()] = to;
  for (const auto [from, to] : team.exchange(std::move(to_working))) result.order[to - result.working.first()] = from;
  return result;
}

template SharedOrder shared_block_order(const CsrMatrix<double>&, const RowShare&);
template SharedOrder shared_block_order(const CsrMatrix<Complex>&, const RowShare&);

}  // namespace rholet::detail
