// The linear part of CPLEX's LP format.
#include <algorithm>
#include <stdexcept>
#include <string_view>

#include "listing.h"

namespace cutclient::reading {
namespace {

enum class Section {
  kNone, kMinimise, kMaximise, kRows, kCuts, kBounds, kIntegers, kBinaries, kSemi, kSets, kOther, kEnd
};

const std::pair<Section, std::vector<std::string>> kHeadings[] = {
    {Section::kMinimise, {"minimize", "minimise", "minimum", "min"}},
    {Section::kMaximise, {"maximize", "maximise", "maximum", "max"}},
    {Section::kRows, {"subject to", "such that", "lazy constraints", "st", "st.", "s.t."}},
    {Section::kCuts, {"user cuts"}},
    {Section::kOther, {"general constraints", "genconstrs", "pwlobj"}},
    {Section::kBounds, {"bounds", "bound"}},
    {Section::kIntegers, {"generals", "general", "gen", "integers", "integer", "int"}},
    {Section::kBinaries, {"binaries", "binary", "bin"}},
    {Section::kSemi, {"semi-continuous", "semis", "semi"}},
    {Section::kSets, {"sos"}},
    {Section::kEnd, {"end"}},
};

struct Token {
  enum Kind { kName, kNumber, kSign, kSense, kColon, kOther, kLast } kind;
  std::string text;
  int line;
  bool is_first;  // on its line
};

bool IsIn(char letter, std::string_view letters) { return letters.find(letter) != letters.npos; }

// The kind of the token that begins here, and where it ends. A hyphen inside a name is kept, to be refused.
std::pair<Token::Kind, size_t> Scan(const std::string& line, size_t at) {
  const auto past = [&](size_t from, const char* letters) {
    return std::min(line.find_first_not_of(letters, from), line.size());
  };
  if (line.compare(at, 2, "->") == 0) return {Token::kOther, at + 2};
  if (IsIn(line[at], "+-")) return {Token::kSign, at + 1};
  if (IsIn(line[at], "<>=")) return {Token::kSense, past(at, "<>=")};
  if (line[at] == ':') return {Token::kColon, at + 1};
  if (IsIn(line[at], "[]*^/(,")) return {Token::kOther, at + 1};
  if (IsIn(line[at], "0123456789.")) {
    const size_t end = past(at, "0123456789.");
    if (!IsIn(line[end], "eE")) return {Token::kNumber, end};
    const size_t digits = end + 1 + IsIn(line[end + 1], "+-"), last = past(digits, "0123456789");
    return {Token::kNumber, last > digits ? last : end};
  }
  for (int depth = 0; at < line.size() && !IsIn(line[at], " \t<>=") && (depth > 0 || !IsIn(line[at], "+*^:")); ++at) {
    depth += IsIn(line[at], "([") - IsIn(line[at], ")]");
  }
  return {Token::kName, at};
}

// In Cbc's dialect a slash after a space begins a comment. Before a number it is more likely a division.
bool IsSlashComment(const std::string& line, size_t at, size_t first) {
  if (line[at] != '/') return false;
  const size_t next = line.find_first_not_of(" \t", at + 1);
  return at == first || (IsIn(line[at - 1], " \t") && (next == line.npos || !IsIn(line[next], "0123456789.")));
}

std::vector<Token> Tokens(const std::vector<std::string>& lines) {
  std::vector<Token> tokens;
  int number = 0;
  for (const std::string& whole : lines) {
    const std::string line = whole.substr(0, whole.find('\\'));
    const size_t first = line.find_first_not_of(" \t");
    ++number;
    for (size_t at = first; at != line.npos;) {
      const auto [kind, end] = Scan(line, at);
      if (IsSlashComment(line, at, first)) break;
      tokens.push_back({kind, line.substr(at, end - at), number, at == first});
      at = line.find_first_not_of(" \t", end);
    }
  }
  tokens.insert(tokens.end(), 4, {Token::kLast, "", number, true});
  return tokens;
}

class Reader {
 public:
  explicit Reader(const std::vector<std::string>& lines) : tokens_(Tokens(lines)) {
    for (size_t at = 0; at < lines.size(); ++at) {
      const std::string& line = lines[at];
      const size_t open = line.find('\\'), close = open == line.npos ? open : line.find("*\\", open + 2);
      if (close != line.npos && line[open + 1] == '*' && line.find_first_not_of(" \t*\\", close) != line.npos) {
        listing_.Doubt("comment", at + 1, "the text after *\\ was read as part of the comment");
      }
    }
  }

