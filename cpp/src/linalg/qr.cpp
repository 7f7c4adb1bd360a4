#include "linalg/qr.hpp"

#include <cmath>

#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

constexpr Index kStripWidth = 96;
constexpr Index kLeafWidth = 12;
constexpr Index kUpdateWidth = 288;

/// The order of column pivoting: each next column is the farthest from the span of those before.
Indices farthest_first(Matrix columns) {
  Indices order = index_range(0, columns.cols());
  Vector norms = columns.colwise().norm();
  for (Index k = 0; k < std::min(columns.rows(), columns.cols()); ++k) {
    Index best = 0;
    if (norms.tail(columns.cols() - k).maxCoeff(&best) == 0) break;
    const Vector direction = columns.col(k + best).normalized();
    columns.col(k + best) = Vector(columns.col(k));
    std::swap(order[k], order[k + best]);
    parallel_pieces({k + 1, columns.cols()}, kUpdateWidth, [&](Range rest) {
      for (Index j = rest.begin; j < rest.end; ++j) {
        columns.col(j) -= direction.dot(columns.col(j)) * direction;
        norms[j] = columns.col(j).norm();
      }
    });
  }
  return order;
}

}  // namespace

RankRevealingQr::RankRevealingQr(Index rows, const Indices& order, const ColumnSource& fill,
                                 double tolerance)
    : tolerance_(tolerance), remainders_(length(order)), work_(large_matrix(rows, length(order))) {
  factor(order, fill);
  if (!(smallest_singular_value() > tolerance))
    factor(farthest_first(std::move(coordinates_)), fill);
  coordinates_.conservativeResize(rank(), Eigen::NoChange);
}

RankRevealingQr::RankRevealingQr(const Matrix& matrix)
    : RankRevealingQr(matrix.rows(), index_range(0, matrix.cols()),
                      [&](Index j, Eigen::Ref<Vector> column) { column = matrix.col(j); }) {}

void RankRevealingQr::factor(const Indices& order, const ColumnSource& fill) {
  const Index cols = work_.cols();
  const Range all{0, cols};
  parallel_pieces(all, kStripWidth, [&](Range positions) {
    for (Index at = positions.begin; at < positions.end; ++at) fill(order[at], work_.col(at));
  });
  taus_.clear();
  blocks_.clear();
  independent_.clear();
  coordinates_ = large_zeros(std::min(work_.rows(), cols), cols);

  const auto factor_block = [&](Range strip) {
    const Index first = rank();
    factor_strip(strip, order);
    return make_block({first, rank()});
  };
  Stage stage("factorising", square(real(cols)) / 2);
  Block next = factor_block(all.piece(0, kStripWidth));
  for (Index index = 1; index < all.piece_count(kStripWidth); ++index) {
    blocks_.push_back(next);
    const Block& done = blocks_.back();
    const Range strip = all.piece(index, kStripWidth);
    const Range rest{strip.end, cols};
    // One thread factors the next strip while the others update what lies beyond it.
    parallel_for(1 + rest.piece_count(kUpdateWidth), [&](Index task) {
      const Range piece = task == 0 ? strip : rest.piece(task - 1, kUpdateWidth);
      reflect(done, true, work_.middleCols(piece.begin, piece.size()));
      if (task == 0) next = factor_block(strip);
    });
    stage.advance(real(kStripWidth * (cols - strip.begin)));
  }
  blocks_.push_back(next);
}

void RankRevealingQr::factor_strip(Range positions, const Indices& order) {
  const Index first = rank();
  if (positions.size() <= kLeafWidth) {
    for (Index at = positions.begin; at < positions.end; ++at) factor_column(at, order[at], first);
    return;
  }
  const Index middle = positions.begin + positions.size() / 2;
  factor_strip({positions.begin, middle}, order);
  reflect(make_block({first, rank()}), true, work_.middleCols(middle, positions.end - middle));
  factor_strip({middle, positions.end}, order);
}

void RankRevealingQr::factor_column(Index position, Index column, Index first_pending) {
  Run::poll();
  const Index rows = work_.rows();
  const Index k = rank();
  auto x = work_.col(position);
  for (Index done = first_pending; done < k; ++done) {
    const auto v = work_.col(done).tail(rows - done);
    x.tail(rows - done) -= (taus_[done] * v.dot(x.tail(rows - done))) * v;
  }
  coordinates_.col(column).head(k) = x.head(k);
  const double norm = x.tail(rows - k).norm();
  remainders_[column] = norm;
  if (norm <= tolerance_) return;

  // I - tau v v', with v_k = 1, sends the tail of x to beta times its first axis.
  // A tail that lies there already needs no reflection, which makes a triangle nearly free.
  const bool is_on_axis = x.tail(rows - k - 1).isZero(0);
  const double beta = is_on_axis ? x[k] : -std::copysign(norm, x[k]);
  const double pivot = x[k] - beta;
  coordinates_(k, column) = beta;
  taus_.push_back(-pivot / beta);
  work_.col(k).tail(rows - k) = x.tail(rows - k) * (is_on_axis ? 0 : 1 / pivot);
  work_.col(k).head(k).setZero();
  work_(k, k) = 1;
  independent_.push_back(column);
}

