#pragma once

#include "decomposition/effects_model.hpp"
#include "decomposition/reduced_fit.hpp"
#include "decomposition/targets.hpp"

namespace lotest::detail {

/// The groups that lie within one cluster, as a stayer does in one job. No residual shows the error
/// in such a group's mean, which has a coordinate of its own. So its variance needs an assumption.
struct Stayers {
  enum class Rule : std::uint8_t {
    kOwnRows,   ///< its rows are independent, and their spread tells the variance
    kBorrowed,  ///< they also share a job's shock, whose variance is that of movers at like firms
    kBounded    ///< nothing is assumed, and for standard errors the error is as large as the effect
  };
  /// There are millions, so they are kept small.
  struct Member {
    double of_rows = 0;   ///< the variance of one row
    double variance = 0;  ///< of its coordinate
    double weight = 0;
    std::int32_t cluster = 0, coordinate = 0, group = 0;
    std::int32_t df = 0;  ///< of `of_rows`
  };

  Stayers(const EffectsModel& model, const Partition& clusters, const ReducedFit& fit, Rule given);

  /// Gives `scaled` its entries on the stayers' coordinates. `workers` is that effect, or -1.
  void set_errors(const Targets& targets, Index workers, ReducedFit& fit) const;
  /// The estimate of a form rests on the movers that lend their shocks too. This adds that part to
  /// its diagonal blocks, and returns the variance from the noise in `of_rows`.
  double add_lenders(const BlockLayout& layout, Vector& blocks) const;

  Rule rule;
  std::vector<Member> members;
  std::vector<Member> lenders;  ///< the movers' jobs
  ShortIndices bins;            ///< of like firms, for each cluster
  Array lent_weights;           ///< of each bin
};

}  // namespace lotest::detail
