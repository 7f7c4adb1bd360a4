#pragma once

#include <iosfwd>
#include <limits>
#include <string>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/options.hpp"

namespace lotest {

/// What is left out to estimate each error variance.
enum class LeaveOut {
  automatic,  ///< whole clusters, if any; else matches where a pair of levels has several rows
  match,      ///< all rows of a worker at a firm; for one factor, those of a level in a cluster
  row         ///< for independent rows
};

/// The weights of a variance.
enum class Over {
  rows,   ///< each row counts, with its weight
  levels  ///< each level counts once, and in a covariance each pair of levels
};

/// Says that a factor crosses units, such as firms, with groups, such as years. A match is then a
/// worker at a unit.
struct Crossing {
  Index factor = -1;               ///< its position in Data::factors; -1 for none
  std::vector<Index> units = {};   ///< for each of its levels, numbered from 0
  std::vector<Index> groups = {};  ///< likewise, in their order
  /// Gives the covariances of the units' effects across the groups, in place of one variance.
  bool is_compared = false;
};

/// Which variance components to estimate.
struct Components {
  std::vector<Index> factors;                ///< one or two positions in Data::factors
  LeaveOut leave_out = LeaveOut::automatic;  ///< what may share its errors
  Index probes = 128;      ///< where leverages are not at hand; rounded up to a multiple of 32
  Over over = Over::rows;  ///< the weights of the variances
  Clusters by = {};      ///< a label for each row: the components are then those within each group
  bool is_full = false;  ///< adds the other terms and the residual, up to the outcome's variance
  Crossing crossing = {};   ///< if one of the factors is crossed
  Index slopes = -1;        ///< in place of `factors`, a position in Data::slopes
  Index common_slope = -1;  ///< a coefficient that adds to each, and is a reference level's slope
  /// Other slopes on the variable fix the origin of these. A reference level's is then zero, and
  /// only differences have a meaning.
  bool is_relative = false;
};

/// A row of a decomposition's table.
struct Component {
  double plug_in = 0;         ///< from the least-squares effects, which are noisy: biased
  double estimate = 0;        ///< the leave-out estimate, which may be negative
  double standard_error = 0;  ///< of `estimate`
  double conf_low = 0;        ///< at level 1 - alpha
  double conf_high = 0;       ///< likewise
  double probing_error = 0;   ///< a standard deviation over seeds; 0 when leverages are exact
  /// One direction, a bottleneck in the graph, carries much of the noise. The interval is then
  /// Kline, Saggio and Sølvsten's for that case, and not the normal one.
  bool has_bottleneck = false;
  Remark name = {};  ///< such as "var(factor 1)"
  /// In the full table, of the outcome's variance. NaN for a row that is no part of that sum.
  double share = std::numeric_limits<double>::quiet_NaN();
};

/// The leave-out variance decomposition of Kline, Saggio and Sølvsten (2020).
struct Decomposition {
  /// Each factor's variance. For two factors, then their covariance and their correlation.
  /// Other requests have other rows, which their names tell.
  std::vector<Component> components;
  double alpha = 0;                 ///< one less the level of the intervals
  double outcome_variance = 0;      ///< less the other regressors, except in the full table
  Index nobs = 0;                   ///< rows used
  std::vector<Index> dropped_rows;  ///< the positions of the others
  std::vector<Index> levels;        ///< for each factor, those in use
  Index movers = 0;                 ///< levels of the larger factor that meet several of the other
  std::string leave_out;            ///< "cluster", "match" or "row"
  std::string method;               ///< "exact" or "sampled"
  std::string plan;                 ///< how the result was computed, in words
  std::vector<std::string> warnings;         ///< doubts about the result
  std::vector<WarningCause> warning_causes;  ///< one for each of `warnings`
  std::vector<Remark> remarks;  ///< `warnings` again, with the parts of the input that they name
  Index clusters = 0;           ///< those in use
  /// For the full table without groups: the share of the outcome's variance that is no noise.
  double r_squared = std::numeric_limits<double>::quiet_NaN();
  std::vector<Remark> notes;            ///< what else to know of it, such as what was dropped
  std::vector<std::string> names = {};  ///< for each of `levels`, such as "factor 1"
  Over over = Over::rows;               ///< as it was asked for
};

/// Prints a summary and the table, with the notes and warnings.
LOTEST_API std::ostream& operator<<(std::ostream& out, const Decomposition& result);

}  // namespace lotest