RankRevealingQr::Block RankRevealingQr::make_block(Range reflections) const {
  const Index count = reflections.size();
  const auto v =
      work_.block(reflections.begin, reflections.begin, work_.rows() - reflections.begin, count);
  const auto taus = taus_.begin() + reflections.begin;
  if (std::all_of(taus, taus + count, [](double tau) { return tau == 0; }))
    return {reflections, {}};
  const Matrix gram = product(v.transpose(), v);
  Matrix t = Matrix::Zero(count, count);
  for (Index j = 0; j < count; ++j) {
    const double tau = taus[j];
    t.col(j).head(j).noalias() -= tau * t.topLeftCorner(j, j) * gram.col(j).head(j);
    t(j, j) = tau;
  }
  return {reflections, std::move(t)};
}

void RankRevealingQr::reflect(const Block& block, bool transposed, MatrixRef target) const {
  if (block.t.size() == 0) return;
  const Index first = block.reflections.begin;
  const Index rows = work_.rows() - first;
  const auto v = work_.block(first, first, rows, block.reflections.size());
  const Matrix loadings = product(v.transpose(), target.bottomRows(rows));
  const MatrixView t = transposed ? MatrixView(block.t.transpose()) : MatrixView(block.t);
  add_product(target.bottomRows(rows), v, product(t, loadings), -1);
}

double RankRevealingQr::smallest_singular_value() const {
  // Inverse iteration on the triangle: the growth of a unit vector is at most 1 / sigma_min.
  const Index size = rank();
  Vector x = Vector::NullaryExpr(size, [](Index i) { return std::sin(real(i * i + 1)); });
  for (int round = 0; round < 2; ++round) {
    x.normalize();
    for (Index j = 0; j < size; ++j) {
      const auto column = coordinates_.col(independent_[j]);
      x[j] = (x[j] - column.head(j).dot(x.head(j))) / column[j];
    }
    x.normalize();
    for (Index j = size - 1; j >= 0; --j) {
      const auto column = coordinates_.col(independent_[j]);
      x[j] /= column[j];
      x.head(j) -= x[j] * column.head(j);
    }
  }
  return size == 0 ? 1 : 1 / x.norm();
}

std::vector<Dependence> RankRevealingQr::dependences(double shortest, double longest) const {
  const bool may_be_kept = longest > tolerance_ && smallest_singular_value() < longest;
  std::vector<Dependence> found;
  Matrix triangle;
  for (Index column = 0; column < remainders_.size(); ++column) {
    const bool is_kept = remainders_[column] > tolerance_;
    if (is_kept ? !may_be_kept : remainders_[column] <= shortest) continue;
    if (triangle.size() == 0) triangle = coordinates_(Eigen::indexing::all, independent_);
    const Index before =
        std::find(independent_.begin(), independent_.end(), column) - independent_.begin();
    const Vector fit = triangle.topLeftCorner(before, before)
                           .triangularView<Eigen::Upper>()
                           .solve(coordinates_.col(column).head(before));
    Vector weights = Vector::Unit(remainders_.size(), column);
    for (Index at = 0; at < before; ++at) weights[independent_[at]] = -fit[at];
    const double length = remainders_[column] / weights.norm();
    if (length > shortest && length < longest)
      found.push_back({column, is_kept, length, weights.normalized()});
    Run::poll();
  }
  return found;
}

Matrix RankRevealingQr::basis(Range columns) const {
  Matrix q = large_matrix(work_.rows(), columns.size());
  // Pieces of one width, and an even number of them, keep two cores busy to the end.
  const Index wanted = 2 * std::max<Index>(columns.piece_count(2 * kUpdateWidth), 1);
  const Index width = std::max(kStripWidth, columns.piece_count(4 * wanted) * 4);
  const Index pieces = columns.piece_count(width);
  Stage stage("forming the basis", real(pieces));
  parallel_for(pieces, [&](Index task) {
    const Range piece = columns.piece(pieces - 1 - task, width);  // dearest first
    auto target = q.middleCols(piece.begin - columns.begin, piece.size());
    target.setZero();
    target.middleRows(piece.begin, piece.size()).setIdentity();
    for (auto block = blocks_.rbegin(); block != blocks_.rend(); ++block) {
      // A reflection leaves the axes before its own unchanged.
      const Index moved = std::min(piece.size(), piece.end - block->reflections.begin);
      if (moved > 0) reflect(*block, false, target.rightCols(moved));
    }
    stage.advance(1);
  });
  return q;
}

}  // namespace lotest::detail
