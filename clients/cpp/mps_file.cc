// The linear part of the MPS format, free or fixed.
#include <cmath>
#include <iterator>
#include <set>
#include <sstream>
#include <stdexcept>

#include "listing.h"
#include "model_file.h"

namespace cutclient::reading {
namespace {

using Fields = std::vector<std::string>;
using Words = std::set<std::string>;

const Words kSections = {"name", "objsense", "objsens", "objname", "rows", "lazycons", "usercuts",
                         "columns", "rhs", "ranges", "bounds", "sos", "endata"};
const Words kQuadratic = {"quadobj", "qmatrix", "qsection", "qcmatrix", "csection"};

Fields FreeFields(const std::string& line) {
  std::istringstream stream(line);
  return {std::istream_iterator<std::string>(stream), {}};
}

// A line that does not keep to the fixed columns is split at its spaces.
Fields FixedFields(const std::string& line) {
  Fields fields;
  size_t done = 0;
  for (const auto& [first, stop] : {std::pair<size_t, size_t>{1, 3}, {4, 12}, {14, 22}, {24, 36}, {39, 47}, {49, 61}}) {
    if (line.find_first_not_of(' ', done) < first) return FreeFields(line);
    const size_t begin = line.find_first_not_of(' ', first);
    if (begin < stop) fields.push_back(line.substr(begin, line.find_last_not_of(' ', stop - 1) + 1 - begin));
    done = stop;
  }
  return line.find_first_not_of(' ', done) == line.npos ? fields : FreeFields(line);
}

class Reader {
 public:
  Listing Read(const std::vector<std::string>& lines, Fields (*split)(const std::string&)) {
    for (const std::string& line : lines) {
      ++line_;
      const Fields words = FreeFields(line);
      if (Lower(line).rfind("*sense:max", 0) == 0) sense_comment_ = line_;
      if (words.empty() || line[0] == '*') continue;
      if (section_ == "endata") Refuse(line_, "there is text after ENDATA");
      indent_ = line.find_first_not_of(" \t");
      const std::string word = Lower(words[0]);
      if (indent_ == 0 && (words.size() <= 2 || (word == "name" && rows_.empty()))) {
        if (kQuadratic.count(word))
          RefuseAsNotLinear(line_, "Cbc cannot solve a model with products, squares or cones");
        if (word == "indicators") RefuseAsNotLinear(line_, "Cbc cannot solve indicator constraints");
        if (kSections.count(word)) {
          section_ = word;
          if (words.size() == 2 && word.rfind("obj", 0) == 0) Record({words[1]});
          continue;
        }
        if (words.size() == 1 && section_.rfind("obj", 0) != 0) Refuse(line_, Quoted(words[0]) + " is no section");
      }
      Record(WithoutComment(split(line)));
    }
    if (section_ != "endata") throw std::runtime_error("it is truncated, or is no MPS file: ENDATA is missing");
    return Finish();
  }

 private:
  struct Declared {
    char kind;
    Row row;
    std::optional<double> side, range;
  };

  static std::string Quoted(const std::string& word) { return "'" + word.substr(0, 40) + "'"; }

  Fields WithoutComment(Fields fields) const {
    for (size_t at = 2; at < fields.size(); ++at) {
      if (fields[at][0] == '$' && !row_index_.count(fields[at]) && !listing_.index.count(fields[at])) fields.resize(at);
    }
    return fields;
  }

  void Expect(bool holds) const {
    if (!holds) Refuse(line_, "the line does not have the fields that its section takes");
  }

  double Number(const std::string& word) const {
    const auto number = AsNumber(word);
    if (!number) Refuse(line_, Quoted(word) + " is not a number");
    return *number;
  }

  Declared& RowNamed(const std::string& name) {
    if (!row_index_.count(name)) Refuse(line_, "the row " + Quoted(name) + " is not among the ROWS");
    return rows_[row_index_[name]];
  }

  int ColumnNamed(const std::string& name) {
    if (!listing_.index.count(name)) Refuse(line_, "the column " + Quoted(name) + " is not among the COLUMNS");
    return listing_.index[name];
  }

