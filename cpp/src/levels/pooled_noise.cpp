#include "levels/pooled_noise.hpp"

#include "linalg/eigenvalues.hpp"
#include "plan/plan.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

Index first_unit(const Partition& parts, Index part) {
  return parts.row_at(parts.places(part).begin);
}

/// The variable of the slopes, weighted. A reference level has it only in other columns.
Vector slope_variable(const EffectsModel& model) {
  const LeaveOutSample& sample = model.sample();
  const Sample& used = sample.used;
  const auto sum_of = [&](Range columns) -> Vector {
    Vector ones = Vector::Zero(used.lengths.size());
    ones.segment(columns.begin, columns.size()) =
        used.lengths.segment(columns.begin, columns.size());
    const Vector sum = used.regressors.times(ones);
    return sum.size() == 0 ? Vector(Vector::Zero(length(model.rows))) : Vector(sum(model.rows));
  };
  const Index common = sample.request.common_slope;
  if (common >= 0) return sum_of({common, common + 1});
  Vector own = sum_of(used.slopes[sample.request.slopes].columns);
  for (Index at = 0; at < length(used.slopes) && sample.request.is_relative; ++at) {
    const Array other = sum_of(used.slopes[at].columns);
    if ((own.array() == 0 || other == 0 || (own.array() - other).abs() < 1e-8 * other.abs()).all())
      own = (own.array() == 0).select(other.matrix(), own);
  }
  return own;
}

/// The same, less its mean in each cell.
Vector variable_within(const EffectsModel& model, const Partition& cells) {
  Vector values = slope_variable(model);
  values /= values.cwiseAbs().maxCoeff();
  const RowScale& roots = model.root_weights();
  Array sums = Array::Zero(cells.count()), weights = sums;
  for (Index unit = 0; unit < values.size(); ++unit) {
    sums[cells.part_of(unit)] += roots[unit] * values[unit];
    weights[cells.part_of(unit)] += square(roots[unit]);
  }
  for (Index unit = 0; unit < values.size(); ++unit) {
    const double mean = roots[unit] * sums[cells.part_of(unit)] / weights[cells.part_of(unit)];
    values[unit] = std::abs(values[unit] - mean) > 1e-10 * std::abs(mean) ? values[unit] - mean : 0;
  }
  return values;
}

/// Solves expected * x = observed. Where an entry comes out negative it is zero, and its own
/// equation is given up.
Vector solve_moments(const Matrix& expected, const Vector& observed) {
  Vector found = Vector::Zero(observed.size());
  Indices active;
  for (Index k = 0; k < observed.size(); ++k) {
    if (expected(k, k) > 0 && observed[k] > 0) active.push_back(k);
  }
  for (Index worst = 0;; active.erase(active.begin() + worst)) {
    const Vector rows = observed(active).cwiseInverse();
    Matrix scaled = rows.asDiagonal() * expected(active, active);
    const Vector columns = scaled.colwise().norm().cwiseInverse();
    scaled *= columns.asDiagonal();
    Eigensystem system;  // two sources can be the same in a bin
    system.compute(scaled.transpose().lazyProduct(scaled));
    const Array parts = system.vectors.transpose().lazyProduct(Vector(scaled.colwise().sum()));
    const Vector solved = system.vectors.lazyProduct(
        Vector((system.values.array() > 1e-10).select(parts / system.values.array(), 0)));
    if (solved.minCoeff(&worst) < 0) continue;
    found(active) = solved.cwiseProduct(columns);
    return found;
  }
}

}  // namespace

PooledNoise::PooledNoise(const EffectsModel& model, const ChosenEffects& chosen, std::uint64_t seed)
    : model_(model) {
  find_sources();
  const Index fewest = set_bins(chosen);
  if (telling_ == 0) {
    refuse("no residual shows the noise in the effects of ", chosen.name, ", as when each level ",
           "lies in one cluster or rests on one mover; use smaller clusters, or none if rows are ",
           "independent");
  }
  Matrix expected = expected_moments(pooling_probes(fewest), seed);
  Vector observed = moments(model.residuals);
  // A collapsed unit's rows vary about its mean too.
  for (Index unit = 0; unit < length(model.rows); ++unit) {
    const Index bin = sources_[0].bins[unit];
    const double weight = model.row_weight(unit);
    for (Index at = 0; at < of_rows_; ++at) {
      const Index k = sources_[at].first + bin;
      const double emphasis = at == 0 ? 1 : weight;
      observed[k] += emphasis * model.squares_within(unit);
      expected(k, bin) += emphasis * (model.rows_in(unit) - 1);
      if (of_rows_ > 1)
        expected(k, sources_[1].first + bin) +=
            emphasis * (square(model.root_weights()[unit]) - weight);
    }
  }
  variances_ = solve_moments(expected, observed);
}

