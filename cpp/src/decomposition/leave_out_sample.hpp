#pragma once

#include <functional>

#include "lotest/decomposition.hpp"
#include "lotest/options.hpp"
#include "sample/sample.hpp"

namespace lotest::detail {

// The factor whose effects must stay identified is called the firms. Of two factors that is the
// smaller, and the other is called the workers.

/// Each row's level of a factor, or of a set of slopes. A reference level comes last.
struct Levels {
  Levels() = default;
  Levels(const Sample& used, Index position);
  /// Of the slopes that are asked for, or else of the last factor. It checks the request.
  Levels(const Sample& used, const Components& request);
  std::int32_t level_of(std::int32_t code) const { return code < 0 ? shortened(count - 1) : code; }

  ShortIndices codes;
  Index count = 1;
  Index factor = -1;  ///< its position among the caller's
};

/// The largest factor that has over `least` levels, is crossed with the firms, and is accepted.
Levels find_workers(const Sample& used, const Levels& firm, Index least,
                    const std::function<bool(const Levels&)>& accepts = nullptr);

/// Leaving out whole clusters is not possible. The message says why.
struct UnusableClusters : InputError {
  using InputError::InputError;
};

/// The rows on which the firms stay identified when any one unit is left out.
class LeaveOutSample {
 public:
  enum class Unit : std::uint8_t { kRow, kMatch, kCluster };

  /// Unless `leaves_out_clusters`, the clusters only make the matches of a lone factor.
  LeaveOutSample(const Sample& fitted, const Components& given, Clusters clusters,
                 bool leaves_out_clusters);
  /// All the rows, for work that leaves nothing out. Each has its cluster, if there are any.
  LeaveOutSample(const Sample& fitted, const Components& given, Clusters clusters);

  /// Chooses the rows again, without these levels of the firms.
  void drop(const Indices& levels);

  bool has_workers() const { return worker.factor >= 0; }
  bool is_of_slopes() const { return request.slopes >= 0; }
  /// Whether a reference level has an effect among the others.
  bool keeps_reference() const {
    return !is_of_slopes() || request.common_slope >= 0 || request.is_relative;
  }
  bool is_across() const { return request.crossing.is_compared; }
  /// For plain variances by rows or matches, the other terms are subtracted beforehand.
  bool takes_controls_as_known() const {
    return unit != Unit::kCluster && !is_of_slopes() && !is_across();
  }
  /// Under firm^year, a row's firm.
  Index employer_of(Index row) const {
    return employers_.empty() ? firm.codes[row] : employers_[firm.codes[row]];
  }
  /// Whether two rows are of one match: one worker and employer, or one level and cluster.
  bool share_match(Index a, Index b) const;
  Index class_of(Index row) const { return classes.codes.empty() ? 0 : classes.codes[row]; }
  /// The workers with several employers, and those of them who lie within one cluster.
  std::pair<Index, Index> count_movers() const;

  const Sample& used;
  const Components& request;
  Levels worker, firm;
  bool reports_workers = false;
  Unit unit = Unit::kRow;
  ShortIndices cluster;  ///< each row's, or -1; empty if they are not used
  ShortIndices rows;     ///< the chosen positions in `used`, with those of a match together
  /// One factor is compared within its connected sets with another, which `classes.factor` names.
  Levels classes;

 private:
  void assign_roles();
  void set_employers();
  Levels find_partner() const;
  bool repeats_matches() const;
  std::vector<bool> connected_workers() const;
  void choose_rows();
  void sort_rows(const std::vector<bool>& is_kept);
  bool lose_lone_levels();
  void find_classes();
  [[noreturn]] void refuse_empty() const;

  ShortIndices employers_;
  std::vector<bool> is_lost_;  // for each level of the firms
  Index first_size_ = 0;       // of the set, before the clusters cost it any level
};

}  // namespace lotest::detail
