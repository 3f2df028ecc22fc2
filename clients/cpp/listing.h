// What the readers of LP and MPS files share. It is not installed.
#pragma once

#include <limits>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

namespace cutclient::reading {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Column {
  std::string name;
  std::optional<double> lower, upper;  // where the file gives one
  bool is_integer = false;
};

struct Row {
  std::string name;
  std::map<int, double> weights;
  double least = -kInfinity, most = kInfinity;
};

struct OrderedSet {
  int order;
  std::map<double, int> members;  // by weight
};

struct Listing {
  std::vector<Column> columns;
  std::unordered_map<std::string, int> index;  // of the columns
  std::vector<Row> rows;
  std::vector<OrderedSet> sets;
  Row objective;
  double sense = 1, constant = 0;
  std::map<std::string, std::string> doubts;  // by topic: the first of its kind

  int Variable(const std::string& name);
  void Doubt(const std::string& topic, int line, const std::string& message);
  void MakeBinary(int variable);
  void AddToLastSet(int line, int variable, double weight);
};

Listing ReadLp(const std::vector<std::string>& lines);
Listing ReadMps(const std::vector<std::string>& lines);

std::string Lower(std::string word);
std::optional<double> AsNumber(const std::string& word);
[[noreturn]] void Refuse(int line, const std::string& complaint);
[[noreturn]] void RefuseAsNotLinear(int line, const std::string& complaint);

}  // namespace cutclient::reading
