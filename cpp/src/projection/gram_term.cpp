#include "projection/gram_term.hpp"

#include <utility>

#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "projection/dense_inverse.hpp"
#include "projection/graph_inverse.hpp"
#include "projection/transfer.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

constexpr double kZeroPivot = 1e-11;  // a squared length

using Entry = SparseRows::InnerIterator;

}  // namespace

GramTerm::GramTerm(std::shared_ptr<const GroupTerm> groups, const Sparse& matrix,
                   const SparseLayout& layout, const Vector& root_weights)
    : groups_(std::move(groups)) {
  set_columns(matrix, layout.others);
  if (layout.graph_levels.empty()) {
    invert(matrix);
    return;
  }
  inverse_ = std::make_shared<GraphInverse>(*groups_, z_, u_, layout, root_weights);
  release_free_memory();  // of the graph's many small lists
}

void GramTerm::invert(const Sparse& matrix) {
  require_direct_room(width());
  Matrix gram = lower_gram(z_, u_);
  Pivots pivots = invert_cholesky_factor(gram, kZeroPivot, width());
  pivots.rank = confirmed_rank(gram, pivots);
  square_triangle(gram.topLeftCorner(pivots.rank, pivots.rank));
  inverse_ = std::make_shared<DenseInverse>(std::move(gram), pivots.rank);
  Indices independent(pivots.rank);
  for (Index at = 0; at < pivots.rank; ++at) independent[at] = columns_[pivots.order[at]];
  set_columns(matrix, independent);
}

GramTerm::GramTerm(std::shared_ptr<const GroupTerm> groups, Reader& in)
    : groups_(std::move(groups)) {
  in.read(z_, u_);
  find_varying_rows();
  inverse_ = load_inverse(in);
}

void GramTerm::save(Writer& out) const {
  out.write(z_, u_);
  inverse_->save(out);
}

double GramTerm::entry(Index i, Index j) const {
  const ConstMatrixRef inverse = inverse_->matrix();
  double sum = 0;
  for_each_in_row(i, [&](Index a, double left) {
    for_each_in_row(j, [&](Index b, double right) { sum += left * right * inverse(b, a); });
  });
  return sum;
}

void GramTerm::set_columns(const Sparse& matrix, const Indices& columns) {
  columns_ = columns;
  SparseRows().swap(u_);
  SparseRows().swap(z_);
  select_columns_by_row(matrix, columns).swap(z_);
  sum_rows(groups_->columns(), z_).swap(u_);
  find_varying_rows();
}

// A'x = Z'(x - DD'x) needs every row of a group or none: a row of A may be zero where Z's is not.
void GramTerm::find_varying_rows() {
  const ShortIndices& groups = groups_->groups();
  std::vector<bool> varies(u_.rows());
  for (Index i = 0; i < z_.rows(); ++i) {
    if (varies[groups[i]]) continue;
    for_each_in_row(i, [&](Index /*column*/, double /*value*/) { varies[groups[i]] = true; });
  }
  varying_rows_.clear();
  for (Index i = 0; i < z_.rows(); ++i) {
    if (!varies[groups[i]]) continue;
    if (varying_rows_.empty() || varying_rows_.back().end < i) varying_rows_.push_back({i, i});
    ++varying_rows_.back().end;
  }
}

template <class Visit>
void GramTerm::for_each_varying_row(Range rows, const Visit& visit) const {
  auto run = std::partition_point(varying_rows_.begin(), varying_rows_.end(),
                                  [&](Range some) { return some.end <= rows.begin; });
  for (; run != varying_rows_.end() && run->begin < rows.end; ++run) {
    const Index end = std::min(run->end, rows.end);
    for (Index i = std::max(run->begin, rows.begin); i < end; ++i) visit(i);
  }
}

Index GramTerm::confirmed_rank(const Matrix& inverse_factor, const Pivots& pivots) const {
  // A row w of the inverse factor gives a unit vector A w. The error of that grows with |w|^2, so
  // long rows are tried on A itself: for a pivot that was only rounding error, A w vanishes.
  constexpr double kSurelyShort = 1e7;
  Index rank = pivots.rank;
  Vector lengths = Vector::Zero(rank);
  for (Index j = 0; j < rank; ++j) lengths += inverse_factor.col(j).head(rank).cwiseAbs2();
  for (Index k = rank - 1; k >= 0; --k) {
    if (lengths[k] < kSurelyShort) continue;
    Matrix w = Matrix::Zero(z_.cols(), 1);
    for (Index at = 0; at <= k; ++at) w(pivots.order[at]) = inverse_factor(k, at);
    Matrix image = Matrix::Zero(z_.rows(), 1);
    add_fits(w, {0, z_.rows()}, image);
    if (k == rank - 1 && image.squaredNorm() < 1e-6) {
      --rank;
    } else if (!(std::abs(image.squaredNorm() - 1) < 1e-7)) {
      refuse("the sparse columns or fixed effects of ", named::regressors(),
             " are too nearly collinear to tell their rank; ",
             "centre or rescale them, even out extreme weights, or pass them as a dense matrix");
    }
  }
  return rank;
}

