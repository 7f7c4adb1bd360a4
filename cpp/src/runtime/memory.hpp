#pragma once

#include <string>

#include "runtime/types.hpp"

namespace lotest::detail {

/// Refuses, naming the purpose and the fix, unless the process can take that many more doubles.
void require_memory(double doubles, const std::string& purpose, const std::string& fix);

/// Hands freed memory back to the system, where the allocator would keep it. It does nothing
/// in work on so few rows that taking the pages again would cost more than they are worth.
void release_free_memory(Index rows);

/// An unset matrix, on huge pages where it is large and the system has them.
Matrix large_matrix(Index rows, Index cols);

Vector large_vector(Index size);
Array large_array(Index size);

/// The same, zeroed by all threads.
Matrix large_zeros(Index rows, Index cols);

/// While one of these lives, large_matrix takes the memory of recycled matrices. The system clears
/// each new page, which costs a loop over batches as much as its arithmetic.
class Recycling {
 public:
  Recycling();
  Recycling(const Recycling&) = delete;
  Recycling& operator=(const Recycling&) = delete;
  ~Recycling();
};

/// Leaves the matrix empty.
void recycle(Matrix& matrix);

}  // namespace lotest::detail
