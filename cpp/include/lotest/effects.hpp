#pragma once

#include <string>
#include <vector>

#include "lotest/errors.hpp"
#include "lotest/views.hpp"

namespace lotest {

/// Whose effects are meant: a factor's, as in `{1}`, or those of a set of slopes.
struct EffectsOf {
  Index factor = -1;        ///< a position in Data::factors
  Index slopes = -1;        ///< in its place, one in Data::slopes
  Index common_slope = -1;  ///< a coefficient that adds to each, and is a last level's whole slope
  /// Other slopes on the variable fix the origin of these. A reference level's is then zero, and
  /// only differences have a meaning.
  bool is_relative = false;
  /// For each level of a factor such as firm by year, its firm, from 0. A job may share a shock.
  std::vector<Index> units = {};
};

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

  // Model::effects_with_errors alone fills these in.

  /// Of each effect less its component's mean over rows, from noise that is pooled over the design.
  /// NaN for a level that is alone in its component. Slopes in component 0 are not centred.
  std::vector<double> standard_errors = {};
  std::string plan = {};                          ///< how the noise was pooled, and the route
  std::vector<std::string> warnings = {};         ///< doubts about the standard errors
  std::vector<WarningCause> warning_causes = {};  ///< one for each of `warnings`
  std::vector<Remark> remarks = {};  ///< `warnings` again, with the parts of the input they name
};

}  // namespace lotest