  // Of several vectors in a section, the first counts.
  bool Counts(const std::string& vector) {
    if (vectors_.emplace(section_, vector).first->second == vector) return true;
    listing_.Doubt(section_, line_, "the second vector " + Quoted(vector) + " was left out");
    return false;
  }

  void Record(const Fields& fields) {
    if (section_ == "objsense" || section_ == "objsens") {
      const std::string sense = Lower(fields[0]).substr(0, 3);
      if (sense != "min" && sense != "max") Refuse(line_, "MIN or MAX is expected");
      sense_ = sense == "min" ? 1 : -1;
    } else if (section_ == "objname") {
      objective_ = fields[0];
      objective_line_ = line_;
    } else if (section_ == "rows" || section_ == "lazycons" || section_ == "usercuts") {
      Declare(fields);
    } else if (section_ == "columns") {
      Entries(fields);
    } else if (section_ == "rhs" || section_ == "ranges") {
      Sides(fields);
    } else if (section_ == "bounds") {
      Bound(fields);
    } else if (section_ == "sos") {
      Set(fields);
    } else {
      Refuse(line_, "NAME or ROWS is expected");
    }
  }

  void Declare(const Fields& fields) {
    const std::string kind = Lower(fields[0]);
    Expect(fields.size() == 2 && Words{"n", "l", "g", "e"}.count(kind));
    if (!row_index_.emplace(fields[1], rows_.size()).second) Refuse(line_, Quoted(fields[1]) + " comes twice");
    rows_.push_back({kind[0], {fields[1]}});
    if (kind == "n" && objective_.empty()) objective_ = fields[1];
  }

  void Entries(const Fields& fields) {
    if (fields.size() >= 3 && Lower(fields[1]) == "'marker'") {
      is_marking_ = Lower(fields[2]) == "'intorg'";
      if (!is_marking_ && Lower(fields[2]) != "'intend'") Refuse(line_, "only INTORG and INTEND markers are known");
      return;
    }
    Expect(fields.size() == 3 || fields.size() == 5);
    const int variable = listing_.Variable(fields[0]);
    if (is_marking_) marked_.emplace(variable, line_);
    for (size_t at = 1; at < fields.size(); at += 2) {
      if (!RowNamed(fields[at]).row.weights.emplace(variable, Number(fields[at + 1])).second) {
        Refuse(line_, "the column has a second entry in the row " + Quoted(fields[at]));
      }
    }
  }

  void Sides(const Fields& fields) {
    Expect(fields.size() >= 2 && fields.size() <= 5);
    if (fields.size() % 2 == 0) {
      unnamed_.insert(section_);
    } else if (!vectors_.count(section_) && unnamed_.count(section_)) {
      listing_.Doubt("blank", line_, "this vector was taken as more of the one without a name above");
    }
    if (fields.size() % 2 && !Counts(fields[0])) return;
    for (size_t at = fields.size() % 2; at < fields.size(); at += 2) {
      Declared& declared = RowNamed(fields[at]);
      auto& value = section_ == "rhs" ? declared.side : declared.range;
      const double number = Number(fields[at + 1]);
      if (value.value_or(number) != number) Refuse(line_, "the row " + Quoted(fields[at]) + " has a second value");
      value = number;
    }
  }

  void Bound(Fields fields) {
    const std::string kind = Lower(fields[0]);
    if (kind == "sc" || kind == "si") RefuseAsNotLinear(line_, "semi-continuous variables cannot be solved here");
    const bool needs_value = Words{"lo", "up", "fx", "li", "ui"}.count(kind);
    if (!needs_value && !Words{"fr", "mi", "pl", "bv"}.count(kind)) Refuse(line_, Quoted(fields[0]) + " is no bound");
    Expect(fields.size() >= 2u + needs_value && fields.size() <= 4);
    double value = 0;
    if (needs_value || fields.size() == 4 || (fields.size() == 3 && !listing_.index.count(fields[2]))) {
      value = Number(fields.back());
      fields.pop_back();
    }
    if (fields.size() == 3 && !Counts(fields[1])) return;
    const int variable = ColumnNamed(fields.back());
    Column& column = listing_.columns[variable];
    if (kind == "lo" || kind == "li" || kind == "fx") column.lower = value;
    if (kind == "up" || kind == "ui" || kind == "fx") column.upper = value;
    if (kind == "fr" || kind == "mi") column.lower = -kInfinity;
    if (kind == "fr" || kind == "pl") column.upper = kInfinity;
    if (kind == "li" || kind == "ui") column.is_integer = true;
    if (kind == "bv") listing_.MakeBinary(variable);
    if ((kind == "up" || kind == "ui") && value < 0) negative_uppers_[variable] = line_;
  }

