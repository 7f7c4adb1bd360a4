#include "variance/problem.hpp"

#include "projection/transfer.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

VarianceProblem::VarianceProblem(Projection maker, Projection tested_space, const Vector& outcome,
                                 const Vector& residuals, double pair_tolerance,
                                 double triple_tolerance)
    : residual_maker(std::move(maker)),
      tested(std::move(tested_space)),
      m(residual_maker.diagonal()),
      inverse_s(m.sqrt().inverse()),
      h(tested.diagonal() / m),
      e(residuals.array() * inverse_s),
      z(outcome.array() / inverse_s),
      pair_tol(pair_tolerance),
      triple_tol(triple_tolerance) {}

void VarianceProblem::save(Writer& out) const {
  save_projections({residual_maker, tested}, out);
  out.write(pair_tol, triple_tol, e, z);
}

VarianceProblem VarianceProblem::load(Reader& in) {
  const std::vector<Projection> both = load_projections(in);
  const Vector unset = Vector::Zero(both[0].size());
  VarianceProblem problem(both[0], both[1], unset, unset, 0, 0);
  in.read(problem.pair_tol, problem.triple_tol, problem.e, problem.z);
  return problem;
}

Matrix VarianceProblem::correlations(const Indices& columns) const {
  Matrix rho = large_matrix(size(), length(columns));
  residual_maker.fill({0, size()}, columns, rho);
  for (Index at = 0; at < rho.cols(); ++at) to_correlations(columns[at], {0, size()}, &rho(0, at));
  return rho;
}

void VarianceProblem::to_correlations(Index j, Range rows, double* of_m) const {
  Eigen::Map<Array>(of_m, rows.size()) *= inverse_s.segment(rows.begin, rows.size()) * inverse_s[j];
  if (rows.contains(j)) of_m[j - rows.begin] = 0;
}

void VarianceProblem::to_pair_terms(Index j, Range rows, double* of_m, double* of_b) const {
  to_correlations(j, rows, of_m);
  const Eigen::Map<const Array> rho(of_m, rows.size());
  Eigen::Map<Array> w(of_b, rows.size());
  const auto h_i = h.segment(rows.begin, rows.size());
  const auto scale = inverse_s.segment(rows.begin, rows.size()) * inverse_s[j];
  w = 2 * (w * scale - 0.5 * rho * (h_i + h[j])).square() - (rho * (h_i - h[j])).square();
  if (rows.contains(j)) of_b[j - rows.begin] = 0;
}

double VarianceProblem::upper_weight(Index i, const double* rho, const double* w) const {
  using Column = Eigen::Map<const Array>;
  return (Column(w, size()).max(0.0) * z.square()).sum() +
         square((Column(rho, size()) * (h[i] - h) * z).sum());
}

}  // namespace lotest::detail
