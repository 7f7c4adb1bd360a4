#include "decomposition/effects_model.hpp"

#include "linalg/sparse_sum.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/random.hpp"
#include "span/orthogonality.hpp"

namespace lotest::detail {

EffectsModel::EffectsModel(const Regression& regression, const LeaveOutSample& sample,
                           const Controls& controls, const Levels& classes, bool is_collapsed,
                           const Options& options)
    : sample_(sample) {
  const Sample& used = sample.used;
  const bool is_centred = is_collapsed || regression.design().spans_constant();
  Vector given = regression.outcome(is_centred);
  if (is_collapsed) given -= controls.fit;
  if (is_centred) centre_within(sample, classes, given);
  if (is_collapsed) {
    collapse(given);
  } else {
    rows = sample.rows;
    std::sort(rows.begin(), rows.end());
    Sample fewer = used.on_rows(rows, false);
    regressors_ = std::move(fewer.regressors);
    lengths_ = std::move(fewer.lengths);
    outcome = Vector::NullaryExpr(length(rows), [&](Index unit) {
      return given[rows[unit]] / used.root_weights()[rows[unit]] * root_weights()[unit];
    });
  }
  given.resize(0);
  release_free_memory(used.size());

  const auto columns_of = [&](Index factor) -> const FactorColumns* {
    if (factor < 0) return nullptr;
    return &regressors_.factors[!is_collapsed                    ? factor
                                : factor == sample.worker.factor ? 0
                                                                 : length(regressors_.factors) - 1];
  };
  const FactorColumns* workers = columns_of(sample.worker.factor);
  const Solver solver =
      decomposition_solver(lay_out(regressors_, Solver::kDirect, workers).width, options);
  Layout layout = lay_out(regressors_, solver, workers);
  if (solver == Solver::kForEntries)
    layout.max_operations = affordable_operations(used.size(), square(root_weights().range()));
  for (const Index factor : {sample.worker.factor, sample.firm.factor}) {
    if (layout.groups != nullptr && layout.groups == columns_of(factor)) groups_ = factor;
  }
  span_ = std::make_unique<Span>(regressors_, layout, std::vector<bool>(),
                                 is_collapsed ? Precision() : used.precision);

  residuals = outcome;
  for (int pass = 0; pass < 2; ++pass) span_->residual_maker().apply(residuals);
  Orthogonality("the effects", residuals.norm(), outcome.norm(), span_->tolerance())
      .require(regressors_.transposed_times(residuals));
}

void EffectsModel::collapse(const Vector& given) {
  const LeaveOutSample& sample = sample_;
  const ShortIndices& all = sample.rows;
  const RowScale& roots = sample.used.root_weights();
  const auto are_alike = [&](Index a, Index b) {
    return sample.unit != LeaveOutSample::Unit::kRow && sample.share_match(a, b) &&
           sample.firm.codes[a] == sample.firm.codes[b] &&
           (sample.cluster.empty() || sample.cluster[a] == sample.cluster[b]);
  };
  std::vector<double> unit_roots, values;
  for (Index first = 0, end = 0; first < length(all); first = end) {
    double weight = 0, sum = 0, within = 0, squares = 0;
    do {
      weight += square(roots[all[end]]);
      squares += square(square(roots[all[end]]));
      sum += roots[all[end]] * given[all[end]];
      ++end;
    } while (end < length(all) && are_alike(all[first], all[end]));
    for (Index at = first; at < end; ++at)
      within += square(given[all[at]] - roots[all[at]] * sum / weight);
    rows.push_back(all[first]);
    counts_.push_back(shortened(end - first));
    within_.push_back(within);
    if (!roots.is_one()) row_weights_.push_back(squares / weight);
    unit_roots.push_back(std::sqrt(weight));
    values.push_back(sum / unit_roots.back());
  }
  const Index count = length(rows);
  outcome = Vector::Map(values.data(), count);

  // The workers' columns come first, and each factor has one for its reference level too.
  regressors_ = Regressors(count, sample.worker.count + sample.firm.count,
                           RowScale(Vector::Map(unit_roots.data(), count)));
  for (const Levels* levels : {&sample.worker, &sample.firm}) {
    if (levels->factor < 0) continue;
    ShortIndices codes(count), columns(levels->count);
    for (Index unit = 0; unit < count; ++unit) codes[unit] = levels->codes[rows[unit]];
    std::iota(columns.begin(), columns.end(), levels == &sample.worker ? 0 : sample.worker.count);
    regressors_.factors.emplace_back(std::move(codes), columns, Array::Ones(levels->count),
                                     root_weights(), false);
  }
  lengths_ = regressors_.normalise(Matrix(count, 0));
}

Partition EffectsModel::parts(LeaveOutSample::Unit unit) const {
  const ShortIndices& all = sample_.rows;
  ShortIndices labels;
  if (unit == LeaveOutSample::Unit::kMatch) {
    labels.resize(sample_.used.size());
    for (Index at = 1; at < length(all); ++at)
      labels[all[at]] = labels[all[at - 1]] + (sample_.share_match(all[at - 1], all[at]) ? 0 : 1);
  }
  const ShortIndices& given = unit == LeaveOutSample::Unit::kCluster ? sample_.cluster : labels;
  ShortIndices numbers(sample_.used.size(), -1), codes(rows.size());
  std::int32_t count = 0;
  for (Index at = 0; at < length(rows); ++at) {
    std::int32_t& number = numbers[given.empty() ? rows[at] : given[rows[at]]];
    if (number < 0) number = count++;
    codes[at] = number;
  }
  return {std::make_shared<const ShortIndices>(std::move(codes)), count};
}

SparseLines EffectsModel::select(const Effect& effect, const ShortIndices& some) const {
  if (effect.kind == Effect::Kind::kColumns) return select_columns();
  const Sample& used = sample_.used;
  SparseLines lines;
  const auto add = [&](Index column) { lines.add(column, 1 / lengths_[column]); };
  for (const Index row : some) {
    if (effect.kind == Effect::Kind::kSlope) {
      const Range columns = used.slopes[sample_.request.slopes].columns;
      if (sample_.firm.codes[row] < columns.size()) add(columns.begin + sample_.firm.codes[row]);
      if (sample_.request.common_slope >= 0) add(sample_.request.common_slope);
    }
    for (const Index factor : effect.factors) {
      if (!is_collapsed()) {
        if (const Index code = used.code(factor, row); code >= 0)
          add(used.factors[factor].begin + code);
      } else if (factor == sample_.worker.factor) {
        add(sample_.worker.codes[row]);
      } else if (factor == sample_.firm.factor) {
        add(sample_.worker.count + sample_.firm.codes[row]);
      }
    }
    lines.end_line();
  }
  return lines;
}

SparseLines EffectsModel::select_columns() const {
  std::vector<bool> is_wanted(regressors_.cols());
  std::fill_n(is_wanted.begin(), sample_.used.factors.front().begin, true);
  const SparseRows sparse = regressors_.expanded(is_wanted);
  SparseLines lines;
  for (Index unit = 0; unit < length(rows); ++unit) {
    for (SparseRows::InnerIterator entry(sparse, unit); entry; ++entry)
      lines.add(entry.col(), entry.value() / root_weights()[unit]);
    for (Index j = 0; j < regressors_.dense->cols(); ++j)
      lines.add(regressors_.dense_columns[j], (*regressors_.dense)(unit, j) / root_weights()[unit]);
    lines.end_line();
  }
  return lines;
}

std::vector<SparseLines> EffectsModel::on_features(std::vector<SparseLines> selections) const {
  const SparseRows map = span_->coefficient_map(regressors_);
  parallel_for(length(selections), [&](Index effect) {
    const SparseLines given = std::exchange(selections[effect], {});
    SparseSum sum(map.cols());
    for (Index line = 0; line < given.count(); ++line) {
      for (Index at = given.starts[line]; at < given.starts[line + 1]; ++at) {
        for (SparseRows::InnerIterator entry(map, given.indices[at]); entry; ++entry)
          sum.add(entry.col(), given.values[at] * entry.value());
      }
      for (const auto& [feature, value] : sum.take()) selections[effect].add(feature, value);
      selections[effect].end_line();
    }
  });
  return selections;
}

Vector EffectsModel::freedom() const {
  const Vector drawn = (random_columns(regressors_.cols(), 1).array() + 1.5).matrix();
  return span_->coefficients(regressors_, regressors_.times(drawn)) - drawn;
}

double EffectsModel::unit_of_effects() const {
  if (!sample_.is_of_slopes()) return 1;
  const Range columns = sample_.used.slopes[sample_.request.slopes].columns;
  return lengths_.segment(columns.begin, columns.size()).norm() /
         std::sqrt(root_weights().sum_of_squares(length(rows)));
}

}  // namespace lotest::detail
