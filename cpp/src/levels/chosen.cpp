#include "levels/chosen.hpp"

#include "inference/effects.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

Components request_for(const EffectsOf& which, const Sample& used) {
  const bool is_factor =
      which.factor >= 0 && which.factor < length(used.factors) && which.slopes < 0;
  if (!is_factor && !(which.factor < 0 && which.slopes >= 0)) {
    refuse("name one of the model's ", counted(length(used.factors), "factor"),
           ", as in {0}, or else a set of its slopes");
  }
  Components request;
  if (which.factor >= 0 || which.slopes < 0) request.factors = {which.factor};
  request.over = Over::levels;
  request.slopes = which.slopes;
  request.common_slope = which.slopes < 0 ? -1 : which.common_slope;
  request.is_relative = which.slopes >= 0 && which.is_relative;
  if (which.slopes < 0 && !which.units.empty())
    request.crossing = {which.factor, which.units, Indices(which.units.size())};
  return request;
}

}  // namespace

ChosenEffects::ChosenEffects(const Regression& regression, const EffectsOf& which)
    : request(request_for(which, regression.sample())),
      levels(regression.sample(), request),
      name(is_of_slopes() ? named::slopes(which.slopes) : named::factor(which.factor)),
      weights(Array::Zero(levels.count)) {
  const Sample& used = regression.sample();
  const Range own = is_of_slopes() ? used.slopes[which.slopes].columns : used.factors[which.factor];
  columns = index_range(own.begin, own.end);
  columns.push_back(-1);
  effects = is_of_slopes() ? solve_slopes(regression, columns, request.common_slope)
                           : std::move(solve_coefficients(regression).effects[which.factor]);
  effects.values.resize(levels.count, std::numeric_limits<double>::quiet_NaN());
  effects.components.resize(levels.count, -1);
  effects.nobs.assign(levels.count, 0);
  for (Index row = 0; row < used.size(); ++row) {
    weights[levels.codes[row]] += square(used.root_weights()[row]);
    ++effects.nobs[levels.codes[row]];
  }
  if (!is_of_slopes() && effects.nobs.back() > 0)
    refuse(name, " is measured against a reference level; give every level a dummy");
  if (!is_of_slopes() && !effects.is_identified) {
    refuse("the effects of ", name, " are collinear with other terms, so they cannot be compared ",
           "even within a connected set; drop the terms that do not vary apart from it");
  }
  if (request.common_slope < 0 && !request.is_relative) effects.components.back() = -1;
  set_sizes.resize(levels.count + 1);
  for (Index level = 0; level < levels.count; ++level) {
    if (effects.nobs[level] == 0) effects.components[level] = -1;
    if (effects.components[level] >= 0) ++set_sizes[effects.components[level]];
  }
}

void ChosenEffects::refuse_lone_levels() const {
  refuse("no two levels of ", name, " lie in one connected set, so their effects cannot be ",
         "compared; if another factor is nested in it, use that one");
}

}  // namespace lotest::detail
