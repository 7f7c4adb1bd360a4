#include "projection/two_factors/two_factors.hpp"

#include <optional>

#include "linalg/product.hpp"
#include "lotest/errors.hpp"
#include "projection/orthogonality.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {

std::unique_ptr<const TwoFactors> TwoFactors::fit(const SharedCodedData& given) {
  const CodedData& data = *given;
  Indices order = index_range(0, length(data.factors));
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return data.factors[a].levels > data.factors[b].levels;
  });
  for (const Index at : {order[0], order[1]}) {
    const auto& [codes, levels, is_absorbed] = data.factors[at];
    if (!is_absorbed || std::find(codes.begin(), codes.end(), -1) != codes.end()) return nullptr;
  }
  const double columns = real(data.first_column(length(order)) - data.factors[order[0]].levels -
                              data.factors[order[1]].levels);
  require_memory(real(data.y.size()) + (columns + 10) * real(data.factors[order[0]].levels) +
                     (2 * columns + 60) * real(data.factors[order[1]].levels),
                 message("fitting ", data.y.size(), " rows"), "use fewer columns, or a subsample");
  auto fitted = std::make_unique<TwoFactors>(given, order[0], order[1]);
  const bool is_solved = fitted->solve();
  release_free_memory();
  return is_solved ? std::move(fitted) : nullptr;
}

TwoFactors::TwoFactors(SharedCodedData given, Index workers, Index firms)
    : held(std::move(given)),
      data(*held),
      worker_factor(workers),
      firm_factor(firms),
      controls(data, workers, firms),
      matches(data.factors[workers], data.factors[firms]) {
  for (const Index rows : matches.sizes) {
    size += rows;
    worker_count += rows > 0 ? 1 : 0;
  }
}

bool TwoFactors::solve() {
  // For a random z, (Mz)_i^2 has the mean M_ii. With five, an ordinary row all but never looks as
  // if it had a leverage of one.
  constexpr Index kProbes = 5;
  const Index count = controls.count();
  const Index firms = matches.firm_count;
  const Range all{0, data.y.size()};
  if (matches.shares.values.empty()) return false;
  Stage stage("fitting", 3);
  const Within columns = within(kProbes);
  // The inner products of the columns with the features, and with each other.
  Matrix targets = large_zeros(columns.width(), firms + columns.width());
  std::optional<LaplacianSolver> solver;
  parallel_for(2, [&](Index task) {
    if (task == 1) return void(solver = matches.solver());
    columns.for_each_block(all, [&](const Indices& rows, const ConstMatrixRef& block) {
      add_product(targets.rightCols(block.rows()), block, block.transpose());
      for (Index at = 0; at < length(rows); ++at) {
        if (matches.moves(matches.worker_of[rows[at]]))
          targets.col(matches.firm_of[rows[at]]) += block.col(at);
      }
    });
  });
  release_free_memory();
  stage.advance(1);
  const Array lengths = targets.rightCols(columns.width()).diagonal().cwiseSqrt();
  const Array kept = lengths.head(count + 1).square();
  Array squares = kept;  // before the means are taken out
  for (Index worker = 0; worker < length(matches.sizes); ++worker)
    squares += matches.sizes[worker] * columns.means().col(worker).head(count + 1).array().square();
  if (!(squares < 1e60 && kept > (1e-9 * squares).max(1e-60)).all() || !solver) return false;
  controls.scales = lengths.head(count).inverse();
  targets.topRows(count).array().colwise() *= controls.scales;
  targets.middleCols(firms, count).array().rowwise() *= controls.scales.transpose();
  gram = targets.block(0, firms, count + 1, count + 1);

  try {
    inverse = std::make_shared<GraphInverse>(std::move(*solver),
                                             targets.topLeftCorner(count, firms + count));
  } catch (const InputError&) {
    return false;
  }
  // Normal equations lose as many digits as these inflation factors have.
  const Array inflation = inverse->border_inverse().diagonal();
  if (!(inflation > 0 && inflation < 1e5 && inflation * (squares / kept).head(count) < 1e9).all())
    return false;
  stage.advance(1);
  const auto others = targets.bottomLeftCorner(1 + kProbes, firms + count);
  const Matrix fits = inverse->solve(others, lengths.tail(1 + kProbes).matrix(), 0);
  coefficients = fits.topRows(1);
  explained_squares = coefficients.row(0).dot(others.row(0));

  constexpr Index kRowsInTask = 1 << 16;
  Array residuals = Array::Zero(all.end);
  Array minima = Array::Ones(all.piece_count(kRowsInTask));
  parallel_for(minima.size(), [&](Index task) {
    Matrix left;
    columns.for_each_block(
        all.piece(task, kRowsInTask), [&](const Indices& rows, const ConstMatrixRef& block) {
          left = block.bottomRows(1 + kProbes);
          subtract_fit(rows, block.topRows(count), fits, left);
          residuals(rows) = left.row(0).transpose();
          minima[task] =
              std::min(minima[task], left.bottomRows<kProbes>().colwise().squaredNorm().minCoeff());
        });
  });
  residual_squares = residuals.square().sum();
  if (!(minima.minCoeff() > 1e-6 * kProbes && residual_squares > 1e-9 * squares[count]))
    return false;
  check_fit(residuals, lengths[count]);
  return true;
}

void TwoFactors::check_fit(const Array& residuals, double outcome_length) const {
  const Orthogonality check("the model", std::sqrt(residual_squares), outcome_length);
  parallel_for(length(data.factors) + data.X.cols(), [&](Index at) {
    if (at < length(data.factors)) {
      const CodedData::Codes& factor = data.factors[at];
      check.require_of_levels(
          factor.levels, [&](Index row) { return factor.codes[row]; },
          [](Index /*row*/) { return 1.0; }, residuals);
    } else {
      const auto column = data.X.col(at - length(data.factors));
      check.require(Array::Constant(1, column.dot(residuals.matrix()) / safe_norm(column)));
    }
  });
}

void TwoFactors::subtract_fit(const Indices& rows, const ConstMatrixRef& controls_block,
                              const Matrix& fits, MatrixRef block) const {
  add_product(block, fits.rightCols(controls.count()), controls_block, -1);
  Vector mean(fits.rows());
  for (Index at = 0, last = -1; at < length(rows); ++at) {
    const Index worker = matches.worker_of[rows[at]];
    if (!matches.moves(worker)) continue;
    if (std::exchange(last, worker) != worker) {
      mean.setZero();
      for (Index m = matches.shares.line(worker).begin; m < matches.shares.line(worker).end; ++m)
        mean += matches.shares.values[m] * fits.col(matches.shares.indices[m]);
    }
    block.col(at) -= fits.col(matches.firm_of[rows[at]]) - mean;
  }
}

Indices TwoFactors::dropped_rows() const {
  Indices dropped;
  for (Index row = 0; row < data.y.size(); ++row) {
    if (!matches.is_used[row]) dropped.push_back(row);
  }
  return dropped;
}

SpanShape TwoFactors::shape() const {
  return {Solver::kGraph, matches.firm_count + controls.count() - data.X.cols(), data.X.cols()};
}

}  // namespace lotest::detail
