#include "blocks/inverses.hpp"

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "span/transfer.hpp"

namespace lotest::detail {
namespace {

template <class Bundle>
auto on(Bundle& bundle, const Inverses::Part& part) {
  return bundle.middleCols(part.features.begin, part.features.size());
}

/// A term's x'Hx is about its rank. One that is no part of B only rescales, which takes few digits.
double tolerance_of(const Inverses::Part& part, double error) {
  constexpr double kRough = 1e-4;
  return part.tested_sign == 0 ? kRough : std::min(kRough, error / real(part.inverse->rank()));
}

void solve(const Inverses::Part& part, double error, const Matrix& sums, Matrix& fit) {
  if (part.inverse == nullptr) {
    on(fit, part) = on(sums, part);
  } else {
    on(fit, part) =
        part.inverse->solve(on(sums, part), Vector::Zero(sums.rows()), tolerance_of(part, error));
  }
}

}  // namespace

Matrix Inverses::null_fit(const Matrix& sums) const {
  Matrix fit = large_matrix(sums.rows(), null_width);
  for (const Part& part : parts) {
    if (is_null(part)) solve(part, error, sums, fit);
  }
  return fit;
}

Matrix Inverses::tested_fit(const Matrix& sums, const Matrix& null_fit) const {
  Matrix fit = large_matrix(sums.rows(), width());
  fit.leftCols(null_width) = null_fit;
  for (const Part& part : parts) {
    if (!is_null(part)) solve(part, error, sums, fit);
    if (part.tested_sign != 1) on(fit, part) *= part.tested_sign;
  }
  if (subtracted != nullptr) {
    fit(Eigen::indexing::all, subtracted_features) -= subtracted->solve(
        sums(Eigen::indexing::all, subtracted_features), Vector::Zero(sums.rows()), 0);
  }
  return fit;
}

Vector Inverses::tested_forms(const Matrix& sums, const Matrix& null_fit) const {
  Vector values = Vector::Zero(sums.rows());
  if (subtracted != nullptr)
    values -= subtracted->forms(sums(Eigen::indexing::all, subtracted_features), 0);
  for (const Part& part : parts) {
    if (part.tested_sign == 0) continue;
    const auto own = on(sums, part);
    values += part.tested_sign * (part.inverse == nullptr ? row_dots(own, own)
                                  : part.features.end <= null_fit.cols()
                                      ? row_dots(own, on(null_fit, part))
                                      : part.inverse->forms(own, tolerance_of(part, error)));
  }
  return values;
}

Inverses Inverses::widened(const Cliques& cliques, bool null_alone) const {
  Inverses wider = *this;
  for (Part& part : wider.parts) {
    if (part.inverse == nullptr || (null_alone && !is_null(part))) continue;
    auto found = part.inverse->widened([&](const auto& add) {
      cliques([&](const Indices& features) {
        thread_local Indices own;  // a call is too short to allocate it
        own.clear();
        for (const Index feature : features) {
          if (part.features.contains(feature)) own.push_back(feature - part.features.begin);
        }
        add(own);
      });
    });
    if (found != nullptr) part.inverse = std::move(found);
  }
  return wider;
}

void Inverses::save(Writer& out) const {
  out.write(subtracted_features, null_width, dense_width, error);
  if (!subtracted_features.empty()) subtracted->save(out);
  out.write(length(parts));
  for (const auto& [features, inverse, sign] : parts) {
    out.write(features.begin, features.end, sign, inverse != nullptr);
    if (inverse != nullptr) inverse->save(out);
  }
}

void Inverses::load(Reader& in) {
  in.read(subtracted_features, null_width, dense_width, error);
  if (!subtracted_features.empty()) subtracted = load_inverse(in);
  parts.resize(in.next<Index>());
  for (auto& [features, inverse, sign] : parts) {
    in.read(features.begin, features.end, sign);
    if (in.next<bool>()) inverse = load_inverse(in);
  }
}

}  // namespace lotest::detail
