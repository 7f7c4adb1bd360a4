#include "inference/lone_factor.hpp"

#include "inference/decision.hpp"
#include "projection/checks.hpp"
#include "projection/orthogonality.hpp"
#include "variance/fbar_null.hpp"
#include "variance/heavy_rows.hpp"

namespace lotest::detail {
namespace {

bool is_column_of_ones(const Data& data) {
  const Index n = data.y.size;
  if (data.X.cols == 0 && data.sparse.starts[1] != n) return false;
  for (Index i = 0; i < n; ++i) {
    if ((data.X.cols == 0 ? data.sparse.values[i] : data.X(i, 0)) != 1) return false;
  }
  return true;
}

}  // namespace

std::optional<LoneFactor> LoneFactor::from(const Data& data) {
  const Index others = data.X.cols + data.sparse.cols;
  if (data.factors.size() != 1 || others > 1 || data.weights.data != nullptr) return {};
  check_data(data);
  const Factor& factor = data.factors.front();
  const bool has_reference = *std::min_element(factor.codes, factor.codes + factor.size) < 0;
  if (others == 1 ? !has_reference || !is_column_of_ones(data) : has_reference) return {};
  LoneFactor model;
  model.y_.reserve(data.y.size);
  for (Index i = 0; i < data.y.size; ++i) model.y_.push_back(data.y[i]);
  model.codes_.assign(factor.codes, factor.codes + factor.size);
  model.levels_ = factor.levels;
  model.has_intercept_ = has_reference;
  if (!model.sum_groups()) return {};
  return model;
}

bool LoneFactor::sum_groups() {
  const Index n = length(y_);
  const double largest = Eigen::Map<const Array>(y_.data(), n).abs().maxCoeff();
  if (largest < 1e-290) return false;
  exponent_ = std::ilogb(largest);
  const double scale = std::ldexp(1.0, -exponent_);

  // Each group is measured from its own first value, so that no level of y costs digits.
  struct Level {
    double count = 0, first = 0, shift = 0, residuals = 0;
  };
  std::vector<Level> levels(levels_ + 1);
  for (Index i = 0; i < n; ++i) {
    Level& level = levels[codes_[i] + 1];
    if (level.count++ == 0) level.first = y_[i] * scale;
    level.shift += y_[i] * scale - level.first;
  }
  Run::poll();
  double rows = 0;
  double origin = 0;
  double mean = 0;
  for (Level& level : levels) {
    if (level.count < 2) continue;
    if (rows == 0) origin = level.first;
    level.shift /= level.count;
    rows += level.count;
    mean += level.count * (level.first - origin + level.shift);
  }
  if (rows == 0) return false;
  mean /= rows;

  sums_.resize(levels.size());
  for (Index i = 0; i < n; ++i) {
    Level& level = levels[codes_[i] + 1];
    if (level.count == 1) {
      singletons_.push_back(i);
      continue;
    }
    const double residual = y_[i] * scale - level.first - level.shift;
    sums_[codes_[i] + 1].add(y_[i] * scale - origin - mean, residual);
    within_ += residual * residual;
    level.residuals += residual;
    if (i % 65536 == 0) Run::poll();
  }
  std::vector<double> sizes;
  double largest_product = 0;  // of the residuals with a dummy of unit length
  double null_product = 0;
  for (Index at = 0; at < length(levels); ++at) {
    const Level& level = levels[at];
    if (level.count < 2) continue;
    between_ += level.count * square(level.first - origin + level.shift - mean);
    largest_product = std::max(largest_product, std::abs(level.residuals) / std::sqrt(level.count));
    null_product += sums_[at].z / std::sqrt(rows);
    sums_[sizes.size()] = sums_[at];
    sizes.push_back(level.count);
  }
  const Index count = length(sizes);
  sums_.resize(count);
  layout_ = {
      {}, Indices(count), Eigen::Map<Array>(sizes.data(), count), Array::Constant(count, 1 / rows)};
  if (!(count > 1 && within_ > 1e-26 * rows + 1e-22 * between_)) return false;
  const double total = std::sqrt(within_ + between_);
  Orthogonality("the model", std::sqrt(within_), total)
      .require(Array::Constant(1, largest_product));
  Orthogonality("the null model", total, total).require(Array::Constant(1, null_product));
  return true;
}

std::optional<FTestResult> LoneFactor::ftest(const Hypothesis& hypothesis,
                                             const Options& options) const {
  if (!options.prune || options.demean == Demean::never || !allows_closed_form(options) ||
      hypothesis.R.rows != 0 || hypothesis.q.size != 0 || hypothesis.null_model != nullptr) {
    return {};
  }
  const auto& sets = hypothesis.equal_columns;
  const bool is_equality =
      has_intercept_ ? sets.empty() && hypothesis.zero_columns == index_range(1, levels_ + 1)
                     : hypothesis.zero_columns.empty() && sets.size() == 1 &&
                           sets.front() == index_range(0, levels_);
  if (!is_equality) return {};

  const Index rank = layout_.size.size() - 1;
  RowShares shares;
  for (Index g = 0; g <= rank; ++g) {
    const double m = layout_.size[g];
    shares.add(m, 1 / m - layout_.null_leverage[g], 1 - 1 / m, sums_[g].z2, sums_[g].z4);
  }
  if (shares.are_few_by_design(rank, df()) || shares.are_few_by_noise()) return {};
  const Index stated = has_intercept_ ? levels_ : levels_ - 1;
  Shape shape;
  shape.rows = size();
  shape.restrictions = rank;
  shape.is_one_way = true;
  NullMoments moments = one_way_moments(layout_, sums_, rank, options, make_plan(shape, options));
  moments.demeaned = true;
  const Plan plan = moments.plan;
  return decide({size(),
                 rank,
                 df(),
                 stated,
                 singletons_,
                 between_,
                 within_ / real(df()),
                 {exponent_, 1},
                 true,
                 plan},
                FBarNull(std::move(moments), rank, df(), options), options.alpha);
}

void LoneFactor::with_data(const std::function<void(const Data&)>& use) const {
  const double one = 1;
  Data data(y_, MatrixView(&one, length(y_), has_intercept_ ? 1 : 0, 0, 0));
  data.factors.emplace_back(codes_, levels_);
  use(data);
}

}  // namespace lotest::detail
