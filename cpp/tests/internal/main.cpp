// test_internal [SUBJECT...] runs those subjects, or all, at the level that LOTEST_SIMD names.
// test_internal --without SUBJECT... runs the others.
#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <string_view>
#include <utility>
#include <vector>

#include "simd/dispatch.hpp"
#include "suite.hpp"

namespace {

bool can_run(const char* wanted) {
  if (wanted == nullptr || *wanted == '\0') return true;
  for (const auto& level : lotest::simd::available_levels()) {
    if (level.name == wanted) return true;
  }
  return false;
}

}  // namespace

int main(int argc, char** argv) {
  if (!can_run(std::getenv("LOTEST_SIMD"))) {
    std::cout << "skipped: this CPU and build cannot run the level in LOTEST_SIMD\n";
    return LOTEST_SKIPPED;
  }
  const auto& suites = lotest::detail::Suite::all();
  std::vector<std::string_view> subjects(argv + 1, argv + argc);
  if (subjects.empty() || subjects[0] == "--without") {
    const auto left_out = std::exchange(subjects, {});
    for (const auto& suite : suites) {
      if (std::count(left_out.begin(), left_out.end(), suite.first) == 0)
        subjects.push_back(suite.first);
    }
  }
  std::cout << std::unitbuf;  // a sanitizer ends the process without flushing
  int status = 0;
  for (const std::string_view subject : subjects) {
    const auto suite = suites.find(subject);
    if (suite == suites.end()) {
      std::cerr << "no subject is called " << subject << '\n';
      return 2;
    }
    std::cout << "== " << subject << " (" << lotest::simd::active_level().name << ")\n";
    for (const check::Test& test : suite->second) status |= check::run({test});
  }
  return status;
}
