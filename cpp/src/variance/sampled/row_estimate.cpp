#include "variance/sampled/row_estimate.hpp"

#include <optional>

#include "simd/dispatch.hpp"

// Row i's terms are a sum over partners j, each of which takes column j too. Column i alone gives
// a close guess at every partner's term, so only the errors of a few guesses are computed.
namespace lotest::detail {
namespace {

constexpr double kPartners = 1;  // drawn for each row, beside its suspect ones

/// Row i with its column. Its terms leave out the common factor z_i.
class RowTerms {
 public:
  /// With `whole_vz`, the rows are one block of a larger sample in which (Vz)_i has that value.
  /// Leaving out rows beyond the block is then taken not to move this row's residual.
  RowTerms(const ScaledRows& rows, Index row, PairColumns::Column column, double typical_outcome,
           std::optional<double> whole_vz = {})
      : rows_(rows),
        h_(rows.leverage_ratio),
        e_(rows.residuals),
        z_(rows.outcome),
        i_(row),
        rho_(column.rho),
        w_(column.w),
        is_block_(whole_vz.has_value()),
        block_scores_(2 * (rows.size() / simd::kRowBlock)),
        scoring_{1 / std::sqrt(real(rows.size())), typical_outcome, block_scores_.data()} {
    sums_ = simd::kernels().pair_sums(start_pass(i_, 0, own_plain_), w_, scoring_);
    for_each_left(own_plain_, [&](Index j) { add_pair(j); });
    upper_ = sums_.upper + square(sums_.a + unsound_vz_);
    if (whole_vz) {
      outside_vz_ = *whole_vz - sums_.a - unsound_vz_;
      sums_.a += outside_vz_;
      sums_.ax += outside_vz_ * e_[i_];
      value_ += outside_vz_ * sums_.ax;
    }
    biased_weight_ = unsound_vz_ * (unsound_vz_ + 2 * sums_.a);
    plug_in_ = (sums_.plug_in + square(sums_.a + unsound_vz_)) * e_[i_];
  }

  /// Adds every guess, and calls pick(partner, chance) on a systematic sample of the partners.
  template <class Pick>
  void guess_and_pick(double uniform, const Pick& pick) {
    value_ += sums_.guesses + sums_.a * (2 * sums_.ax - sums_.a * e_[i_]) - sums_.aax;
    // A guess errs by about its own size times rho_ij.
    const double typical_vz = std::sqrt(sums_.aa);
    const auto score = [&](Index j) {
      const double z = std::abs(z_[j]);
      return (std::abs(rho_[j]) + scoring_.floor) *
             (std::abs(w_[j]) * z * (z + scoring_.typical) + std::abs(vz(j)) * typical_vz);
    };
    const auto block_score = [&](Index block) {
      return block_scores_[2 * block] + typical_vz * block_scores_[2 * block + 1];
    };
    double total = 0;
    for (Index block = 0; block < length(own_plain_) - 1; ++block) total += block_score(block);
    for_each_left(own_plain_, [&](Index j) { total += is_suspect(j) ? 0 : score(j); });
    const double scale = total > 0 ? kPartners / total : 0;
    for (Index block = 0; block < length(own_plain_); ++block) {
      if (own_plain_[block] != 0 && uniform + scale * block_score(block) < 1) {
        uniform += scale * block_score(block);
        continue;
      }
      for_each_in(block, [&](Index j) {
        if (!rows_.is_sound(i_, j, rho_[j])) return;
        const double chance = is_suspect(j) ? 1 : std::min(1.0, scale * score(j));
        uniform += chance;
        if (uniform < 1) return;
        uniform -= 1;
        pick(j, chance);
      });
    }
  }

  void add_all_partners(const Matrix& rho) {
    for (Index j = 0; j < rows_.size(); ++j) {
      if (j == i_ || !rows_.is_sound(i_, j, rho_[j])) continue;
      value_ += guess(j);
      add_partner(j, &rho(0, j), 1);
    }
  }

