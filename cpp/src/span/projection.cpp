#include "span/projection.hpp"

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "span/group_term.hpp"

namespace lotest::detail {

void TermWriter::write(const Term& term) {
  const auto seen = std::find(written_.begin(), written_.end(), &term);
  if (seen != written_.end()) return bytes.write(static_cast<int>(seen - written_.begin()));
  term.save(*this);
  written_.push_back(&term);
}

Matrix Term::solve(Matrix targets, const Vector& sizes, double tolerance) const {
  if (inverse() == nullptr) return targets;
  return inverse()->solve(Matrix(targets.transpose()), sizes, tolerance).transpose();
}

Matrix Term::fit(const ConstMatrixRef& block, double tolerance) const {
  return solve(gather(block), inverse() == nullptr ? Vector() : Vector(block.colwise().norm()),
               tolerance);
}

void Term::add_lower(double scale, MatrixRef out) const {
  parallel_pieces({0, out.cols()}, 64, [&](Range columns) {
    const Range rows{columns.begin, out.rows()};
    column_adder(index_range(columns.begin, columns.end))(
        rows, scale, out.block(rows.begin, columns.begin, rows.size(), columns.size()));
  });
}

Projection Projection::onto(Index size, std::shared_ptr<const Term> term) {
  Projection projection = zero(size);
  if (term != nullptr && term->rank() > 0) projection.parts_.push_back({std::move(term), 1});
  return projection;
}

Projection Projection::combined(const Projection& other, int sign) const {
  Projection sum = *this;
  sum.identity_ += sign * other.identity_;
  for (const Part& part : other.parts_) {
    const auto opposite = std::find_if(sum.parts_.begin(), sum.parts_.end(), [&](const Part& held) {
      return held.term == part.term && held.sign == -sign * part.sign;
    });
    if (opposite == sum.parts_.end()) {
      sum.parts_.push_back({part.term, sign * part.sign});
    } else {
      sum.parts_.erase(opposite);
    }
  }
  return sum;
}

Projection Projection::cancelled_by(const Projection& other) const {
  Projection some = zero(size_);
  std::copy_if(
      parts_.begin(), parts_.end(), std::back_inserter(some.parts_), [&](const Part& held) {
        return std::any_of(other.parts_.begin(), other.parts_.end(), [&](const Part& part) {
          return held.term == part.term && held.sign == -part.sign;
        });
      });
  return some;
}

Index Projection::dense_width() const {
  Index width = 0;
  for (const Part& part : parts_) width += part.term->is_dense() ? part.term->rank() : 0;
  return width;
}

Index Projection::rank() const {
  Index sum = identity_ * size_;
  for (const Part& part : parts_) sum += part.sign * part.term->rank();
  return sum;
}

std::function<Array(Range)> Projection::diagonal_reader() const {
  std::vector<Term::DiagonalAdder> adders;
  adders.reserve(parts_.size());
  for (const Part& part : parts_) adders.push_back(part.term->diagonal_adder());
  return [this, adders = std::move(adders)](Range rows) {
    Array sum = Array::Constant(rows.size(), identity_);
    for (Index at = 0; at < length(parts_); ++at) adders[at](rows, parts_[at].sign, sum);
    sum = sum.max(0.0);
    return sum;
  };
}

Array Projection::diagonal() const {
  const auto read = diagonal_reader();
  Array whole = large_array(size_);
  parallel_pieces({0, size_}, diagonal_piece(),
                  [&](Range rows) { whole.segment(rows.begin, rows.size()) = read(rows); });
  return whole;
}

double Projection::entry(Index i, Index j) const {
  double sum = i == j ? identity_ : 0;
  for (const Part& part : parts_) sum += part.sign * part.term->entry(i, j);
  return sum;
}

bool Projection::holds_entry(Index i, Index j) const {
  return std::all_of(parts_.begin(), parts_.end(),
                     [&](const Part& part) { return part.term->holds_entry(i, j); });
}

double Projection::held_part(Index i, Index j) const {
  double sum = i == j ? identity_ : 0;
  for (const auto& [term, sign] : parts_)
    sum += term->holds_entry(i, j) ? sign * term->entry(i, j) : 0;
  return sum;
}

Projection::Blocks Projection::subtracted_blocks() const {
  for (const Part& part : parts_) {
    const GroupTerm* groups = part.term->as_groups();
    if (groups != nullptr && part.sign < 0)
      return {groups->columns(), onto(size_, part.term).diagonal()};
  }
  return {Sparse(size_, 0), Array::Zero(size_)};
}

Matrix Projection::times(const ConstMatrixRef& block, double tolerance) const {
  Matrix out = large_zeros(block.rows(), block.cols());
  add_times(block, out, tolerance);
  return out;
}

void Projection::add_times(const ConstMatrixRef& block, MatrixRef out, double tolerance) const {
  if (has_identity()) out += identity_ * block;
  for (const auto& [term, sign] : parts_) {
    Matrix coefficients = term->fit(block, tolerance);
    coefficients *= sign;
    term->scatter(coefficients, out);
  }
}

void Projection::apply(MatrixRef block) const {
  const auto is_added = [](const Part& part) { return part.sign > 0; };
  if (block.cols() == 0) return;
  if (!has_identity() || std::any_of(parts_.begin(), parts_.end(), is_added)) {
    block = times(block);
    return;
  }
  // The terms are orthogonal, so they can be taken out in turn.
  for (const Part& part : parts_) {
    Matrix coefficients = part.term->fit(block);
    coefficients *= -1;
    part.term->scatter(coefficients, block);
  }
}

Matrix Projection::times_twice(Matrix block) const {
  apply(block);
  apply(block);
  return block;
}

std::function<void(Range, MatrixRef)> Projection::column_adder(const Indices& columns) const {
  std::vector<Term::ColumnAdder> adders;
  adders.reserve(parts_.size());
  for (const Part& part : parts_) adders.push_back(part.term->column_adder(columns));
  return [this, &columns, adders = std::move(adders)](Range rows, MatrixRef out) {
    for (Index at = 0; at < length(columns); ++at) {
      if (rows.contains(columns[at])) out(columns[at] - rows.begin, at) += identity_;
    }
    for (Index at = 0; at < length(parts_); ++at) adders[at](rows, parts_[at].sign, out);
  };
}

Index Projection::strip() const {
  Index rows = 8192;
  for (const Part& part : parts_) rows = std::max(rows, part.term->min_strip());
  return rows;
}

Matrix Projection::whole() const {
  Matrix out = large_zeros(size_, size_);
  out.diagonal().setConstant(identity_);
  for (const Part& part : parts_) part.term->add_lower(part.sign, out);
  mirror_lower(out);
  return out;
}

}  // namespace lotest::detail