  Listing Read() {
    while (section_ != Section::kEnd) {
      if (const auto [section, words] = Heading(); words) {
        Begin(section, words);
      } else {
        Statement();
      }
    }
    if (Peek().kind != Token::kLast) Fail("there is text after End");
    for (const int variable : binaries_) listing_.MakeBinary(variable);
    return std::move(listing_);
  }

 private:
  const Token& Peek(int ahead = 0) const { return tokens_[at_ + ahead]; }

  [[noreturn]] void Fail(const std::string& complaint) const {
    if (Peek().kind == Token::kLast) throw std::runtime_error("it is truncated, or is no LP file: End is missing");
    if (IsIn(Peek().text[0], "[*^"))
      RefuseAsNotLinear(Peek().line, "Cbc cannot solve a model with products or squares");
    if (Peek().text == "->") RefuseAsNotLinear(Peek().line, "Cbc cannot solve indicator constraints");
    Refuse(Peek().line, "at '" + Peek().text.substr(0, 40) + "', " + complaint);
  }

  // The section that begins here, and the number of its words.
  std::pair<Section, int> Heading() const {
    if (Peek().kind != Token::kName || Peek(1).kind == Token::kSense) return {};
    if (!Peek(1).is_first && (Peek(1).kind == Token::kColon || Lower(Peek(1).text) == "free")) return {};
    const std::string one = Lower(Peek().text), two = one + " " + Lower(Peek(1).text);
    for (const auto& [section, headings] : kHeadings) {
      for (const std::string& heading : headings) {
        if (heading == two) return {section, 2};
        if (heading != one) continue;
        const bool is_last = section == Section::kEnd && Peek(1).kind == Token::kLast;
        if (is_last || !listing_.index.count(Peek().text)) return {section, 1};
        if (section_ == Section::kRows && Peek(1).kind == Token::kSign && !Peek(1).is_first) return {};
        Fail("a variable has the name of a section; rename it");
      }
    }
    return {};
  }

  void Begin(Section section, int words) {
    const bool is_objective = section == Section::kMinimise || section == Section::kMaximise;
    if (is_objective != (section_ == Section::kNone)) Fail("the file must begin with its one Minimize or Maximize");
    if (section == Section::kOther) Fail("Cbc cannot solve this section");
    const bool is_in_objective = section_ == Section::kMinimise || section_ == Section::kMaximise;
    if (section == Section::kRows && words == 1 && !is_in_objective) Fail("the rows have begun already");
    if (Lower(Peek().text) == "subject" && !is_in_objective) Fail("a variable before it has the name of a section");
    const bool is_in_list = section_ == Section::kIntegers || section_ == Section::kBinaries;
    if (is_in_list && !Peek().is_first && Peek(1).kind != Token::kLast) {
      listing_.Doubt("heading", Peek().line, "'" + Peek().text + "' was read as a section, not as a variable");
    }
    const bool may_have_level = Lower(Peek().text) == "lazy";
    section_ = section;
    at_ += words;
    if (may_have_level && Peek().kind == Token::kNumber && !Peek().is_first && Peek(1).is_first) ++at_;
    if (!is_objective) return;
    listing_.sense = section == Section::kMinimise ? 1 : -1;
    Label();
    listing_.constant = Terms(listing_.objective, true);
  }

  void Statement() {
    switch (section_) {
      case Section::kRows: return listing_.rows.push_back(Constraint());
      case Section::kCuts: Constraint(); return;  // They are promised to cut off no solution.
      case Section::kBounds: return Bound();
      case Section::kIntegers: listing_.columns[Listed()].is_integer = true; return;
      case Section::kBinaries: return binaries_.push_back(Listed());
      case Section::kSets: return Set();
      case Section::kSemi:
        RefuseAsNotLinear(Peek().line, "at '" + Peek().text + "', semi-continuous variables cannot be solved here");
      case Section::kNone: Fail("Minimize or Maximize is expected");
      default: Fail("a sign or Subject To is expected");
    }
  }

  Row Constraint() {
    const bool is_after_a_side = !Peek().is_first && tokens_[at_ - 1].kind == Token::kNumber;
    Row row{Label()};
    if (row.name.empty() && is_after_a_side) Fail("the right side must be one number");
    const double constant = Terms(row, false);
    const char sense = Sense();
    const double side = Number() - constant;
    if (sense != '>') row.most = side;
    if (sense != '<') row.least = side;
    if (Peek().kind == Token::kSense) Fail("a row may have only one side");
    return row;
  }