  // A member is a column and its weight, perhaps after the set's name. It stands further right than its heading.
  void Set(Fields fields) {
    const std::string kind = Lower(fields[0]);
    if ((kind == "s1" || kind == "s2") && (listing_.sets.empty() || indent_ <= set_indent_)) {
      if (!listing_.sets.empty() && listing_.sets.back().members.empty()) Refuse(line_, "the set before is empty");
      listing_.sets.push_back({kind[1] - '0'});
      set_indent_ = indent_;
      return;
    }
    Expect(fields.size() <= 3 && !listing_.sets.empty());
    if (const size_t colon = fields[0].rfind(':'); fields.size() == 1 && colon != std::string::npos) {
      fields = {fields[0].substr(0, colon), fields[0].substr(colon + 1)};
    }
    const double weight = fields.size() > 1 ? Number(fields.back()) : listing_.sets.back().members.size();
    listing_.AddToLastSet(line_, ColumnNamed(fields[fields.size() == 3]), weight);
  }

  Listing Finish() {
    line_ = objective_line_;
    if (line_ && RowNamed(objective_).kind != 'n') Refuse(line_, "OBJNAME must name a row of the kind N");
    listing_.sense = sense_.value_or(sense_comment_ ? -1 : 1);
    if (!sense_ && sense_comment_) listing_.Doubt("sense", sense_comment_, "the comment was taken as OBJSENSE MAX");
    for (auto& [kind, row, given, range] : rows_) {
      const double side = given.value_or(0), span = range ? std::abs(*range) : kind == 'e' ? 0 : kInfinity;
      if (row.name == objective_) {
        listing_.objective = std::move(row);
        listing_.constant = -side;
      } else if (kind != 'n') {
        const bool is_below = kind == 'l' || (kind == 'e' && range.value_or(0) < 0);
        row.least = !is_below ? side : std::isinf(span) ? -kInfinity : side - span;
        row.most = is_below ? side : std::isinf(span) ? kInfinity : side + span;
        listing_.rows.push_back(std::move(row));
      }
    }
    for (const auto& [variable, line] : negative_uppers_) {
      if (listing_.columns[variable].lower) continue;
      listing_.columns[variable].lower = -kInfinity;
      listing_.Doubt("upper", line, "a negative upper bound comes without a lower one, which was taken as -infinity");
    }
    for (const auto& [variable, line] : marked_) {
      Column& column = listing_.columns[variable];
      column.is_integer = true;
      if (column.lower || column.upper) continue;
      column.upper = 1;
      listing_.Doubt("marked", line, "an integer has no bounds, and was taken as binary");
    }
    return std::move(listing_);
  }

  Listing listing_;
  std::vector<Declared> rows_;
  std::unordered_map<std::string, int> row_index_;
  std::map<std::string, std::string> vectors_;   // by section
  std::map<int, int> marked_, negative_uppers_;  // by variable: the line
  Words unnamed_;                                // the sections with a vector that has no name
  std::string section_, objective_;
  std::optional<double> sense_;
  int line_ = 0, objective_line_ = 0, sense_comment_ = 0;  // PuLP gives the sense in a comment
  size_t indent_ = 0, set_indent_ = 0;
  bool is_marking_ = false;
};

}  // namespace

// Only the fixed format has names with spaces, so it is tried where the free one fails.
Listing ReadMps(const std::vector<std::string>& lines) {
  try {
    return Reader().Read(lines, FreeFields);
  } catch (const std::runtime_error&) {
    const std::exception_ptr error = std::current_exception();
    try {
      return Reader().Read(lines, FixedFields);
    } catch (const NotLinear&) {
      throw;
    } catch (const std::runtime_error&) {
      std::rethrow_exception(error);
    }
  }
}

}  // namespace cutclient::reading
