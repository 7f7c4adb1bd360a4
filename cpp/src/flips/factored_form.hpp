#pragma once

#include "blocks/reduced.hpp"
#include "flips/flip_job.hpp"

namespace lotest::detail {

/// s'Ks without K. For u with u_g = s_g v_g it is u'Bu - (M0 u)' L (M0 u), and both parts come from
/// the sums F'u. Without a centring the clusters have no coordinates, and the second part is zero.
class FactoredForm final : public FlipJob {
 public:
  using Visit = std::function<void(Range clusters, const Bundle&)>;

  FactoredForm(const Signs& signs, Inverses term_inverses, Loadings cluster_loadings)
      : FlipJob(signs), inverses(std::move(term_inverses)), loadings(std::move(cluster_loadings)) {}
  explicit FactoredForm(Reader& in);

  /// The form under a batch of signs. It calls see(chunk, M0 u) on the way, if that is given.
  Vector values(const std::vector<std::uint16_t>& bits,
                const std::function<void(const Chunk&, const Bundle&)>& see = {}) const;
  /// Calls visit(clusters, their entries of Ks) for a batch of signs, a few clusters at a time.
  void for_each_product(const std::vector<std::uint16_t>& bits, const Visit& visit) const;
  Matrix whole() const;

  Index flips_in_task() const override { return Signs::kBatch; }
  std::vector<double> run(Index task) const override;
  void save(Writer& out) const override;

  Inverses inverses;
  Loadings loadings;  ///< F_g' v_g
  ReducedClusters clusters;
  Vector restored;  ///< v, in the clusters' coordinates
  Vector centring;  ///< L

 private:
  /// The same for u_g = weights_of(g) v_g, whose F'u are `sums`.
  template <class Weights>
  void multiply(Matrix sums, const Weights& weights_of, const Visit& visit) const;
  /// M0 u on a chunk, for u_g = weights_of(g) v_g.
  template <class Weights>
  Bundle residuals(const Chunk& chunk, const Weights& weights_of, const Matrix& null_fit) const;
};

}  // namespace lotest::detail
