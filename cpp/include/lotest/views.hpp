#pragma once

#include <cstddef>
#include <utility>

// Read-only views of the caller's memory, which must outlive the call that takes them. No Eigen
// type crosses the interface, so a program may use any Eigen and any compiler flags.
namespace lotest {

using Index = std::ptrdiff_t;

struct VectorView {
  const double* data = nullptr;
  Index size = 0;
  Index stride = 1;

  VectorView() = default;
  VectorView(const double* values, Index count, Index step = 1)
      : data(values), size(count), stride(step) {}

  /// From a std::vector, a std::array or an Eigen vector of doubles.
  template <class Vector, class = decltype(std::declval<const Vector&>().data())>
  VectorView(const Vector& vector)
      : VectorView(vector.data(), static_cast<Index>(vector.size()), stride_of(vector, 0)) {}

  double operator[](Index i) const { return data[i * stride]; }

 private:
  template <class Vector>
  static auto stride_of(const Vector& vector, int /*preferred*/) -> decltype(vector.innerStride()) {
    return vector.innerStride();
  }
  template <class Vector>
  static Index stride_of(const Vector& /*vector*/, long /*otherwise*/) {
    return 1;
  }
};

struct MatrixView {
  const double* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;  ///< elements from one row to the next
  Index col_stride = 0;  ///< elements from one column to the next

  MatrixView() = default;
  MatrixView(const double* values, Index row_count, Index col_count, Index row_step, Index col_step)
      : data(values),
        rows(row_count),
        cols(col_count),
        row_stride(row_step),
        col_stride(col_step) {}

  /// From an Eigen matrix, map or block of doubles.
  template <class Matrix, class = decltype(std::declval<const Matrix&>().rowStride())>
  MatrixView(const Matrix& matrix)
      : MatrixView(matrix.data(), matrix.rows(), matrix.cols(), matrix.rowStride(),
                   matrix.colStride()) {}

  static MatrixView row_major(const double* values, Index rows, Index cols) {
    return {values, rows, cols, cols, 1};
  }
  static MatrixView column_major(const double* values, Index rows, Index cols) {
    return {values, rows, cols, 1, rows};
  }

  double operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }
};

}  // namespace lotest
