#include "variance/heavy_rows.hpp"

#include "lotest/fbar.hpp"
#include "runtime/message.hpp"
#include "sample/heaviest.hpp"

namespace lotest::detail {
namespace {

// From the simulations of docs/validation.md.
constexpr double kEnoughRows = 52;
constexpr double kMaxPredictedSize = 0.064;  // at the 5% level; the true size is then near 8%
constexpr double kFewNoisyRows = 10;
constexpr double kMaxKurtosis = 16;  // normal errors of one variance have 3

}  // namespace

void RowShares::add(double count, double tested, double maker, double squares, double fourths) {
  leverage_ += count * tested;
  leverage_squares_ += count * square(tested);
  kept_squares_ += count * square(tested) * maker;
  const double weight = tested / (tested + maker);
  load_ += weight * squares;
  load_squares_ += square(weight) * fourths;
}

// Under normal errors of one variance, the estimated mean has about `own` degrees of freedom, and
// the numerator over it is F(r, own). The critical value has the right spread for that, but the
// shape of F(r, df), whose tail is shorter.
bool RowShares::are_few_by_design(Index restrictions, Index df) const {
  if (effective_by_design() >= kEnoughRows) return false;
  const double own = std::max(effective_by_design() * kept_squares_ / leverage_squares_, 0.5);
  const double r = real(restrictions);
  const double stretch = std::sqrt((1 / r + 1 / own) / (1 / r + 1 / real(df)));
  const double critical = 1 + stretch * (FBar::snedecor(restrictions, real(df)).isf(0.05) - 1);
  return FBar::snedecor(restrictions, own).sf(critical) > kMaxPredictedSize;
}

bool RowShares::are_few_by_noise() const {
  return effective_by_noise() < std::min(kFewNoisyRows, effective_by_design() / kMaxKurtosis);
}

Remark heavy_rows_warning(const TestProblem& test) {
  const Array tested = test.nested.tested.diagonal();
  const Array maker = test.nested.residual_maker.diagonal();
  // The model's own residuals are small where noisy rows happen to agree, which is when it rejects.
  const Array squares = test.null_residuals().array().square();
  RowShares shares;
  for (Index i = 0; i < tested.size(); ++i)
    shares.add(1, tested[i], maker[i], squares[i], square(squares[i]));
  const bool by_design = shares.are_few_by_design(test.nested.tested.rank(), test.regression.df());
  if (!by_design && !shares.are_few_by_noise()) return {};

  const Array parts = by_design ? tested : tested * squares / (tested + maker);
  const ShortIndices& rows = test.regression.sample().rows;
  const double effective = by_design ? shares.effective_by_design() : shares.effective_by_noise();
  return remark("few rows carry the test (effectively ", std::round(10 * effective) / 10, " of ",
                length(rows),
                by_design ? ", by their leverage" : ", by their large residuals under the null",
                "), so the p-value may be much too low. The heaviest are ",
                name_heaviest(parts / parts.sum(), Partition(rows, {}), rows, {}, 5),
                ". Check whether the verdict holds without each of them, and trust only a "
                "p-value far from alpha");
}

}  // namespace lotest::detail
