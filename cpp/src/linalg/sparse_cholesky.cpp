#include "linalg/sparse_cholesky.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {

// A task takes some columns of the panel, and all updates in order, so no bit depends on threads.
void subtract_updates(const Fronts& fronts, const Fronts::Updates& updates, Index front,
                      const Vector& left, const Vector& right, MatrixRef panel) {
  if (updates.starts[front] == updates.starts[front + 1]) return;
  const Range own = fronts.own(front);
  const auto update = [&](Range columns) {
    ShortIndices rows;
    std::vector<double> room;
    for (Index at = updates.starts[front]; at < updates.starts[front + 1]; ++at) {
      Fronts::Link link = updates.links[at];
      const std::int32_t* places = fronts.rows(link.front);
      if (columns.size() < own.size()) {
        const auto find = [&](Index place) {
          return shortened(std::lower_bound(places + link.begin, places + link.end, place) -
                           places);
        };
        link = {link.front, find(columns.begin), find(columns.end)};
        if (link.begin == link.end) continue;
      }
      fronts.locate(link, rows);
      const Index height = length(rows), width = link.end - link.begin;
      const auto a = fronts.panel(left, link.front).bottomRows(height);
      const auto b = fronts.panel(right, link.front).bottomRows(height).topRows(width);
      if (a.cols() == 1 || a.size() * width <= 256) {
        for (Index j = 0; j < width; ++j) {
          double* target = panel.col(rows[j]).data();
          for (Index k = 0; k < a.cols(); ++k) {
            const double factor = b(j, k);
            for (Index i = j; i < height; ++i) target[rows[i]] -= a(i, k) * factor;
          }
        }
        continue;
      }
      room.assign(height * width, 0);
      Eigen::Map<Matrix> sum(room.data(), height, width);
      add_product(sum, a, b.transpose());
      for (Index j = 0; j < width; ++j) {
        double* target = panel.col(rows[j]).data();
        for (Index i = j; i < height; ++i) target[rows[i]] -= sum(i, j);
      }
    }
  };
  if (own.size() <= 48) return update(own);
  parallel_pieces(own, std::clamp<Index>(own.piece_count(4), 48, 192), update);
}

SparseCholesky::SparseCholesky(const SymmetricMatrix& matrix, const Ordering& ordering,
                               double tolerance, const Indices& excluded)
    : fronts_(matrix, ordering),
      values_(fronts_.panels_of(matrix.lower, matrix.border)),
      pivots_(size()) {
  for (const Index column : excluded)
    values_[fronts_.position(fronts_.place(column), fronts_.place(column))] = -1;
  const Fronts::Updates updates = fronts_.updates();
  ShortIndices ranks(fronts_.count());
  fronts_.for_each(Fronts::Direction::kUp, "factorising", [&](Index front) {
    auto panel = fronts_.panel(values_, front);
    subtract_updates(fronts_, updates, front, values_, values_, panel);
    const Pivots pivots = factor_panel(panel, tolerance, panel.cols());
    std::copy(pivots.order.begin(), pivots.order.end(), &pivots_[fronts_.own(front).begin]);
    ranks[front] = shortened(pivots.rank);
    panel.rightCols(panel.cols() - pivots.rank).setZero();
    panel.middleRows(pivots.rank, panel.cols() - pivots.rank).setZero();
  });
  fronts_.for_each(Fronts::Direction::kUp, "factorising",
                   [&](Index front) { set_multipliers(front, ranks[front]); });
  find_widest();
}

void SparseCholesky::set_multipliers(Index front, Index rank) {
  auto panel = fronts_.panel(values_, front);
  auto under = panel.bottomRows(fronts_.below(front));
  auto triangle = panel.topLeftCorner(rank, rank);
  divide_by_triangle(under.leftCols(rank), triangle);
  triangle.diagonal() = triangle.diagonal().cwiseInverse();
  const std::int32_t* pivots = &pivots_[fronts_.own(front).begin];
  if (std::is_sorted(pivots, pivots + panel.cols())) return;
  const Matrix by_pivot = under;
  for (Index step = 0; step < panel.cols(); ++step) under.col(pivots[step]) = by_pivot.col(step);
}

SparseCholesky::SparseCholesky(Reader& in) : fronts_(in) {
  in.read(values_, pivots_);
  find_widest();
}

void SparseCholesky::save(Writer& out) const {
  fronts_.save(out);
  out.write(values_, pivots_);
}

