#include "variance/row_estimate.hpp"

#include <optional>

// Row i's terms are a sum over partners j, each of which takes column j too. Column i alone gives
// a close guess at every partner's term, so only the errors of a few guesses are computed.
namespace lotest::detail {
namespace {

constexpr double kPartners = 3;  // drawn for each row, beside its suspect ones
constexpr Index kColumnsAtOnce = 4;

/// Row i with its column. Its terms leave out the common factor z_i.
class Centre {
 public:
  /// With `whole_vz`, the problem is one block of a larger one in which (Vz)_i has that value.
  /// Leaving out rows beyond the block is then taken not to move this row's residual.
  Centre(const VarianceProblem& problem, Index row, PairColumns::Column column,
         std::optional<double> whole_vz = {})
      : p_(problem), i_(row), rho_(column.rho), w_(column.w), is_block_(whole_vz.has_value()) {
    for (Index j = 0; j < p_.size(); ++j) {
      if (j == i_) continue;
      const double a = vz(j);
      plug_in_ += w_[j] * p_.z[j] * p_.e[j];
      if (p_.is_sound(i_, j, rho_[j])) {
        sound_vz_ += a;
        sound_vz_squares_ += a * a;
        sound_vz_residuals_ += a * p_.leave_two_out(i_, j, rho_[j]);
      } else {
        fails_ = true;
        unsound_vz_ += a;
        value_ += std::max(w_[j], 0.0) * square(p_.z[j]) * p_.z[i_];
      }
    }
    if (whole_vz) {
      outside_vz_ = *whole_vz - sound_vz_ - unsound_vz_;
      sound_vz_ += outside_vz_;
      sound_vz_residuals_ += outside_vz_ * p_.e[i_];
      value_ += outside_vz_ * sound_vz_residuals_;
    }
    biased_weight_ = unsound_vz_ * (unsound_vz_ + 2 * sound_vz_);
    plug_in_ = (plug_in_ + square(sound_vz_ + unsound_vz_)) * p_.e[i_];
  }

  /// Adds every guess, and picks partners with their chances, by systematic sampling.
  void guess_and_pick(double uniform, Indices& partners, std::vector<double>& chances) {
    const double floor = 1 / std::sqrt(real(p_.size()));
    const double typical_z = p_.z.matrix().norm() * floor;
    const double typical_vz = std::sqrt(sound_vz_squares_);
    // A guess errs by about its own size times rho_ij.
    const auto score = [&](Index j) {
      const double z = std::abs(p_.z[j]);
      return (std::abs(rho_[j]) + floor) *
             (std::abs(w_[j]) * z * (z + typical_z) + std::abs(vz(j)) * typical_vz);
    };
    constexpr double kCertain = -1;
    Array scores(p_.size());
    double total = 0;
    double guesses = 0;
    for (Index j = 0; j < p_.size(); ++j) {
      scores[j] = 0;
      if (j == i_ || !p_.is_sound(i_, j, rho_[j])) continue;
      guesses += guess(j);
      scores[j] = is_suspect(j) ? kCertain : score(j);
      total += std::max(scores[j], 0.0);
    }
    value_ += guesses;
    const double scale = total > 0 ? kPartners / total : 0;
    for (Index j = 0; j < p_.size(); ++j) {
      const double chance = scores[j] == kCertain ? 1 : std::min(1.0, scale * scores[j]);
      uniform += chance;
      if (uniform < 1) continue;
      uniform -= 1;
      partners.push_back(j);
      chances.push_back(chance);
    }
  }

  void add_all_partners(const Matrix& rho) {
    for (Index j = 0; j < p_.size(); ++j) {
      if (j == i_ || !p_.is_sound(i_, j, rho_[j])) continue;
      value_ += guess(j);
      add_partner(j, &rho(0, j), 1);
    }
  }

  /// Adds the error of the guess for sound partner j, whose correlations are `of_j`.
  void add_partner(Index j, const double* of_j, double chance) {
    const double r = rho_[j];
    const double d = 1 - r * r;
    const double without_j = p_.leave_two_out(i_, j, r);
    const double least_minor = p_.triple_tol / (p_.m[i_] * p_.m[j]);
    double linear = 0;   // the sum over k of V_ik z_k times the residual of i without j and k
    double product = 0;  // the same with the cofactor of (j, k) in place of V_ik
    bool biased_pair = false;
    for (Index k = 0; k < p_.size(); ++k) {
      if (k == i_ || k == j) continue;
      const double p = rho_[k];
      const double q = of_j[k];
      const double c = p - r * q;
      const double determinant = d * (1 - q * q) - c * c;
      const bool sound_ik = p_.is_sound(i_, k, p);
      const bool sound_jk = p_.is_sound(j, k, q);
      const double cofactor = r * p - q;
      if (sound_ik && (!sound_jk || determinant * p_.m[k] >= least_minor)) {
        const double residual =
            sound_jk ? ((1 - q * q) * p_.e[i_] + (p * q - r) * p_.e[j] - c * p_.e[k]) / determinant
                     : without_j;
        linear += vz(k) * residual;
        product += cofactor * p_.z[k] * residual;
        continue;
      }
      product += cofactor * p_.z[k] * p_.z[i_];
      if (!sound_ik) continue;
      biased_pair = true;
      if (!is_suspect(j)) continue;
      fails_ = true;
      biased_weight_ += vz(j) * vz(k) * (is_suspect(k) ? 1 : 2);
    }
    const double z = p_.z[j];
    if (is_block_) {
      // Over all rows, Mz = e gives the sum of the cofactors times z.
      double outside = d * z - (p_.e[j] - r * p_.e[i_]);
      for (Index k = 0; k < p_.size(); ++k) {
        if (k != i_ && k != j) outside -= (r * rho_[k] - of_j[k]) * p_.z[k];
      }
      product += outside * without_j;
      linear += outside_vz_ * without_j;
    }
    const double of_w = biased_pair ? std::max(w_[j], 0.0) * z * z * without_j
                                    : w_[j] * z * (z * without_j - product / d);
    value_ += (of_w + vz(j) * (vz(j) * without_j + linear) - guess(j)) / chance;
  }

