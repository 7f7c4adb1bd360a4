#pragma once

#include <vector>

#include "lotest/views.hpp"

namespace lotest {

/// The least-squares effects of one factor, with an entry for each level.
///
/// Two factors fall into connected sets, in which a row joins its two levels. A constant can move
/// between them within each set, so it is given to the one that comes first: the later factor's
/// effects have a weighted mean of zero over the set's rows. Of several earlier factors, the one
/// with which it forms the most sets counts. A set with a reference level is left as it is.
struct Effects {
  std::vector<double> values;  ///< NaN for a level with no row in use
  std::vector<Index> nobs;     ///< its rows in use
  /// Effects can be compared within a component: levels that no other factor keeps apart. They are
  /// numbered from the one with the most rows. A level with no row in use has -1.
  std::vector<Index> components;
  /// False if even those differences are not identified, because the factor is collinear with
  /// other regressors. The values are then one solution of many.
  bool is_identified = true;
};

}  // namespace lotest
