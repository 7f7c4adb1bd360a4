#include "report/report.hpp"

#include <iomanip>

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

constexpr Index kLineWidth = 78;

bool starts_character(char byte) { return (static_cast<unsigned char>(byte) & 0xC0) != 0x80; }
Index characters_in(const std::string& text) {
  return std::count_if(text.begin(), text.end(), starts_character);
}
std::string gap_after(const std::string& text, Index width) {
  return std::string(std::max<Index>(width - characters_in(text), 0), ' ');
}

/// Lines break at white space, and within a word only if it fills a line by itself.
std::string wrapped(const std::string& text, const std::string& first_indent) {
  const Index indent = characters_in(first_indent);
  std::string lines = first_indent;
  Index used = 0;
  const auto break_line = [&] {
    lines += '\n' + std::string(indent, ' ');
    used = 0;
  };
  std::istringstream words(text);
  words.imbue(std::locale::classic());
  for (std::string word; words >> word;) {
    if (used > 0 && indent + used + 1 + characters_in(word) > kLineWidth) break_line();
    if (used > 0) word.insert(0, " ");
    for (const char byte : word) {
      if (starts_character(byte) && used >= std::max<Index>(kLineWidth - indent, 20)) break_line();
      used += starts_character(byte) ? 1 : 0;
      lines += byte;
    }
  }
  return lines;
}

Texts table_lines(const TextTable& table) {
  Texts lines{""};
  append(lines, table.labels);
  Index width = 0;
  for (const std::string& own : lines) width = std::max(width, characters_in(own));
  for (std::string& own : lines) own += gap_after(own, width);
  for (Index j = 0; j < length(table.columns); ++j) {
    const auto cell = [&](Index line) -> const std::string& {
      return line == 0 ? table.columns[j] : table.rows[line - 1][j];
    };
    width = 0;
    for (Index line = 0; line < length(lines); ++line)
      width = std::max(width, characters_in(cell(line)));
    for (Index line = 0; line < length(lines); ++line)
      lines[line] += gap_after(cell(line), width + 1) + cell(line);
  }
  for (std::string& own : lines) own.erase(own.find_last_not_of(' ') + 1);
  return lines;
}

}  // namespace

std::string as_text(const Report& report) {
  Texts lines{report.title, std::string(characters_in(report.title), '-')};
  Index width = 0;
  for (const auto& fact : report.facts) width = std::max(width, characters_in(fact.first) + 2);
  for (const auto& [label, value] : report.facts)
    lines.push_back(wrapped(value, label + gap_after(label, width)));
  lines.emplace_back();
  if (!report.table.rows.empty()) {
    append(lines, table_lines(report.table));
    lines.emplace_back();
  }
  for (const std::string& own : report.remarks) lines.push_back(wrapped(own, ""));
  std::string text;
  for (const std::string& line : lines) text += line + '\n';
  return text.erase(text.find_last_not_of(" \n") + 1);
}

std::string with_digits(double value, int digits) {
  return std::isnan(value) ? "-" : message(std::setprecision(digits), value);
}

std::string with_decimals(double value, int decimals) {
  return std::isnan(value) ? "-" : message(std::fixed, std::setprecision(decimals), value);
}

std::string format_pvalue(double pvalue) {
  if (pvalue < 1e-300) return "< 1e-300";
  return pvalue < 1e-3 ? message(std::scientific, std::setprecision(2), pvalue)
                       : with_decimals(pvalue, 4);
}

Texts dropped_remarks(const Dropped& dropped, const std::string& rest) {
  const std::pair<Index, std::string> causes[] = {
      {dropped.missing, "with missing values"},
      {dropped.zero_weight, "with weight zero"},
      {dropped.by_fit, "that the fitted model left out"},
      {dropped.total - dropped.missing - dropped.zero_weight - dropped.by_fit, rest}};
  std::string listed;
  for (const auto& [count, cause] : causes) {
    if (count == 0) continue;
    if (count == dropped.total)
      return {message("Dropped ", counted(count, "row"), " ", cause, ".")};
    listed += message(listed.empty() ? "" : ", ", grouped(count), " ", cause);
  }
  if (listed.empty()) return {};
  return {message("Dropped ", counted(dropped.total, "row"), ": ", listed, ".")};
}

Texts closing_remarks(const Texts& notes, const Texts& warnings) {
  const auto holds = [](const Texts& texts, const std::string& text) {
    return std::find(texts.begin(), texts.end(), text) != texts.end();
  };
  Texts remarks;
  for (const std::string& own : notes) {
    if (!holds(warnings, own)) remarks.push_back(own);
  }
  for (const std::string& own : warnings) {
    if (!holds(notes, own + ".")) remarks.push_back("Warning: " + own + ".");
  }
  return remarks;
}

}  // namespace lotest::detail