void SparseCholesky::find_widest() {
  for (Index front = 0; front < fronts_.count(); ++front)
    widest_ = std::max(widest_, fronts_.own(front).size());
}

Indices SparseCholesky::pivot_columns() const {
  const ShortIndices columns = positions_of(fronts_.places(), size());
  Indices found(size());
  for (Index step = 0; step < size(); ++step)
    found[step] = columns[fronts_.own(fronts_.front_of(step)).begin + pivots_[step]];
  return found;
}

Indices SparseCholesky::dependent() const {
  const Indices columns = pivot_columns();
  Indices found;
  for (Index step = 0; step < size(); ++step) {
    if (values_[fronts_.position(step, step)] == 0) found.push_back(columns[step]);
  }
  return found;
}

void SparseCholesky::invert_front(Index front, MatrixRef out) const {
  const auto panel = fronts_.panel(values_, front);
  if (panel.cols() == 1) return void(out(0, 0) = square(panel(0, 0)));
  const Index rank = (panel.diagonal().array() != 0).count();
  auto inverse = out.topLeftCorner(rank, rank);
  out.setZero();
  inverse = panel.topLeftCorner(rank, rank);
  inverse.diagonal() = inverse.diagonal().cwiseInverse();
  invert_triangle(inverse);
  square_triangle(inverse);

  // From the order of the pivots to that of the columns, in place.
  Eigen::PermutationMatrix<Eigen::Dynamic> order(out.cols());
  std::copy_n(&pivots_[fronts_.own(front).begin], out.cols(), order.indices().data());
  parallel_pieces({0, rank}, 256, [&](Range some) {
    Vector column;
    for (Index j = some.begin; j < some.end; ++j) out.col(j) = order * (column = out.col(j));
  });
  out = out * order.transpose();
}

SparseCholesky::Bundle::Bundle(const SparseCholesky& factor, Index vectors)
    : factor_(factor),
      kernels_(simd::kernels().fronts(vectors)),
      scratch_(kernels_.width, factor.widest_) {
  entries = large_zeros(kernels_.width, factor.size());
}

SparseCholesky::Bundle::Bundle(const SparseCholesky& factor, const ConstMatrixRef& vectors)
    : factor_(factor),
      kernels_(simd::kernels().fronts(vectors.rows())),
      scratch_(kernels_.width, factor.widest_) {
  entries = (vectors.rows() == kernels_.width ? large_matrix : large_zeros)(kernels_.width,
                                                                            factor.size());
  for (Index j = 0; j < vectors.cols(); ++j)
    entries.col(factor.fronts_.place(j)).head(vectors.rows()) = vectors.col(j);
}

SparseCholesky::Bundle::~Bundle() { recycle(entries); }

void SparseCholesky::Bundle::copy_to(MatrixRef vectors) const {
  for (Index j = 0; j < vectors.cols(); ++j)
    vectors.col(j) = entries.col(factor_.fronts_.place(j)).head(vectors.rows());
}

void SparseCholesky::Bundle::forward(Range fronts) {
  kernels_.forward({factor_.fronts_.view(), factor_.values_.data(), factor_.pivots_.data()},
                   fronts.begin, fronts.end, entries.data(), scratch_.data());
}

void SparseCholesky::Bundle::backward(Range fronts) {
  kernels_.backward({factor_.fronts_.view(), factor_.values_.data(), factor_.pivots_.data()},
                    fronts.begin, fronts.end, entries.data(), scratch_.data());
}

Matrix SparseCholesky::solve(const ConstMatrixRef& vectors) const {
  Matrix solutions = large_matrix(vectors.rows(), size());
  parallel_pieces({0, vectors.rows()}, vectors.rows() <= 8 ? 4 : simd::kBundleWidth,
                  [&](Range some) {
                    Bundle bundle(*this, vectors.middleRows(some.begin, some.size()));
                    bundle.forward();
                    Run::poll();
                    bundle.backward();
                    bundle.copy_to(solutions.middleRows(some.begin, some.size()));
                  });
  return solutions;
}

Vector SparseCholesky::forms(const ConstMatrixRef& vectors) const {
  Vector found(vectors.rows());
  parallel_pieces({0, vectors.rows()}, simd::kBundleWidth, [&](Range some) {
    Bundle bundle(*this, vectors.middleRows(some.begin, some.size()));
    bundle.forward();
    found.segment(some.begin, some.size()) =
        row_dots(bundle.entries, bundle.entries).head(some.size());
  });
  return found;
}

}  // namespace lotest::detail