void PooledNoise::find_sources() {
  const LeaveOutSample& sample = model_.sample();
  const Index units = length(model_.rows), rows = length(sample.rows);
  sources_.push_back(
      {"each row", model_.parts(LeaveOutSample::Unit::kRow), Vector::Ones(units), {}});
  // Weights that are inverse variances make that the only shock of a row, and sampling weights
  // this.
  if (sample.used.root_weights().range() > 1.001) {
    const Vector loadings =
        Vector::NullaryExpr(units, [&](Index unit) { return std::sqrt(model_.row_weight(unit)); });
    sources_.push_back({"each row regardless of its weight", sources_[0].parts, loadings, {}});
    of_rows_ = 2;
  }
  if (sample.unit == LeaveOutSample::Unit::kRow) return;

  const bool is_clustered = !sample.cluster.empty();
  const auto crossed_with = [&](const auto& level_of) {
    Indices labels(units);
    for (Index unit = 0; unit < units; ++unit) {
      const Index row = model_.rows[unit];
      labels[unit] =
          (is_clustered ? sample.cluster : sample.worker.codes)[row] * sample.firm.count +
          level_of(row);
    }
    return Partition(sources_[0].parts.codes(), labels);
  };
  const Partition cells = crossed_with([&](Index row) { return sample.firm.codes[row]; });
  const Vector roots = model_.root_weights().as_vector(units);
  // A shock that the model absorbs leaves no residual, and moves no effect either.
  const auto add = [&](Source source, bool is_own) {
    if (!is_own && count_telling(source, [](Index /*part*/) {}) == 0) return;
    if (is_own) own_ = length(sources_);
    sources_.push_back(std::move(source));
  };
  if (cells.count() < rows) {
    const Vector variable = sample.is_of_slopes() ? variable_within(model_, cells) : Vector();
    const bool has_slopes = !variable.isZero(0);
    add({is_clustered ? "each level in each cluster" : "each match", cells, roots, {}},
        !has_slopes);
    if (has_slopes) add({"each slope in each cluster", cells, variable, {}}, true);
  }
  Index finer = cells.count();
  if (sample.request.crossing.factor >= 0) {
    Partition jobs = crossed_with([&](Index row) { return sample.employer_of(row); });
    finer = jobs.count();
    if (finer < cells.count()) add({"each job", std::move(jobs), roots, {}}, false);
  }
  if (!is_clustered) return;
  Partition clusters = model_.parts(LeaveOutSample::Unit::kCluster);
  const Index count = clusters.count();
  if (count < finer) add({"each cluster", std::move(clusters), roots, ShortIndices(count)}, false);
}

Array PooledNoise::squares_along(const Source& source,
                                 const Eigen::Ref<const Vector>& residuals) const {
  Array found(source.parts.count());
  for (Index part = 0; part < found.size(); ++part) {
    double sum = 0, size = 0;
    for (Index at = source.parts.places(part).begin; at < source.parts.places(part).end; ++at) {
      const Index unit = source.parts.row_at(at);
      sum += source.loadings[unit] * residuals[unit];
      size += square(source.loadings[unit]);
    }
    found[part] = size > 0 ? square(sum) / size : 0;
  }
  return found;
}

// A part whose loadings lie in the model's span has a residual of zero, whatever the errors are.
Index PooledNoise::count_telling(const Source& source,
                                 const std::function<void(Index)>& see) const {
  const Array squares = squares_along(source, model_.residuals);
  const double rounding =
      (1e-13 * model_.residuals.squaredNorm() + 1e-22 * model_.outcome.squaredNorm()) /
      real(model_.residuals.size());
  for (Index part = 0; part < squares.size(); ++part) {
    if (squares[part] > rounding) see(part);
  }
  return (squares > rounding).count();
}

