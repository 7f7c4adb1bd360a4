#include "report/language.hpp"

#include <string_view>

namespace lotest::detail {
namespace {

bool is_python_extension = false;

// A spelling that holds another comes before it.
constexpr std::pair<std::string_view, std::string_view> kSpellings[] = {
    {R"(ftest("firm", cluster="worker"))", "Options::clusters"},
    {R"(cluster="worker")", "Options::clusters"},
    {"cluster=False", "options without clusters"},
    {"cluster=...", "Options::clusters"},
    {R"(critical="auto")", "Critical::automatic"},
    {R"(critical at "auto")", "critical at Critical::automatic"},
    {R"(critical="signflip")", "Critical::signflip"},
    {R"(critical="simplified")", "Critical::simplified"},
    {R"(method at "auto")", "method at Method::automatic"},
    {R"(method="exact")", "Method::exact"},
    {R"(method="sampled")", "Method::sampled"},
    {", or an executor, which need no", ", which needs no"},
    {R"(wald with kind="CR1")", "Wald::cr1"},
    {R"(kind="CR1")", "the kind cr1"},
    {R"(kind="CR2")", "the kind cr2"},
    {R"(such as "CR2")", "such as cr2"},
    {R"(kind="WK")", "Wald::WK"},
    {R"(kind="WL")", "Wald::WL"},
    {R"(leave_out="row")", "LeaveOut::row"},
    {R"(drop="singletons")", "Drop::singletons"},
    {"difference=True (--difference in the shell)", "Options::difference"},
    {"studentize=True", "Options::studentize"},
    {"full=True", "Components::is_full"},
    {"flips=", "Options::flips = "},
    {"probes=", "Components::probes = "},
    {"with missing values", "with a negative cluster label"},
    {"as in firm[[black]]", "through Components::slopes"},
    {"as in school + teacher^school", "with Factor::crossed"},
    {"'a^b'", "Factor::crossed"},
    {"I((age - 45)**2)", "that of age - 45"},
};

}  // namespace

void serve_python() { is_python_extension = true; }
bool serves_python() { return is_python_extension; }

Remark in_cpp(Remark text) {
  for (const auto& [python, cpp] : kSpellings) {
    for (std::size_t at = 0; (at = text.text.find(python, at)) != std::string::npos;
         at += cpp.size()) {
      text.text.replace(at, python.size(), cpp);
      for (Reference& own : text.references) {
        if (own.begin < at) continue;
        own.begin += cpp.size() - python.size();
        own.end += cpp.size() - python.size();
      }
    }
  }
  return text;
}

}  // namespace lotest::detail
