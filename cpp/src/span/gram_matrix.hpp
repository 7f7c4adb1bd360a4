#pragma once

#include <optional>

#include "span/gram_inverse.hpp"
#include "span/within.hpp"

// Parts of A'A = Z'Z - U'U on the sparse features, which come first, and forms in the rows of A.
namespace lotest::detail {

/// The rows for the sparse features from `first` on, and then `dense_rows`.
Matrix last_gram_rows(const WithinTransform& within, Index first, const Matrix& dense_rows);
/// The lower triangle on the first features, with an entry for every two that share a group, even
/// where it cancels. `allows` sees the count so far, and the result is empty once it says no.
std::optional<Sparse> lower_gram(const WithinTransform& within, Index count,
                                 const std::function<bool(double entries)>& allows);

/// a'Sa for each row a of A.
Array row_forms(const WithinTransform& within, const SelectedEntries& matrix);

}  // namespace lotest::detail
