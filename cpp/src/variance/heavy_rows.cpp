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

/// How evenly the rows share the test. The paper assumes that none dominates: the estimated mean
/// and variance are otherwise as noisy as a few residuals, and the test rejects too often.
class RowShares {
 public:
  /// Adds a row with its B_ii, its M_ii, and the square of u_i, its residual in the null model.
  void add(double tested, double maker, double squared_residual);
  void add(const RowShares& other);

  /// How many equally heavy rows would have the leverages B_ii.
  double effective_by_design() const { return square(leverage_) / leverage_squares_; }
  /// The same for B_ii u_i^2 / (B_ii + M_ii), the rows' parts in the numerator's null mean.
  double effective_by_noise() const { return square(load_) / load_squares_; }

  bool are_few_by_design(Index restrictions, Index df) const;
  bool are_few_by_noise() const;

 private:
  double leverage_ = 0, leverage_squares_ = 0, kept_squares_ = 0;
  double load_ = 0, load_squares_ = 0;
};

void RowShares::add(double tested, double maker, double squared_residual) {
  leverage_ += tested;
  leverage_squares_ += square(tested);
  kept_squares_ += square(tested) * maker;
  const double load = tested / (tested + maker) * squared_residual;
  load_ += load;
  load_squares_ += square(load);
}

void RowShares::add(const RowShares& other) {
  leverage_ += other.leverage_;
  leverage_squares_ += other.leverage_squares_;
  kept_squares_ += other.kept_squares_;
  load_ += other.load_;
  load_squares_ += other.load_squares_;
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

}  // namespace

Remark heavy_rows_warning(const TestProblem& test) {
  const auto tested_on = test.nested.tested.diagonal_reader();
  const auto maker_on = test.nested.residual_maker.diagonal_reader();
  // The model's own residuals are small where noisy rows happen to agree, which is when it rejects.
  const auto squares = (test.regression.residuals() + test.departure).array().square();
  const Range all{0, squares.size()};
  const Index piece = test.nested.residual_maker.diagonal_piece();
  std::vector<RowShares> pieces(all.piece_count(piece));
  parallel_pieces(all, piece, [&](Range some) {
    const Array tested = tested_on(some), maker = maker_on(some);
    RowShares own;
    for (Index at = 0; at < some.size(); ++at)
      own.add(tested[at], maker[at], squares[some.begin + at]);
    pieces[some.begin / piece] = own;
  });
  RowShares shares;
  for (const RowShares& own : pieces) shares.add(own);
  const bool by_design = shares.are_few_by_design(test.nested.tested.rank(), test.regression.df());
  if (!by_design && !shares.are_few_by_noise()) return {};

  Array parts = tested_on(all);
  if (!by_design) parts *= squares / (parts + maker_on(all));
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
