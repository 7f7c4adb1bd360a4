#include "span/transfer.hpp"

#include "span/basis_term.hpp"
#include "span/direct_inverse.hpp"
#include "span/gram_term.hpp"
#include "span/graph_inverse.hpp"

namespace lotest::detail {
namespace {

/// The terms that are read so far, by their numbers.
struct ReadTerms {
  std::vector<std::shared_ptr<const Term>> terms;

  std::shared_ptr<const Term> next(Reader& in) {
    const int tag = in.next<int>();
    if (tag >= 0) return terms.at(tag);
    if (tag == Term::kBasis)
      return terms.emplace_back(std::make_shared<BasisTerm>(in.next<Matrix>()));
    if (tag == Term::kGroups) return terms.emplace_back(std::make_shared<GroupTerm>(in));
    const std::shared_ptr<const Term> owner = next(in);
    return terms.emplace_back(std::make_shared<GramTerm>(
        std::shared_ptr<const GroupTerm>(owner, owner->as_groups()), in));
  }
};

}  // namespace

std::shared_ptr<const GramInverse> load_inverse(Reader& in) {
  if (in.next<int>() == GramInverse::kGraph) return std::make_shared<GraphInverse>(in);
  return std::make_shared<DirectInverse>(in);
}

void save_projections(const std::vector<Projection>& projections, Writer& out) {
  TermWriter terms(out);
  out.write(length(projections));
  for (const Projection& projection : projections) {
    out.write(projection.size(), projection.has_identity(), length(projection.parts()));
    for (const auto& [term, sign] : projection.parts()) {
      out.write(sign);
      terms.write(*term);
    }
  }
}

std::vector<Projection> load_projections(Reader& in) {
  ReadTerms read;
  std::vector<Projection> projections;
  for (auto left = in.next<Index>(); left > 0; --left) {
    const auto size = in.next<Index>();
    Projection sum = in.next<bool>() ? Projection::identity(size) : Projection::zero(size);
    for (auto parts = in.next<Index>(); parts > 0; --parts) {
      const int sign = in.next<int>();
      const Projection part = Projection::onto(size, read.next(in));
      sum = sign > 0 ? sum + part : sum - part;
    }
    projections.push_back(sum);
  }
  return projections;
}

}  // namespace lotest::detail
