#pragma once

#include <cmath>
#include <exception>
#include <initializer_list>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

// A failed check throws, which ends its test; run() goes on to the next one.
namespace check {

inline void that(bool holds, const std::string& claim) {
  if (!holds) throw std::runtime_error("not true: " + claim);
}

inline void close(double actual, double expected, double relative, const std::string& name) {
  std::ostringstream claim;
  claim.precision(17);
  claim << name << " = " << actual << " is close to " << expected;
  that(std::abs(actual - expected) <= relative * std::abs(expected), claim.str());
}

template <class Error, class Call>
void throws(const std::string& words, const Call& call) {
  std::string message = "no error";
  try {
    call();
  } catch (const Error& error) {
    message = error.what();
  }
  that(message.find(words) != std::string::npos, "'" + message + "' says '" + words + "'");
}

struct Test {
  std::string_view name;
  void (*body)();
};

/// Returns the program's exit status.
inline int run(std::initializer_list<Test> tests) {
  int status = 0;
  for (const Test& test : tests) {
    try {
      test.body();
      std::cout << "ok      " << test.name << '\n';
    } catch (const std::exception& error) {
      std::cout << "FAILED  " << test.name << ": " << error.what() << '\n';
      status = 1;
    }
  }
  return status;
}

}  // namespace check
