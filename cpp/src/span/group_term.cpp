#include "span/group_term.hpp"

#include "runtime/memory.hpp"
#include "simd/dispatch.hpp"

namespace lotest::detail {

GroupTerm::GroupTerm(const FactorColumns& factor)
    : codes_(factor.codes),
      values_(factor.values),
      has_slope_(factor.has_slope),
      scales_(factor.levels() + 1) {
  scales_ << 0, factor.scales.sign() * factor.sums_of_squares().rsqrt();
  find_stretches();
}

GroupTerm::GroupTerm(Reader& in)
    : codes_(std::make_shared<const ShortIndices>(in.next<ShortIndices>())),
      values_(in.next<Vector>()) {
  in.read(has_slope_, scales_);
  find_stretches();
}

void GroupTerm::save(TermWriter& out) const {
  out.bytes.write(int{kGroups}, codes());
  values_.save(out.bytes);
  out.bytes.write(has_slope_, scales_);
}

void GroupTerm::find_stretches() {
  constexpr Index kRows = 256;
  const Index n = length(codes());
  Stretch open;
  for (Index row = 0; row < n; ++row) {
    const Index group = codes()[row];
    if (group < 0 || group + 1 == open.groups.end) continue;
    if (group != open.groups.end) {
      stretches_.clear();
      open = {};
      break;
    }
    if (row - open.rows.begin >= kRows) {
      stretches_.push_back({{open.rows.begin, row}, open.groups});
      open = {{row, row}, {group, group}};
    }
    ++open.groups.end;
  }
  stretches_.push_back({{open.rows.begin, n}, {open.groups.begin, width()}});
  for (const Stretch& stretch : stretches_)
    longest_stretch_ = std::max(longest_stretch_, stretch.rows.size());
}

bool GroupTerm::spans(const FactorColumns& factor) const {
  return values_ == factor.values && (codes_ == factor.codes || *codes_ == *factor.codes);
}

const Partition& GroupTerm::members() const {
  return members_.get([&] { return Partition(codes_, width()); });
}

Sparse GroupTerm::columns() const {
  const Partition& all = members();
  Sparse matrix(length(codes()), width());
  matrix.reserve(all.size());
  for (Index group = 0; group < width(); ++group) {
    matrix.startVec(group);
    for (Index place = all.places(group).begin; place < all.places(group).end; ++place)
      matrix.insertBack(all.row_at(place), group) = value(all.row_at(place));
  }
  matrix.finalize();
  return matrix;
}

void GroupTerm::project(const Stretch& stretch, double kept, double projected,
                        MatrixRef block) const {
  Matrix means(block.rows(), stretch.groups.size() + 1);
  simd::kernels()
      .passes(block.rows())
      .project({stretch.rows.begin, stretch.rows.end, stretch.groups.begin, stretch.groups.size(),
                codes().data(), values_.data(), scales_.data() + 1},
               kept, projected, block.data(), means.data());
}

// A task takes whole stretches, so no two add to one group.
Matrix GroupTerm::gather(const ConstMatrixRef& block) const {
  Matrix sums = large_zeros(width(), block.cols());
  const Range all{0, length(stretches_)};
  const Index step = std::max<Index>(kRowsInPiece * all.size() / block.rows(), 1);
  parallel_for(all.piece_count(step) * block.cols(), [&](Index task) {
    const Range some = all.piece(task / block.cols(), step);
    const Stretch &first = stretches_[some.begin], &last = stretches_[some.end - 1];
    const auto x = block.col(task % block.cols());
    auto totals = sums.col(task % block.cols());
    for (Index row = first.rows.begin; row < last.rows.end; ++row) {
      if (const Index group = codes()[row]; group >= 0) totals[group] += values_[row] * x[row];
    }
    for (Index group = first.groups.begin; group < last.groups.end; ++group)
      totals[group] *= scales_[group + 1];
  });
  return sums;
}

void GroupTerm::scatter(const Matrix& coefficients, MatrixRef out) const {
  parallel_for(out.cols(), [&](Index j) {
    Vector effects = large_vector(width() + 1);
    effects << 0, scales_.tail(width()).matrix().cwiseProduct(coefficients.col(j));
    parallel_pieces({0, out.rows()}, kRowsInPiece, [&](Range rows) {
      for (Index row = rows.begin; row < rows.end; ++row)
        out(row, j) += values_[row] * effects[codes()[row] + 1];
    });
  });
}

Term::DiagonalAdder GroupTerm::diagonal_adder() const {
  return [this](Range rows, double scale, Eigen::Ref<Array> out) {
    for (Index at = 0; at < rows.size(); ++at) out[at] += scale * square(value(rows.begin + at));
  };
}

Term::ColumnAdder GroupTerm::column_adder(const Indices& columns) const {
  return [this, &all = members(), columns](Range rows, double scale, MatrixRef out) {
    for (Index at = 0; at < length(columns); ++at) {
      const Index j = columns[at];
      if (codes()[j] < 0) continue;
      const Range places = all.places(codes()[j]);
      for (Index place = places.begin; place < places.end; ++place) {
        if (const Index i = all.row_at(place); rows.contains(i))
          out(i - rows.begin, at) += scale * (value(i) * value(j));
      }
    }
  };
}

}  // namespace lotest::detail
