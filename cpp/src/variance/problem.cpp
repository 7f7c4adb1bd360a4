#include "variance/problem.hpp"

#include "runtime/memory.hpp"
#include "span/leverage_one.hpp"
#include "span/transfer.hpp"

namespace lotest::detail {

VarianceProblem::VarianceProblem(Projection maker, Projection tested_space,
                                 const Vector& unscaled_outcome, const Vector& unscaled_residuals,
                                 FailureRules failure_rules)
    : residual_maker(std::move(maker)), tested(std::move(tested_space)) {
  set_diagonals();
  residuals = unscaled_residuals.array() * inverse_scale;
  outcome = unscaled_outcome.array() / inverse_scale;
  rules = failure_rules;
}

VarianceProblem::VarianceProblem(Reader& in) {
  const std::vector<Projection> both = load_projections(in);
  residual_maker = both.at(0);
  tested = both.at(1);
  set_diagonals();
  in.read(rules.pair_tol, rules.triple_tol, residuals, outcome);
}

void VarianceProblem::save(Writer& out) const {
  save_projections({residual_maker, tested}, out);
  out.write(rules.pair_tol, rules.triple_tol, residuals, outcome);
}

void VarianceProblem::set_diagonals() {
  residual_diagonal = residual_maker.diagonal().max(kLeverageOne);  // as probes may have told
  inverse_scale = residual_diagonal.sqrt().inverse();
  leverage_ratio = tested.diagonal() / residual_diagonal;
}

void VarianceProblem::correlations(const Indices& columns, Matrix& rho) const {
  const Index count = length(columns);
  if (rho.cols() < count) rho = large_matrix(size(), count);
  const Range all{0, size()};
  const Index strip = residual_maker.strip();
  const auto add = residual_maker.column_adder(columns);
  for (Index index = 0; index < all.piece_count(strip); ++index) {
    const Range rows = all.piece(index, strip);
    add(rows, rho.block(rows.begin, 0, rows.size(), count).setZero());
    for (Index at = 0; at < count; ++at) to_correlations(columns[at], rows, &rho(rows.begin, at));
  }
}

}  // namespace lotest::detail
