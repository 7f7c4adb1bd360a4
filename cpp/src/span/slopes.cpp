#include "span/slopes.hpp"

#include "linalg/qr.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

GramFactor as_given(const FactorColumns& factor, std::vector<bool> is_needed, Index width) {
  Sparse units(width, factor.levels());
  units.reserve(factor.levels());
  for (Index level = 0; level < factor.levels(); ++level) {
    units.startVec(level);
    units.insertBack(factor.columns[level], level) = 1;
  }
  units.finalize();
  return {factor, std::move(is_needed), units};
}

/// Takes from each level of the slopes its fit by the one level of `basis` that it shares rows
/// with.
void take_out(const GramFactor& basis, const ShortIndices& codes, Vector& values,
              Sparse& combinations) {
  const FactorColumns& other = basis.columns;
  Array products = Array::Zero(combinations.cols()), squares = products;
  ShortIndices partners(combinations.cols(), -1);
  const auto for_each_shared_row = [&](const auto& visit) {
    for (Index row = 0; row < values.size(); ++row) {
      const Index level = (*other.codes)[row];
      if (codes[row] >= 0 && level >= 0 && basis.is_needed[level])
        visit(row, codes[row], level, other.values[row] * other.scales[level]);
    }
    Run::poll();
  };
  for_each_shared_row([&](Index row, Index own, Index level, double value) {
    products[own] += value * values[row];
    squares[own] += value * value;
    partners[own] = shortened(level);
  });
  products /= squares;
  for_each_shared_row([&](Index row, Index own, Index /*level*/, double value) {
    values[row] -= products[own] * value;
  });

  Sparse fits(other.levels(), combinations.cols());
  fits.reserve(fits.cols());
  for (Index own = 0; own < fits.cols(); ++own) {
    fits.startVec(own);
    if (partners[own] >= 0) fits.insertBack(partners[own], own) = products[own];
  }
  fits.finalize();
  combinations -= basis.combinations * fits;
}

/// Gram and Schmidt's method, twice, within each level. The first of the bases is the intercepts.
void orthonormalise(GramFactor& slopes, const ShortIndices& slope_of,
                    const std::vector<const GramFactor*>& bases) {
  FactorColumns& factor = slopes.columns;
  const ShortIndices& intercepts = *bases.front()->columns.codes;
  // A row in which the variable is zero has no level so far.
  ShortIndices codes(intercepts.size());
  Vector values(length(codes));
  for (Index row = 0; row < values.size(); ++row) {
    codes[row] = slope_of[intercepts[row] + 1];
    values[row] = (*factor.codes)[row] < 0 ? 0 : factor.values[row] * factor.scales[codes[row]];
  }
  for (int pass = 0; pass < 2; ++pass) {
    for (const GramFactor* basis : bases) take_out(*basis, codes, values, slopes.combinations);
  }
  if (codes != *factor.codes) factor.codes = std::make_shared<const ShortIndices>(std::move(codes));
  factor.values = RowScale(std::move(values));
  const Array lengths = factor.sums_of_squares().sqrt();
  factor.scales = (lengths > kRankTolerance).select(lengths.inverse(), 0);
  for (Index level = 0; level < factor.levels(); ++level) {
    if (factor.scales[level] == 0) slopes.is_needed[level] = false;
    stored_values(slopes.combinations, level) *= factor.scales[level];
  }
}

}  // namespace

bool is_nearly_constant(const FactorColumns& slopes, const RowScale& root_weights) {
  if (!slopes.has_slope || slopes.levels() == 0) return false;
  Array sums = Array::Zero(slopes.levels()), weights = sums;
  for (Index row = 0; row < length(*slopes.codes); ++row) {
    const Index level = (*slopes.codes)[row];
    if (level < 0) continue;
    sums[level] += slopes.values[row] * root_weights[row];
    weights[level] += square(root_weights[row]);
  }
  return (sums.square() / weights / slopes.sums_of_squares() > 1 - 1e-10).all();
}

std::vector<GramFactor> orthonormal_levels(const Regressors& regressors, const Layout& layout) {
  std::vector<GramFactor> all;
  all.reserve(layout.others.size());
  std::vector<std::vector<const GramFactor*>> earlier(
      regressors.factors.size());  // by their intercepts
  for (const Layout::Factor& given : layout.others) {
    GramFactor& own =
        all.emplace_back(as_given(*given.columns, given.is_needed, regressors.cols()));
    for (Index at = 0; given.columns->has_slope && at < length(earlier); ++at) {
      const FactorColumns& factor = regressors.factors[at];
      const auto slope_of = pair_levels(factor, *given.columns);
      if (!slope_of) continue;
      const GramFactor intercepts =
          as_given(factor, std::vector(factor.levels(), true), regressors.cols());
      std::vector<const GramFactor*> bases{&intercepts};
      bases.insert(bases.end(), earlier[at].begin(), earlier[at].end());
      orthonormalise(own, *slope_of, bases);
      earlier[at].push_back(&own);
      break;
    }
  }
  return all;
}

}  // namespace lotest::detail