  /// Adds the error of the guess for sound partner j, whose correlations are `of_j`.
  void add_partner(Index j, const double* of_j, double chance) {
    const double r = rho_[j];
    const double d = 1 - r * r;
    const double without_j = rows_.leave_two_out(i_, j, r);
    std::vector<std::uint8_t> is_plain;
    simd::TripleSums sums = simd::kernels().triple_sums(start_pass(j, r, is_plain), of_j, r, e_[j]);
    double& linear = sums.linear;
    double& product = sums.product;
    bool biased_pair = false;
    for_each_left(is_plain, [&](Index k) {
      if (k == j) return;
      const double p = rho_[k];
      const double q = of_j[k];
      const double c = p - r * q;
      const double determinant = triple_determinant(r, p, q);
      const bool sound_ik = rows_.is_sound(i_, k, p);
      const VarianceSource source = rows_.rules.source(
          sound_ik, rows_.is_sound(j, k, q), rows_.diagonal_product(i_, j, k), determinant);
      const double cofactor = r * p - q;
      if (source != VarianceSource::squared_outcome) {
        const double residual =
            source == VarianceSource::leave_three_out
                ? ((1 - q * q) * e_[i_] + (p * q - r) * e_[j] - c * e_[k]) / determinant
                : without_j;
        linear += vz(k) * residual;
        product += cofactor * z_[k] * residual;
        return;
      }
      product += cofactor * z_[k] * z_[i_];
      if (!sound_ik) return;
      biased_pair = true;
      if (!is_suspect(j)) return;
      fails_ = true;
      biased_weight_ += vz(j) * vz(k) * (is_suspect(k) ? 1 : 2);
    });
    const double z = z_[j];
    if (is_block_) {
      // Over all rows, Mz = e gives the sum of the cofactors times z.
      double outside = d * z - (e_[j] - r * e_[i_]);
      for (Index k = 0; k < rows_.size(); ++k) {
        if (k != i_ && k != j) outside -= (r * rho_[k] - of_j[k]) * z_[k];
      }
      product += outside * without_j;
      linear += outside_vz_ * without_j;
    }
    const double of_w = biased_pair ? std::max(w_[j], 0.0) * z * z * without_j
                                    : w_[j] * z * (z * without_j - product / d);
    value_ += (of_w + vz(j) * (vz(j) * without_j + linear) - guess(j)) / chance;
  }

  /// Adds the unsound triples whose only suspect pair lies opposite this row.
  void add_opposite(const VarianceProblem& problem, const StrongPairs& strong) {
    strong.for_each_opposite(problem, i_, rho_, [&](const StrongPair& pair) {
      const auto [j, k, q] = pair;
      const double determinant = triple_determinant(rho_[j], rho_[k], q);
      if (rows_.rules.is_sound_triple(rows_.diagonal_product(i_, j, k), determinant)) return;
      fails_ = true;
      biased_weight_ += 2 * vz(j) * vz(k);
    });
  }

  RowEstimate result() const {
    const double z = z_[i_];
    return {z * (value_ + z * std::max(biased_weight_, 0.0) - plug_in_), z * z * upper_, fails_};
  }

 private:
  /// Sets the kernels' bounds so that rows i and j, whose correlation is r, are sound with every
  /// row of a plain block: its determinant with them is then at least (1 - r^2) / 2.
  simd::RowPass start_pass(Index j, double r, std::vector<std::uint8_t>& is_plain) const {
    const Array& m = rows_.residual_diagonal;
    const Index blocks = rows_.size() / simd::kRowBlock;
    const double small = blocks == 0 ? 1 : rows_.rules.suspect_diagonal();
    is_plain.assign(blocks + 1, std::min(m[i_], m[j]) > small ? 1 : 0);
    is_plain[blocks] = is_plain[i_ / simd::kRowBlock] = is_plain[j / simd::kRowBlock] = 0;
    return {blocks,
            m.data(),
            h_.data(),
            e_.data(),
            z_.data(),
            rho_,
            h_[i_],
            e_[i_],
            std::min(FailureRules::kSafeCorrelation, std::sqrt((1 - std::abs(r)) / 4)),
            std::max(small, 2 * rows_.rules.triple_tol / (m[i_] * m[j] * (1 - r * r))),
            is_plain.data()};
  }

  /// The rows of a block, but i.
  template <class Visit>
  void for_each_in(Index block, const Visit& visit) const {
    const Range some = Range{0, rows_.size()}.piece(block, simd::kRowBlock);
    for (Index j = some.begin; j < some.end; ++j) {
      if (j != i_) visit(j);
    }
  }

  /// The rows that a kernel has passed over.
  template <class Visit>
  void for_each_left(const std::vector<std::uint8_t>& is_plain, const Visit& visit) const {
    for (Index block = 0; block < length(is_plain); ++block) {
      if (is_plain[block] == 0) for_each_in(block, visit);
    }
  }

  void add_pair(Index j) {
    const double a = vz(j);
    const double upper = std::max(w_[j], 0.0) * square(z_[j]);
    sums_.plug_in += w_[j] * z_[j] * e_[j];
    sums_.upper += upper;
    if (!rows_.is_sound(i_, j, rho_[j])) {
      fails_ = true;
      unsound_vz_ += a;
      value_ += upper * z_[i_];
      return;
    }
    const double without_j = rows_.leave_two_out(i_, j, rho_[j]);
    sums_.guesses += w_[j] * z_[j] * rows_.leave_two_out(j, i_, rho_[j]) * without_j;
    sums_.a += a;
    sums_.aa += a * a;
    sums_.ax += a * without_j;
    sums_.aax += a * a * (without_j - e_[i_]);
  }

