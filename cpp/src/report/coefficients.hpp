#pragma once

#include "lotest/comparison.hpp"
#include "report/report.hpp"

// Tables of coefficients, and what to know of their rows.
namespace lotest::detail {

constexpr const char* kNotIdentified = "not identified";
/// In place of that, where dropping the rows of leverage one is the cause.
constexpr const char* kLostToLeverage = "lost to leverage";

/// For each contrast, a few words or none.
Texts row_notes(const Contrasts& contrasts);

/// `may_be_lost` says that rows of leverage one may be why some are not identified.
std::vector<Remark> row_warnings(const Texts& names, const Texts& notes, const Texts& few_clusters,
                                 const std::string& kind, bool may_be_lost);

/// It reads the names and the numbers of each row. The kind decides between t and z.
TextTable coefficient_table(const Contrasts& contrasts, const Texts& notes);

/// Such as "clustered (CR2) standard errors".
std::string errors_of(const std::string& kind);

Report describe(const Contrasts& contrasts);

}  // namespace lotest::detail
