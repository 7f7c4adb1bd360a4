#include "linalg/selected_inverse.hpp"

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

/// out += scale * S_22 * right, for the square of a selected matrix on the rows under a front. Each
/// later front holds a strip of that.
void add_below_product(MatrixRef out, const Fronts& fronts, const Vector& panels, Index front,
                       const ConstMatrixRef& right, double scale) {
  ShortIndices rows;
  rows.reserve(fronts.below(front));
  fronts.for_each_link(front, [&](Index later, const Fronts::Link& link) {
    fronts.locate(link, rows);
    const Index height = length(rows), width = link.end - link.begin;
    const auto add = [&](const ConstMatrixRef& strip) {
      add_block_product(out.bottomRows(height), strip, right.middleRows(link.begin, width), scale);
      add_block_product(out.middleRows(link.begin, width),
                        strip.bottomRows(height - width).transpose(),
                        right.bottomRows(height - width), scale);
    };
    const auto source = fronts.panel(panels, later);
    if (rows.back() - rows.front() + 1 == height)
      return add(source.block(rows[0], rows[0], height, width));
    Matrix strip = large_matrix(height, width);
    const auto copy = [&](Range some) {
      for (Index j = some.begin; j < some.end; ++j) {
        for (Index i = 0; i < height; ++i) strip(i, j) = source(rows[i], rows[j]);
      }
    };
    strip.size() < 65536 ? copy({0, width}) : parallel_pieces({0, width}, 32, copy);
    add(strip);
  });
}

/// own += scale * left' right, where the whole sum is known to be symmetric.
void add_symmetric(MatrixRef own, const ConstMatrixRef& left, const ConstMatrixRef& right,
                   double scale) {
  if (own.rows() > 192) return add_lower_product(own, left.transpose(), right, scale);
  add_block_product(own, left.transpose(), right, scale);
}

}  // namespace

double SelectedEntries::operator()(Index i, Index j) const {
  const auto [column, row] = std::minmax({fronts().place(i), fronts().place(j)});
  return panels_[Fronts::require_held(fronts().position(row, column))];
}

void SelectedEntries::read(const Indices& columns, MatrixRef block) const {
  for (Index b = 0; b < length(columns); ++b) {
    const Index place = fronts().place(columns[b]);
    const Index front = fronts().front_of(place);
    const double* column =
        fronts().panel(panels_, front).col(place - fronts().own(front).begin).data();
    for (Index a = 0; a < length(columns); ++a) {
      const Index other = fronts().place(columns[a]);
      if (other < place) continue;
      block(a, b) = block(b, a) = column[Fronts::require_held(fronts().row_in(front, other))];
    }
  }
}

double SelectedEntries::form(const SparseVector& x, const SparseVector& y) const {
  double form = 0;
  for (const auto& [j, right] : y) {
    double image = 0;
    for (const auto& [i, left] : x) image += left * (*this)(i, j);
    form += right * image;
  }
  return form;
}

// With G = A_11^-1, a front has H_21 = -H_22 E and H_11 = G - E' H_21.
SelectedInverse::SelectedInverse(const std::shared_ptr<const SparseCholesky>& factor)
    : SelectedEntries(factor, large_vector(factor->fronts().entry_count())) {
  fronts().for_each(Fronts::Direction::kDown, "inverting", [&](Index front) {
    auto panel = fronts().panel(panels_, front);
    auto own = panel.topRows(panel.cols());
    auto under = panel.bottomRows(fronts().below(front));
    factor_->invert_front(front, own);
    under.setZero();
    add_below_product(under, fronts(), panels_, front, factor_->multipliers(front), -1);
    add_symmetric(own, factor_->multipliers(front), under, -1);
    mirror_lower(own);
  });
}

