// Each node is listed before its halves. A leaf has one matrix, and any other node the two factors of its corner.
#include "algebra/matrix/psvd/psvd_record.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
struct ListedNodes {
  using Node = typename PsvdMatrix<Scalar>::Node;

  std::vector<Index> leaves;  // 1 for each node that is one
  std::vector<Dense<Scalar>> matrices;
  std::size_t next_node = 0, next_matrix = 0;

  void list(const Node& node) {
    leaves.push_back(node.is_leaf());
    if (node.is_leaf()) return matrices.push_back(node.leaf);
    matrices.insert(matrices.end(), {node.upper.left, node.upper.right});
    list(*node.first);
    list(*node.second);
  }

  std::shared_ptr<const Node> take(const Record& record, int depth) {
    constexpr int most_halvings = 32;
    record.require(next_node < leaves.size() && depth <= most_halvings, "is_leaf");
    const auto take_matrix = [&] {
      record.require(next_matrix < matrices.size(), "matrices");
      return std::move(matrices[next_matrix++]);
    };
    const auto node = std::make_shared<Node>();
    if (leaves[next_node++] == 1) {
      node->leaf = take_matrix();
      node->size = node->leaf.rows();
      record.require(node->size > 0 && node->leaf.cols() == node->size, "matrices");
      return node;
    }
    auto& [left, right] = node->upper;
    left = take_matrix();
    right = take_matrix();
    node->first = take(record, depth + 1);
    node->second = take(record, depth + 1);
    node->size = node->first->size + node->second->size;
    record.require(
        left.rows() == node->first->size && right.rows() == node->second->size && left.cols() == right.cols(),
        "matrices");
    return node;
  }
};

}  // namespace

template <class Scalar>
Record record_of(const PsvdMatrix<Scalar>& matrix) {
  ListedNodes<Scalar> nodes;
  nodes.list(matrix.root());
  return Record().add("kind", "psvd").add_list("is_leaf", nodes.leaves).add_matrices("matrices", nodes.matrices);
}

template <class Scalar>
PsvdMatrix<Scalar> psvd_from_record(const Record& record) {
  ListedNodes<Scalar> nodes{record.integers("is_leaf", 0, 1), record.matrices<Scalar>("matrices")};
  return {nodes.take(record, 0), Shape::hermitian};
}

template Record record_of(const PsvdMatrix<double>&);
template Record record_of(const PsvdMatrix<Complex>&);
template PsvdMatrix<double> psvd_from_record(const Record&);
template PsvdMatrix<Complex> psvd_from_record(const Record&);

}  // namespace rholet::detail