// Levels fall into classes whose sizes double. From the smallest, classes are joined until they
// have enough parts that tell.
Index PooledNoise::set_bins(const ChosenEffects& chosen) {
  const auto class_of = [&](const Source& source, Index part) {
    const Index row = model_.rows[first_unit(source.parts, part)];
    return std::ilogb(real(chosen.effects.nobs[chosen.levels.codes[row]]));
  };
  Indices counts(32), bin_of(32);
  telling_ =
      count_telling(sources_[own_], [&](Index part) { ++counts[class_of(sources_[own_], part)]; });
  if (own_ == 0) telling_ += length(model_.sample().rows) - length(model_.rows);
  const Index enough = std::max<Index>(200, telling_ / 16);
  Index full = 0, held = 0;
  for (Index at = 0; at < length(counts); ++at) {
    bin_of[at] = full;
    held += counts[at];
    if (held >= enough) std::tie(full, held) = std::pair(full + 1, 0);
  }
  bins_ = std::max<Index>(full, 1);
  Index count = 0, fewest = std::min(enough, telling_);
  for (Source& source : sources_) {
    const bool is_common = !source.bins.empty();
    source.first = std::exchange(count, count + (is_common ? 1 : bins_));
    if (is_common) fewest = std::min(fewest, source.parts.count());
    for (Index part = 0; part < source.parts.count() && !is_common; ++part)
      source.bins.push_back(shortened(std::min(bin_of[class_of(source, part)], bins_ - 1)));
  }
  variances_.setZero(count);
  return fewest;
}

Vector PooledNoise::moments(const Eigen::Ref<const Vector>& residuals) const {
  Vector sums = Vector::Zero(variances_.size());
  for (const Source& source : sources_) {
    Array squares = squares_along(source, residuals);
    if (of_rows_ > 1 && &source == &sources_[1]) squares *= source.loadings.array().square();
    for (Index part = 0; part < squares.size(); ++part)
      sums[source.first + source.bins[part]] += squares[part];
  }
  return sums;
}

// Random signs stand in for the shocks. The fit spreads one part's shock over the residuals of
// others, as over both of a mover's firms, and these means undo that.
Matrix PooledNoise::expected_moments(Index probes, std::uint64_t seed) const {
  const Index count = variances_.size(), units = length(model_.rows);
  const auto source_of = [&](Index k) -> const Source& {
    return *std::find_if(sources_.rbegin(), sources_.rend(),
                         [&](const Source& own) { return own.first <= k; });
  };
  const Range all{0, count * probes};
  const Index width = units > 1'000'000 ? 8 : 32;
  Matrix found(count, all.size());
  Stage stage("pooling the noise", real(all.size()));
  for (Index batch = 0; batch < all.piece_count(width); ++batch) {
    const Range some = all.piece(batch, width);
    Matrix errors = large_zeros(units, some.size());
    parallel_for(some.size(), [&](Index j) {
      const Index k = (some.begin + j) % count;
      const Source& source = source_of(k);
      const LaneSigns z(seed, LaneSigns::kPooling, some.begin + j);
      for (Index unit = 0; unit < units; ++unit) {
        const Index part = source.parts.part_of(unit);
        if (source.first + source.bins[part] == k)
          errors(unit, j) = z(part)[0] * source.loadings[unit];
      }
    });
    model_.span().residual_maker().apply(errors);
    parallel_for(some.size(), [&](Index j) { found.col(some.begin + j) = moments(errors.col(j)); });
    stage.advance(real(some.size()));
  }
  Matrix means = Matrix::Zero(count, count);
  for (Index probe = 0; probe < probes; ++probe) means += found.middleCols(probe * count, count);
  means /= real(probes);
  for (Index k = 0; k < count; ++k) {  // the model may absorb the shocks of one bin
    if (means(k, k) < 1e-14 * source_of(k).loadings.squaredNorm()) means(k, k) = 0;
  }
  return means;
}

std::string PooledNoise::describe() const {
  std::string text = "a shock for ";
  for (Index at = 0; at < length(sources_); ++at)
    text += (at == 0 ? "" : at + 1 < length(sources_) ? ", " : " and ") + sources_[at].name;
  return message(
      text, ", with variances pooled ",
      bins_ == 1 ? "over all levels" : message("in ", bins_, " classes of the levels' sizes"));
}

}  // namespace lotest::detail
