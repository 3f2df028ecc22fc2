#include "listing.h"

#include <algorithm>
#include <cctype>
#include <locale>
#include <sstream>
#include <stdexcept>

#include "model_file.h"

namespace cutclient::reading {

int Listing::Variable(const std::string& name) {
  const auto [entry, is_new] = index.emplace(name, columns.size());
  if (is_new) columns.push_back({name});
  return entry->second;
}

void Listing::Doubt(const std::string& topic, int line, const std::string& message) {
  doubts.emplace(topic, "line " + std::to_string(line) + ": " + message);
}

void Listing::MakeBinary(int variable) {
  Column& column = columns[variable];
  column = {column.name, std::max(column.lower.value_or(0), 0.0), std::min(column.upper.value_or(1), 1.0), true};
}

void Listing::AddToLastSet(int line, int variable, double weight) {
  if (sets.empty()) Refuse(line, "S1 or S2 is expected");
  auto& members = sets.back().members;
  // The order means nothing in a set of the first kind.
  if (sets.back().order == 1 && members.count(weight)) weight = members.rbegin()->first + 1;
  if (!members.emplace(weight, variable).second) Refuse(line, "two members of an ordered set have the same weight");
}

std::string Lower(std::string word) {
  for (char& letter : word) letter = std::tolower(static_cast<unsigned char>(letter));
  return word;
}

std::optional<double> AsNumber(const std::string& word) {
  std::string text = Lower(word);
  const std::string size = text.substr(text[0] == '+' || text[0] == '-');
  if (size == "inf" || size == "infinity") return text[0] == '-' ? -kInfinity : kInfinity;
  std::replace(text.begin(), text.end(), 'd', 'e');
  std::istringstream stream(text);
  stream.imbue(std::locale::classic());
  double number;
  if (stream >> number && stream.eof()) return number;
  return std::nullopt;
}

void RefuseAsNotLinear(int line, const std::string& complaint) {
  throw NotLinear("line " + std::to_string(line) + ": " + complaint);
}

void Refuse(int line, const std::string& complaint) {
  throw std::runtime_error("line " + std::to_string(line) + ": " + complaint);
}

}  // namespace cutclient::reading
