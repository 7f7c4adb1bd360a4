#pragma once

#include <locale>
#include <sstream>
#include <string>

#include "lotest/errors.hpp"

namespace lotest::detail {

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw InputError(message(parts...));
}

template <class Result, class... Parts>
void warn(Result& result, WarningCause cause, const Parts&... parts) {
  result.warnings.push_back(message(parts...));
  result.warning_causes.push_back(cause);
}

}  // namespace lotest::detail