  double vz(Index j) const { return rho_[j] * (h_[i_] - h_[j]) * z_[j]; }
  bool is_suspect(Index j) const { return rows_.is_suspect(i_, j, rho_[j]); }

  /// Takes the effects of leaving out j and k on the residual of i to add up.
  double guess(Index j) const {
    const double inverse_d = 1 / (1 - square(rho_[j]));
    const double without_j = (e_[i_] - rho_[j] * e_[j]) * inverse_d;
    const double a = vz(j);
    return w_[j] * z_[j] * (e_[j] - rho_[j] * e_[i_]) * inverse_d * without_j +
           a * ((sums_.a - a) * (without_j - e_[i_]) + sums_.ax);
  }

  const ScaledRows& rows_;
  const Array &h_, &e_, &z_;
  Index i_;
  const double* rho_;
  const double* w_;
  bool is_block_;
  std::vector<double> block_scores_;
  simd::Scoring scoring_;
  std::vector<std::uint8_t> own_plain_;  // the last block is what the kernels' width leaves over
  simd::PairSums sums_{};                // but for the first two, over the sound partners
  double outside_vz_ = 0;
  double value_ = 0;
  double plug_in_ = 0;
  double biased_weight_ = 0;
  double upper_ = 0;
  double unsound_vz_ = 0;
  bool fails_ = false;
};

}  // namespace

std::vector<RowEstimate> estimate_rows(const VarianceProblem& problem, const StrongPairs& strong,
                                       const Indices& rows, const std::vector<double>& uniforms,
                                       RowScratch& scratch) {
  const Range all{0, problem.size()};
  const double typical = problem.outcome.matrix().norm() / std::sqrt(real(all.end));
  PairColumns::compute(problem, all, rows, scratch.own);
  std::vector<RowTerms> terms;
  terms.reserve(rows.size());
  Indices partners;
  std::vector<std::pair<Index, double>> picks;  // by whom, and with what chance
  for (Index at = 0; at < length(rows); ++at) {
    terms
        .emplace_back(problem, rows[at],
                      PairColumns::Column{&scratch.own.rho(0, at), &scratch.own.w(0, at)}, typical)
        .guess_and_pick(uniforms[at], [&](Index partner, double chance) {
          partners.push_back(partner);
          picks.emplace_back(at, chance);
        });
  }
  const Range picked{0, length(partners)};
  for (Index index = 0; index < picked.piece_count(length(rows)); ++index) {
    const Range some = picked.piece(index, length(rows));
    problem.correlations({partners.begin() + some.begin, partners.begin() + some.end},
                         scratch.partners);
    for (Index at = some.begin; at < some.end; ++at) {
      terms[picks[at].first].add_partner(partners[at], &scratch.partners(0, at - some.begin),
                                         picks[at].second);
    }
    Run::poll();
  }
  std::vector<RowEstimate> estimates;
  for (RowTerms& row : terms) {
    row.add_opposite(problem, strong);
    estimates.push_back(row.result());
  }
  return estimates;
}

Array guess_within_blocks(const VarianceProblem& problem, const Sparse& blocks, const Array& vz) {
  Array guesses = Array::Zero(problem.size());
  const Projection shared = problem.tested.cancelled_by(problem.residual_maker);
  const Projection rest_of_maker = problem.residual_maker + shared;
  const Projection rest_of_tested = problem.tested - shared;
  Stage stage("linking small groups", real(blocks.cols()));
  parallel_pieces({0, blocks.cols()}, 256, [&](Range piece) {
    Matrix rho;
    Matrix w;
    for (Index at = piece.begin; at < piece.end; ++at) {
      const Index size = blocks.col(at).nonZeros();
      const auto* members = blocks.innerIndexPtr() + blocks.outerIndexPtr()[at];
      const Indices rows(members, members + size);
      const ScaledRows block = problem.subset(rows.data(), size);
      rho.setZero(size, size);
      w.setZero(size, size);
      for (Index j = 0; j < size; ++j) {
        for (Index i = 0; i < j; ++i) {
          const double both = shared.held_part(rows[i], rows[j]);
          rho(i, j) = rho(j, i) = rest_of_maker.held_part(rows[i], rows[j]) - both;
          w(i, j) = w(j, i) = rest_of_tested.held_part(rows[i], rows[j]) + both;
        }
      }
      for (Index j = 0; j < size; ++j) block.to_pair_terms(j, {0, size}, &rho(0, j), &w(0, j));
      for (Index i = 0; i < size; ++i) {
        RowTerms terms(block, i, {&rho(0, i), &w(0, i)}, 0, vz[rows[i]]);
        terms.add_all_partners(rho);
        guesses[rows[i]] = terms.result().excess;
      }
    }
    stage.advance(real(piece.size()));
  });
  return guesses;
}

}  // namespace lotest::detail