  /// Adds the unsound triples whose only suspect pair lies opposite this row.
  void add_opposite(const std::vector<StrongPair>& strong) {
    for (const auto [j, k, q] : strong) {
      if (j == i_ || k == i_ || is_suspect(j) || is_suspect(k)) continue;
      const double determinant =
          (1 - square(rho_[j])) * (1 - q * q) - square(rho_[k] - rho_[j] * q);
      if (p_.m[i_] * p_.m[j] * p_.m[k] * determinant >= p_.triple_tol) continue;
      fails_ = true;
      biased_weight_ += 2 * vz(j) * vz(k);
    }
  }

  RowEstimate result() const {
    const double z = p_.z[i_];
    return {z * (value_ + z * std::max(biased_weight_, 0.0) - plug_in_),
            z * z * p_.upper_weight(i_, rho_, w_), fails_};
  }

 private:
  double vz(Index j) const { return rho_[j] * (p_.h[i_] - p_.h[j]) * p_.z[j]; }
  bool is_suspect(Index j) const { return p_.is_suspect(i_, j, rho_[j]); }

  /// Takes the effects of leaving out j and k on the residual of i to add up.
  double guess(Index j) const {
    const double inverse_d = 1 / (1 - square(rho_[j]));
    const double without_j = (p_.e[i_] - rho_[j] * p_.e[j]) * inverse_d;
    const double a = vz(j);
    return w_[j] * p_.z[j] * (p_.e[j] - rho_[j] * p_.e[i_]) * inverse_d * without_j +
           a * ((sound_vz_ - a) * (without_j - p_.e[i_]) + sound_vz_residuals_);
  }

  const VarianceProblem& p_;
  Index i_;
  const double* rho_;
  const double* w_;
  bool is_block_;
  double outside_vz_ = 0;
  double value_ = 0;
  double plug_in_ = 0;
  double biased_weight_ = 0;
  double sound_vz_ = 0;
  double sound_vz_squares_ = 0;
  double sound_vz_residuals_ = 0;
  double unsound_vz_ = 0;
  bool fails_ = false;
};

}  // namespace

RowEstimate estimate_row(const VarianceProblem& problem, const std::vector<StrongPair>& strong,
                         Index row, PairColumns::Column column, double uniform) {
  Centre centre(problem, row, column);
  Indices partners;
  std::vector<double> chances;
  centre.guess_and_pick(uniform, partners, chances);
  const Range all{0, length(partners)};
  for (Index index = 0; index < all.piece_count(kColumnsAtOnce); ++index) {
    const Range some = all.piece(index, kColumnsAtOnce);
    const Matrix rho =
        problem.correlations(Indices(partners.begin() + some.begin, partners.begin() + some.end));
    for (Index at = some.begin; at < some.end; ++at) {
      centre.add_partner(partners[at], &rho(0, at - some.begin), chances[at]);
    }
    Run::poll();
  }
  centre.add_opposite(strong);
  return centre.result();
}

Array guess_within_blocks(const VarianceProblem& problem, const Sparse& blocks, const Array& vz) {
  Array guesses = Array::Zero(problem.size());
  Stage stage("linking small groups", real(blocks.cols()));
  parallel_pieces({0, blocks.cols()}, 256, [&](Range piece) {
    VarianceProblem block(Projection::zero(0), Projection::zero(0), {}, {}, problem.pair_tol,
                          problem.triple_tol);
    Matrix rho;
    Matrix w;
    for (Index at = piece.begin; at < piece.end; ++at) {
      const Index size = blocks.col(at).nonZeros();
      const Index* rows = blocks.innerIndexPtr() + blocks.outerIndexPtr()[at];
      for (const auto part : {&VarianceProblem::m, &VarianceProblem::inverse_s, &VarianceProblem::h,
                              &VarianceProblem::e, &VarianceProblem::z}) {
        block.*part = Array::NullaryExpr(size, [&](Index i) { return (problem.*part)[rows[i]]; });
      }
      rho.setZero(size, size);
      w.setZero(size, size);
      for (Index j = 0; j < size; ++j) {
        for (Index i = 0; i < j; ++i) {
          rho(i, j) = rho(j, i) = problem.residual_maker.entry(rows[i], rows[j]);
          w(i, j) = w(j, i) = problem.tested.entry(rows[i], rows[j]);
        }
      }
      for (Index j = 0; j < size; ++j) block.to_pair_terms(j, {0, size}, &rho(0, j), &w(0, j));
      for (Index i = 0; i < size; ++i) {
        Centre centre(block, i, {&rho(0, i), &w(0, i)}, vz[rows[i]]);
        centre.add_all_partners(rho);
        guesses[rows[i]] = centre.result().excess;
      }
    }
    stage.advance(real(piece.size()));
  });
  return guesses;
}

}  // namespace lotest::detail
