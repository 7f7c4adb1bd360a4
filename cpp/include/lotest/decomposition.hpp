#pragma once

#include <string>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// What is left out to estimate each error variance.
enum class LeaveOut {
  automatic,  ///< matches where a pair of levels has several rows
  match,      ///< all rows of a worker at a firm; for one factor, those of a level in a cluster
  row
};

/// Which variance components to estimate.
struct Components {
  std::vector<Index> factors;  ///< one or two positions in Data::factors
  LeaveOut leave_out = LeaveOut::automatic;
  Index probes = 128;  ///< where leverages are not at hand; rounded up to a multiple of 32
};

struct Component {
  double plug_in = 0;   ///< from the least-squares effects, which are noisy: biased
  double estimate = 0;  ///< the leave-out estimate, which may be negative
  double standard_error = 0;
  double conf_low = 0;  ///< at level 1 - alpha
  double conf_high = 0;
  double probing_error = 0;  ///< a standard deviation over seeds; 0 when leverages are exact
  /// One direction, a bottleneck in the graph, carries much of the noise. The interval is then
  /// Kline, Saggio and Sølvsten's for that case, and not the normal one.
  bool has_bottleneck = false;
};

/// The leave-out variance decomposition of Kline, Saggio and Sølvsten (2020).
struct Decomposition {
  /// Each factor's variance. For two factors, then their covariance and their correlation.
  std::vector<Component> components;
  double alpha = 0;
  double outcome_variance = 0;  ///< after the other regressors are taken out
  Index nobs = 0;
  std::vector<Index> dropped_rows;
  std::vector<Index> levels;  ///< for each factor, those in use
  Index movers = 0;           ///< levels of the larger factor that meet several of the other
  std::string leave_out;      ///< "match" or "row"
  std::string method;         ///< "exact" or "sampled"
  std::string plan;
  std::vector<std::string> warnings;
  std::vector<WarningCause> warning_causes;  ///< one for each of `warnings`
  std::vector<Remark> remarks;  ///< `warnings` again, with the parts of the input that they name
};

}  // namespace lotest
