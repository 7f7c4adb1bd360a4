#pragma once

#include "decomposition/effects_model.hpp"
#include "decomposition/lanes.hpp"
#include "levels/chosen.hpp"

namespace lotest::detail {

/// A working model of the errors: a sum of independent shocks, each shared by the units of a part.
/// The parts are single units, cells, jobs and clusters. A cell is a level's rows in one cluster or
/// match. Variances are common to levels of like size.
class PooledNoise {
 public:
  struct Source {
    std::string name;
    Partition parts;
    Vector loadings;    ///< of each unit on its part's shock
    ShortIndices bins;  ///< of each part
    Index first = 0;    ///< among the variances
  };

  /// Refuses a design whose residuals show none of the effects' noise.
  PooledNoise(const EffectsModel& model, const ChosenEffects& chosen, std::uint64_t seed);

  const std::vector<Source>& sources() const { return sources_; }
  double variance(const Source& source, Index part) const {
    return variances_[source.first + source.bins[part]];
  }
  /// The cells, or else the rows, whose residuals tell something of the effects' noise.
  Index telling() const { return telling_; }
  std::string describe() const;

 private:
  void find_sources();
  /// Returns the fewest telling parts in a bin.
  Index set_bins(const ChosenEffects& chosen);
  /// For each part, the square of some residuals along its loadings.
  Array squares_along(const Source& source, const Eigen::Ref<const Vector>& residuals) const;
  Index count_telling(const Source& source, const std::function<void(Index)>& see) const;
  /// Those squares, summed for each variance.
  Vector moments(const Eigen::Ref<const Vector>& residuals) const;
  /// Their means, with a column for each variance set to one.
  Matrix expected_moments(Index probes, std::uint64_t seed) const;

  const EffectsModel& model_;
  std::vector<Source> sources_;
  Index of_rows_ = 1;  // the first sources, whose parts are single units
  Index own_ = 0;      // the source that moves an effect as a shock to the whole level would
  Index bins_ = 1, telling_ = 0;
  Vector variances_;
};

}  // namespace lotest::detail
