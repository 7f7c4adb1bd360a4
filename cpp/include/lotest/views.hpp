#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

#include "lotest/errors.hpp"

// Read-only views of the caller's numbers. A named container must outlive the call that takes its
// view, and so must the matrix behind one of Eigen's own views: a block, map, transpose, array() or
// Ref. A temporary container, or an expression such as `2 * y`, is kept by the view and its copies.
// No Eigen type crosses the compiled interface, so a program may use any Eigen and any flags.
namespace lotest {

/// For sizes, positions and codes.
using Index = std::ptrdiff_t;

namespace detail {

template <class Void, template <class> class Expression, class Type>
struct Detects : std::false_type {};
template <template <class> class Expression, class Type>
struct Detects<std::void_t<Expression<Type>>, Expression, Type> : std::true_type {};
template <template <class> class Expression, class Type>
constexpr bool kHas = Detects<void, Expression, std::decay_t<Type>>::value;

template <class Type>
using DataCall = decltype(std::declval<const Type&>().data());
template <class Type>
using RowStrideCall = decltype(std::declval<const Type&>().rowStride());
template <class Type>
using InnerStrideCall = decltype(std::declval<const Type&>().innerStride());
template <class Type>
using DenseResult = RowStrideCall<typename Type::PlainObject>;
template <class Type>
using SparseResult = decltype(std::declval<typename Type::PlainObject&>().outerIndexPtr());

template <class Type>
constexpr bool kIsInMemory = kHas<DataCall, Type> && kHas<RowStrideCall, Type>;

/// Calls `view` on an object whose numbers last, and returns what keeps them, if anything has to.
template <class Given, class View>
std::shared_ptr<const void> hold(Given&& given, const View& view) {
  using Type = std::decay_t<Given>;
  const auto keep = [&](auto kept) -> std::shared_ptr<const void> {
    view(*kept);
    return kept;
  };
  if constexpr (kHas<DenseResult, Type> && !kIsInMemory<Type>) {
    return keep(std::make_shared<const typename Type::PlainObject>(given));
  } else if constexpr (std::is_lvalue_reference_v<Given>) {
    view(given);
    return nullptr;
  } else if constexpr (kHas<DenseResult, Type>) {
    if constexpr (std::is_base_of_v<typename Type::PlainObject, Type>) {
      return keep(std::make_shared<const Type>(std::forward<Given>(given)));
    } else {
      view(given);
      return nullptr;
    }
  } else {
    return keep(std::make_shared<const Type>(std::forward<Given>(given)));
  }
}

}  // namespace detail

/// Some doubles, evenly spaced in memory.
struct VectorView {
  const double* data = nullptr;  ///< the first
  Index size = 0;                ///< their number
  Index stride = 1;              ///< elements from one to the next

  /// Empty.
  VectorView() = default;
  /// From a pointer.
  VectorView(const double* values, Index count, Index step = 1)
      : data(values), size(count), stride(step) {}
  /// From a std::vector, a std::array, or anything of Eigen's with one row or one column.
  template <class Vector, class = std::enable_if_t<detail::kHas<detail::DataCall, Vector> ||
                                                   detail::kHas<detail::DenseResult, Vector>>>
  VectorView(Vector&& vector)  // NOLINT(bugprone-forwarding-reference-overload): it has no data()
      : kept_(detail::hold(std::forward<Vector>(vector),
                           [this](const auto& own) { this->view(own); })) {}

  /// An entry, unchecked.
  double operator[](Index i) const { return data[i * stride]; }

 private:
  template <class Vector>
  void view(const Vector& vector) {
    data = vector.data();
    size = static_cast<Index>(vector.size());
    if constexpr (detail::kHas<detail::RowStrideCall, Vector>) {
      if (vector.rows() > 1 && vector.cols() > 1) {
        throw InputError("a matrix of " + std::to_string(vector.rows()) + " rows and " +
                         std::to_string(vector.cols()) + " columns is no vector; give one column");
      }
      stride = vector.cols() > 1 ? vector.colStride() : vector.rowStride();
    } else if constexpr (detail::kHas<detail::InnerStrideCall, Vector>) {
      stride = vector.innerStride();
    }
  }

  std::shared_ptr<const void> kept_;
};

/// A dense matrix, in either order.
struct MatrixView {
  const double* data = nullptr;  ///< the first entry
  Index rows = 0;                ///< their number
  Index cols = 0;                ///< likewise
  Index row_stride = 0;          ///< elements from one row to the next
  Index col_stride = 0;          ///< elements from one column to the next

  /// Without columns.
  MatrixView() = default;
  /// From a pointer and strides.
  MatrixView(const double* values, Index row_count, Index col_count, Index row_step, Index col_step)
      : data(values),
        rows(row_count),
        cols(col_count),
        row_stride(row_step),
        col_stride(col_step) {}
  /// From a dense Eigen matrix, map, block or expression of doubles.
  template <class Matrix, class = std::enable_if_t<detail::kHas<detail::RowStrideCall, Matrix> ||
                                                   detail::kHas<detail::DenseResult, Matrix>>>
  MatrixView(Matrix&& matrix)  // NOLINT(bugprone-forwarding-reference-overload): nor rowStride()
      : kept_(detail::hold(std::forward<Matrix>(matrix),
                           [this](const auto& own) { this->view(own); })) {}

  /// From numbers that are stored row after row.
  static MatrixView row_major(const double* values, Index rows, Index cols) {
    return {values, rows, cols, cols, 1};
  }
  /// From numbers that are stored column after column.
  static MatrixView column_major(const double* values, Index rows, Index cols) {
    return {values, rows, cols, 1, rows};
  }

  /// An entry, unchecked.
  double operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }

 private:
  template <class Matrix>
  void view(const Matrix& matrix) {
    data = matrix.data();
    rows = matrix.rows();
    cols = matrix.cols();
    row_stride = matrix.rowStride();
    col_stride = matrix.colStride();
  }

  std::shared_ptr<const void> kept_;
};

}  // namespace lotest