  bool EndsObjective() const {
    const auto [section, words] = Heading();
    return words && (Peek().is_first || section == Section::kRows);
  }

  // Returns the sum of the constants.
  double Terms(Row& row, bool in_objective) {
    double constant = 0;
    if (Peek().kind == Token::kSense || (in_objective && EndsObjective())) return 0;
    do {
      double weight = Sign();
      if (Peek().kind == Token::kNumber) {
        weight *= Number();
        if (Peek().kind != Token::kName || (in_objective && EndsObjective())) {
          constant += weight;
          continue;
        }
      }
      row.weights[Variable()] += weight;
    } while (Peek().kind == Token::kSign);
    return constant;
  }

  void Bound() {
    std::vector<std::pair<char, double>> relations;
    if (Peek().kind != Token::kName || (AsNumber(Peek().text) && !listing_.index.count(Peek().text))) {
      const double side = Number();
      const char sense = Sense();
      relations.emplace_back(sense == '<' ? '>' : sense == '>' ? '<' : '=', side);
    }
    const int variable = Listed();
    if (relations.empty() && Lower(Peek().text) == "free") {
      ++at_;
      relations = {{'>', -kInfinity}, {'<', kInfinity}};
    } else if (relations.empty() || Peek().kind == Token::kSense) {
      const char sense = Sense();
      relations.emplace_back(sense, Number());
    }
    for (const auto& [sense, side] : relations) {
      if (sense != '<') listing_.columns[variable].lower = side;
      if (sense != '>') listing_.columns[variable].upper = side;
    }
  }

  void Set() {
    if (Peek(2).kind != Token::kColon) Label();
    const std::string kind = Lower(Peek().text);
    if ((kind != "s1" && kind != "s2") || Peek(1).text + Peek(2).text != "::") Fail("S1:: or S2:: is expected");
    listing_.sets.push_back({kind[1] - '0'});
    at_ += 3;
    while (Peek(1).kind == Token::kColon && (Peek(2).kind == Token::kNumber || Peek(2).kind == Token::kSign)) {
      const int line = Peek().line, variable = Listed();
      ++at_;
      listing_.AddToLastSet(line, variable, Number());
    }
  }

  std::string Label() {
    if (Peek().kind == Token::kColon) ++at_;
    if (Peek(1).kind != Token::kColon || Peek(1).is_first) return "";
    at_ += 2;
    return tokens_[at_ - 2].text;
  }

  double Sign() {
    double sign = 1;
    for (; Peek().kind == Token::kSign; ++at_) sign *= Peek().text == "-" ? -1 : 1;
    return sign;
  }

  double Number() {
    const double sign = Sign();
    const auto number = AsNumber(Peek().text);
    if (!number) Fail("a number is expected");
    ++at_;
    return sign * *number;
  }

  char Sense() {
    const std::string& text = Peek().text;
    const bool less = text.find('<') != text.npos, more = text.find('>') != text.npos;
    if (Peek().kind != Token::kSense || (less && more)) Fail("a sign, <=, >= or = is expected");
    ++at_;
    return less ? '<' : more ? '>' : '=';
  }

  int Variable() {
    if (Peek().kind != Token::kName) Fail("a variable is expected");
    const std::string& name = Peek().text;
    const size_t first = name.find('-'), last = name.rfind('-');
    if (first != name.npos && (first < name.find_first_of("([") || last > name.find_last_of(")]") ||
                               name.find(")-") != name.npos || name.find("]-") != name.npos)) {
      Fail("a hyphen may be a minus or part of a name; put spaces around it, or rename the variable");
    }
    if (const size_t slash = name.rfind('/'); slash != name.npos && AsNumber(name.substr(slash + 1))) {
      listing_.Doubt("slash", Peek().line, "'" + name.substr(0, 40) + "' was read as a name, not as a division");
    }
    ++at_;
    return listing_.Variable(name);
  }

  // A variable after the rows, where a new name may well be a misspelling.
  int Listed() {
    if (Peek().kind == Token::kName && !listing_.index.count(Peek().text)) {
      listing_.Doubt("new", Peek().line, "'" + Peek().text.substr(0, 40) + "' is in no row, and was taken as new");
    }
    return Variable();
  }

  const std::vector<Token> tokens_;
  size_t at_ = 0;
  Section section_ = Section::kNone;
  Listing listing_;
  std::vector<int> binaries_;
};

}  // namespace

Listing ReadLp(const std::vector<std::string>& lines) { return Reader(lines).Read(); }

}  // namespace cutclient::reading
