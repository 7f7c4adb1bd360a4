#pragma once

#include <locale>
#include <sstream>
#include <string>
#include <type_traits>

#include "lotest/errors.hpp"

namespace lotest::detail {

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// With commas between the thousands.
inline std::string grouped(std::ptrdiff_t count) {
  std::string digits = message(count);
  for (auto at = static_cast<std::ptrdiff_t>(digits.size()) - 3; at > (count < 0 ? 1 : 0); at -= 3)
    digits.insert(at, ",");
  return digits;
}

/// Such as "1,200 rows".
inline std::string counted(std::ptrdiff_t count, const std::string& noun) {
  return message(grouped(count), " ", noun, count == 1 ? "" : "s");
}

/// Parts of the input, as parts of a remark.
namespace named {

inline Remark as(Reference::Kind kind, std::ptrdiff_t index, const std::string& words) {
  return {words, {{kind, index, 0, words.size()}}};
}
inline Remark outcome() { return as(Reference::Kind::outcome, 0, "y"); }
inline Remark regressors() { return as(Reference::Kind::regressors, 0, "X"); }
inline Remark column(std::ptrdiff_t number) {
  return as(Reference::Kind::column, number, message("column ", number, " of X"));
}
inline Remark null_column(std::ptrdiff_t number) {
  return as(Reference::Kind::null_column, number, message("column ", number));
}
inline Remark factor(std::ptrdiff_t position) {
  return as(Reference::Kind::factor, position, message("factor ", position));
}
inline Remark row(std::ptrdiff_t position) {
  return as(Reference::Kind::row, position, message("row ", position));
}
inline Remark slopes(std::ptrdiff_t position) {
  return as(Reference::Kind::slopes, position, message("slopes ", position));
}
inline Remark by_group(std::ptrdiff_t label) {
  return as(Reference::Kind::by_group, label, message("group ", label));
}
inline Remark across_group(std::ptrdiff_t label) {
  return as(Reference::Kind::across_group, label, message("group ", label));
}
inline Remark covariate(std::ptrdiff_t number) {
  return as(Reference::Kind::covariate, number, message("column ", number, " of Z"));
}
inline Remark cluster(std::ptrdiff_t label) {
  return as(Reference::Kind::cluster, label, message("cluster ", label));
}

}  // namespace named

/// A message, with the references of those of its parts that are remarks themselves.
template <class... Parts>
Remark remark(const Parts&... parts) {
  Remark whole;
  std::ostringstream text;
  text.imbue(std::locale::classic());
  const auto append = [&](const auto& part) {
    if constexpr (std::is_same_v<decltype(part), const Remark&>) {
      const std::size_t offset = text.str().size();
      for (const auto& [kind, index, begin, end] : part.references)
        whole.references.push_back({kind, index, offset + begin, offset + end});
      text << part.text;
    } else {
      text << part;
    }
  };
  (append(parts), ...);
  whole.text = text.str();
  return whole;
}

template <class... Parts>
Remark warning(WarningCause cause, const Parts&... parts) {
  Remark whole = remark(parts...);
  whole.cause = cause;
  return whole;
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  Remark whole = remark(parts...);
  throw InputError(whole.text, std::move(whole.references));
}

template <class Result>
void warn(Result& result, const Remark& found) {
  result.remarks.push_back(found);
  result.warnings.push_back(found.text);
  result.warning_causes.push_back(found.cause);
}

template <class Result, class... Parts>
void warn(Result& result, WarningCause cause, const Parts&... parts) {
  warn(result, warning(cause, parts...));
}

}  // namespace lotest::detail