// H W H is minus the derivative of (A + tW)^-1 at zero, so this differentiates both recursions.
// On the way up a front with the changes W_11 and W_21 keeps F = W_21 - E W_11 / 2, and takes
// F E' + E F' from later ones. On the way down E has changed by D = (F - E W_11 / 2) G, and
//
//     Y_21 = H_22 D - Y_22 E,     Y_11 = G W_11 G + D' H_21 - E' Y_21.
SelectedEntries SelectedInverse::sandwich(const Sparse& lower) const {
  Vector panels = fronts().panels_of(lower);
  const Fronts::Updates updates = fronts().updates();
  const auto halve = [&](Index front) {
    auto panel = fronts().panel(panels, front);
    add_block_product(panel.bottomRows(fronts().below(front)), factor_->multipliers(front),
                      panel.topRows(panel.cols()), -0.5);
  };
  fronts().for_each(Fronts::Direction::kUp, "inverting", [&](Index front) {
    auto panel = fronts().panel(panels, front);
    subtract_updates(fronts(), updates, front, panels, factor_->panels(), panel);
    subtract_updates(fronts(), updates, front, factor_->panels(), panels, panel);
    mirror_lower(panel.topRows(panel.cols()));
    halve(front);
  });
  fronts().for_each(Fronts::Direction::kDown, "inverting", [&](Index front) {
    auto panel = fronts().panel(panels, front);
    const Index size = panel.cols(), below = fronts().below(front);
    auto own = panel.topRows(size);
    auto under = panel.bottomRows(below);
    const auto multipliers = factor_->multipliers(front);
    const auto inverse = fronts().panel(panels_, front);
    Matrix g = large_matrix(size, size);
    add_block_product(g = inverse.topRows(size), multipliers.transpose(),
                      inverse.bottomRows(below));

    halve(front);
    const Matrix change = block_product(under, g);
    under.setZero();
    add_below_product(under, fronts(), panels_, front, change, 1);
    add_below_product(under, fronts(), panels, front, multipliers, -1);
    const Matrix half = block_product(own, g);
    own.setZero();
    add_symmetric(own, g, half, 1);
    add_symmetric(own, change, inverse.bottomRows(below), 1);
    add_symmetric(own, multipliers, under, -1);
    mirror_lower(own);
  });
  return {factor_, std::move(panels)};
}

Matrix SelectedInverse::solve(const std::vector<SparseVector>& targets) const {
  const Index full = fronts().first_full();
  const Range top{full < fronts().count() ? fronts().own(full).begin : fronts().size(),
                  fronts().size()};
  Matrix solutions = large_matrix(fronts().size(), length(targets));
  parallel_pieces({0, length(targets)}, simd::kBundleWidth, [&](Range some) {
    SparseCholesky::Bundle bundle(*factor_, some.size());
    // A target reaches only the fronts above its own.
    std::vector<bool> is_reached(full);
    Indices reached;
    for (Index at = 0; at < some.size(); ++at) {
      for (const auto& [column, value] : targets[some.begin + at]) {
        bundle.entries(at, fronts().place(column)) += value;
        for (Index front = fronts().front_of(fronts().place(column));
             front >= 0 && front < full && !is_reached[front]; front = fronts().parent(front)) {
          is_reached[front] = true;
          reached.push_back(front);
        }
      }
    }
    std::sort(reached.begin(), reached.end());
    for (const Index front : reached) bundle.forward({front, front + 1});

    auto on_top = bundle.entries.rightCols(top.size()).topRows(some.size());
    Matrix solved = Matrix::Zero(top.size(), some.size());
    for (Index place = top.begin; place < top.end; ++place) {
      const Index front = fronts().front_of(place);
      for (Index at = 0; at < some.size(); ++at) {
        const double value = on_top(at, place - top.begin);
        if (value == 0) continue;
        const auto panel = fronts().panel(panels_, front);
        solved.col(at).tail(panel.rows()) += value * panel.col(place - fronts().own(front).begin);
        for (Index earlier = full; earlier < front; ++earlier) {
          const Range own = fronts().own(earlier);
          solved.col(at).segment(own.begin - top.begin, own.size()) +=
              value * fronts().panel(panels_, earlier).row(place - own.begin).transpose();
        }
      }
    }
    on_top = solved.transpose();
    bundle.backward({0, full});
    for (Index j = 0; j < solutions.rows(); ++j) {
      for (Index at = 0; at < some.size(); ++at)
        solutions(j, some.begin + at) = bundle.entries(at, fronts().place(j));
    }
  });
  return solutions;
}

}  // namespace lotest::detail