Array GramTerm::diagonal() const {
  // With G the inverse: (z - v u)' G (z - v u), where G u is shared by a group's rows.
  const ConstMatrixRef inverse = inverse_->matrix();
  const Index n = z_.rows();
  Array diagonal = Array::Zero(n);
  parallel_pieces({0, n}, 16384, [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Entry a(z_, i); a; ++a) {
        for (Entry b(z_, i); b; ++b) {
          diagonal[i] += a.value() * b.value() * inverse(b.col(), a.col());
        }
      }
    }
  });
  parallel_pieces({0, groups_->rank()}, 64, [&](Range groups) {
    Vector image(width());
    for (Index group = groups.begin; group < groups.end; ++group) {
      double shared = 0;
      for (Entry a(u_, group); a; ++a) {
        double sum = 0;
        for (Entry b(u_, group); b; ++b) sum += b.value() * inverse(b.col(), a.col());
        image[a.col()] = sum;
        shared += a.value() * sum;
      }
      for (Sparse::InnerIterator member(groups_->columns(), group); member; ++member) {
        double cross = 0;
        for (Entry a(z_, member.row()); a; ++a) cross += a.value() * image[a.col()];
        diagonal[member.row()] += member.value() * (member.value() * shared - 2 * cross);
      }
    }
  });
  return diagonal;
}

template <int kWidth>
void GramTerm::add_some_fits(const ConstMatrixRef& coefficients, Range rows, MatrixRef out) const {
  using Across = Eigen::Matrix<double, kWidth, 1>;
  using Table = Eigen::Matrix<double, kWidth, Eigen::Dynamic>;
  const Table by_column = coefficients.transpose();
  const auto fit = [&](const SparseRows& matrix, Index row) {
    Across sum = Across::Zero();
    const auto* starts = matrix.outerIndexPtr();
    for (Index at = starts[row]; at < starts[row + 1]; ++at)
      sum += matrix.valuePtr()[at] * by_column.col(matrix.innerIndexPtr()[at]);
    return sum;
  };
  const ShortIndices& groups = groups_->groups();
  const Array& values = groups_->values();
  const auto add_rows = [&](const auto& of_group) {
    for_each_varying_row(rows, [&](Index i) {
      const Across sum = fit(z_, i) - values[i] * of_group(groups[i]);
      for (Index j = 0; j < kWidth; ++j) out(i - rows.begin, j) += sum[j];
    });
  };
  if (groups_->is_in_runs()) {
    Index last = -1;
    Across shared = Across::Zero();
    add_rows([&](Index group) {
      if (std::exchange(last, group) != group) shared = fit(u_, group);
      return shared;
    });
  } else {
    Table by_group(kWidth, u_.rows());
    for (Index group = 0; group < u_.rows(); ++group) by_group.col(group) = fit(u_, group);
    add_rows([&](Index group) { return by_group.col(group); });
  }
}

void GramTerm::add_fits(const Matrix& coefficients, Range rows, MatrixRef out) const {
  parallel_pieces({0, out.cols()}, 4, [&](Range columns) {
    const auto some = coefficients.middleCols(columns.begin, columns.size());
    auto target = out.middleCols(columns.begin, columns.size());
    if (columns.size() == 4) add_some_fits<4>(some, rows, target);
    if (columns.size() == 3) add_some_fits<3>(some, rows, target);
    if (columns.size() == 2) add_some_fits<2>(some, rows, target);
    if (columns.size() == 1) add_some_fits<1>(some, rows, target);
  });
}

Matrix GramTerm::gather(const ConstMatrixRef& block) const {
  Matrix targets = Matrix::Zero(width(), block.cols());
  parallel_for(block.cols(), [&](Index j) {
    // Z'x - U'D'x would cancel, so x loses its group means first.
    const Vector means = groups_->loadings(block.col(j));
    for_each_varying_row({0, block.rows()}, [&](Index i) {
      const double within = block(i, j) - groups_->values()[i] * means[groups_->groups()[i]];
      for (Entry a(z_, i); a; ++a) targets(a.col(), j) += a.value() * within;
    });
  });
  return targets;
}

void GramTerm::add_entries(Range rows, const Indices& columns, double scale, MatrixRef out) const {
  Matrix coefficients = Matrix::Zero(width(), length(columns));
  for (Index at = 0; at < length(columns); ++at) {
    for_each_in_row(columns[at], [&](Index column, double value) {
      coefficients.col(at) += (scale * value) * inverse_->matrix().col(column);
    });
  }
  add_fits(coefficients, rows, out);
}

}  // namespace lotest::detail
