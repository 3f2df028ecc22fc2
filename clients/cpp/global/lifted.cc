#include "lifted.h"

#include <numeric>
#include <tuple>

namespace cutclient::global {

constexpr double kSumming = 1e-15;  // the rounding in a row's activity, relative to what it is summed from
constexpr double kCostGrid = 1e4;   // costs of up to four decimals can give the objective a step

Lifted::Lifted(const v1::LiftResponse& reply, int variables)
    : problem(reply.problem()),
      size(problem.lower_size()),
      offset(reply.offset()),
      cost(problem.objective().begin(), problem.objective().end()),
      is_integer(size),
      is_factor(size),
      is_defined_(size + problem.expressions().operation_size()) {
  cost.resize(size);
  for (const int column : problem.integer()) is_integer[column] = true;
  for (int column = 0; column < size; ++column) {
    const double lower = AsBound(problem.lower(column)), upper = AsBound(problem.upper(column));
    box.lower.push_back(is_integer[column] ? std::ceil(lower - kTolerance) : lower);
    box.upper.push_back(is_integer[column] ? std::floor(upper + kTolerance) : upper);
  }
  ReadTerms();
  for (const Step& step : steps_) {
    for (const int operand : step.operands) {
      if (operand < size) is_factor[operand] = true;
    }
  }
  const auto terms = std::make_pair(steps_, is_defined_);
  ReadSums(variables);
  if (!Order()) {  // An equation was no definition. As rows alone, all are still checked.
    std::tie(steps_, is_defined_) = terms;
    if (!Order()) throw std::runtime_error("cutserver: the lifted model's terms form a cycle");
  }
  FindSlacks();
  FindCostStep();
}

void Lifted::Define(Step step) {
  if (is_defined_[step.result]) {
    repeats_.emplace_back(step.result, is_defined_.size());
    step.result = is_defined_.size();
    is_defined_.push_back(true);
  }
  is_defined_[step.result] = true;
  steps_.push_back(std::move(step));
}

void Lifted::ReadTerms() {
  const v1::Products& products = problem.products();
  for (int at = 0; at < products.z_size(); ++at) {
    const double weight = products.coefficient().empty() ? 1 : products.coefficient(at);
    Define({Step::kQuadratic, int(products.z(at)), {int(products.x(at)), int(products.y(at))}, {weight}});
  }
  const v1::Monomials& monomials = problem.monomials();
  for (int at = 0; at < monomials.z_size(); ++at) {
    Step step{Step::kMonomial, int(monomials.z(at))};
    step.constant = monomials.coefficient().empty() ? 1 : monomials.coefficient(at);
    for (auto entry = monomials.start(at); entry < monomials.start(at + 1); ++entry) {
      step.operands.push_back(monomials.column(entry));
      step.numbers.push_back(monomials.power().empty() ? 1 : monomials.power(entry));
    }
    Define(step);
  }
  const v1::Quadratics& forms = problem.quadratics();
  for (int at = 0; at < forms.z_size(); ++at) {
    Step step{Step::kQuadratic, int(forms.z(at))};
    for (auto entry = forms.start(at); entry < forms.start(at + 1); ++entry) {
      step.operands.insert(step.operands.end(), {int(forms.x(entry)), int(forms.y(entry))});
      step.numbers.push_back(forms.coefficient(entry));
    }
    Define(step);
  }
  const v1::Expressions& graph = problem.expressions();
  for (int at = 0; at < graph.operation_size(); ++at) {
    const v1::Operator operation = graph.operation(at);
    Step step{Step::kVertex, size + at, {}, {}, graph.constant(at), operation};
    const int first = operation == v1::OPERATOR_COLUMN ? 0 : size;
    if (operation != v1::OPERATOR_CONSTANT) step.operands.push_back(first + graph.left(at));
    if (operation >= v1::OPERATOR_ADD && operation <= v1::OPERATOR_DIVIDE)
      step.operands.push_back(size + graph.right(at));
    Define(step);
  }
  for (int at = 0; at < graph.z_size(); ++at) Define({Step::kSum, int(graph.z(at)), {size + int(graph.root(at))}, {1}});
}

// Lifting gives a sum inside a term a free column, and an equation in that column and earlier ones.
void Lifted::ReadSums(int variables) {
  const v1::Rows& rows = problem.rows();
  for (int row = 0; row < rows.lower_size(); ++row) {
    const int begin = rows.start(row), end = rows.start(row + 1);
    if (begin == end || rows.lower(row) != rows.upper(row)) continue;
    const int last =
        std::max_element(rows.column().begin() + begin, rows.column().begin() + end) - rows.column().begin();
    const int column = rows.column(last);
    const bool is_free = box.lower[column] == -kInfinity && box.upper[column] == kInfinity;
    if (column < variables || !is_free || is_defined_[column] || is_integer[column]) continue;
    Step step{Step::kSum, column, {}, {}, rows.lower(row) / rows.coefficient(last)};
    for (int entry = begin; entry < end; ++entry) {
      if (entry == last) continue;
      step.operands.push_back(rows.column(entry));
      step.numbers.push_back(-rows.coefficient(entry) / rows.coefficient(last));
    }
    Define(step);
  }
}

bool Lifted::Order() {
  std::vector<std::vector<int>> users(is_defined_.size());
  std::vector<int> missing(steps_.size()), ready;
  for (size_t at = 0; at < steps_.size(); ++at) {
    for (const int operand : steps_[at].operands) {
      if (is_defined_[operand]) users[operand].push_back(at), ++missing[at];
    }
    if (!missing[at]) ready.push_back(at);
  }
  std::vector<Step> ordered;
  for (size_t next = 0; next < ready.size(); ++next) {
    ordered.push_back(steps_[ready[next]]);
    for (const int user : users[ordered.back().result]) {
      if (!--missing[user]) ready.push_back(user);
    }
  }
  if (ordered.size() < steps_.size()) return false;
  steps_ = std::move(ordered);
  return true;
}

void Lifted::FindSlacks() {
  const v1::Rows& rows = problem.rows();
  std::vector<int> uses(size);
  for (const int column : rows.column()) ++uses[column];
  for (int row = 0; row < rows.lower_size(); ++row) {
    for (auto entry = rows.start(row); entry < rows.start(row + 1); ++entry) {
      const int column = rows.column(entry);
      const bool is_bound = is_integer[column] || is_factor[column] || is_defined_[column];
      if (uses[column] == 1 && !is_bound && rows.coefficient(entry) != 0) slacks_.emplace_back(row, entry);
    }
  }
}

void Lifted::FindCostStep() {
  const v1::Rows& rows = problem.rows();
  Vector weights = cost;
  for (const auto& [row, entry] : slacks_) {  // An objective's variable stands for the rest of its equation.
    const double share = weights[rows.column(entry)] / rows.coefficient(entry);
    if (rows.lower(row) != rows.upper(row) || share == 0) continue;
    for (auto at = rows.start(row); at < rows.start(row + 1); ++at)
      weights[rows.column(at)] -= share * rows.coefficient(at);
    cost_origin_ += share * rows.lower(row);
  }
  std::vector<bool> is_whole = is_integer;
  is_whole.resize(is_defined_.size());
  const auto is_round = [](double number) { return number == std::round(number); };
  for (const Step& step : steps_) {
    if (step.kind == Step::kVertex || !is_round(step.constant)) continue;
    if (std::all_of(step.numbers.begin(), step.numbers.end(), is_round) &&
        std::all_of(step.operands.begin(), step.operands.end(), [&](int operand) { return is_whole[operand]; })) {
      is_whole[step.result] = true;
    }
  }
  long long step = 0;
  for (int column = 0; column < size; ++column) {
    if (weights[column] == 0) continue;
    const double units = std::round(weights[column] * kCostGrid);
    if (!is_whole[column] || std::abs(units) > 1e15 || units / kCostGrid != weights[column]) return;
    step = std::gcd(step, static_cast<long long>(units));
  }
  cost_step_ = step / kCostGrid;
}

double Lifted::RoundUp(double bound) const {
  if (cost_step_ == 0 || !std::isfinite(bound)) return bound;
  const double steps = (bound - cost_origin_) / cost_step_;
  const double doubt = kTolerance + 1e-9 * (std::abs(bound) + std::abs(cost_origin_)) / cost_step_;
  return std::max(bound, cost_origin_ + cost_step_ * std::ceil(steps - doubt));
}

double Lifted::Evaluate(const Step& step, const Vector& values) {
  const auto operand = [&](int at) { return values[step.operands[at]]; };
  double value = step.constant;
  for (size_t at = 0; at < step.numbers.size(); ++at) {
    if (step.kind == Step::kSum) value += step.numbers[at] * operand(at);
    if (step.kind == Step::kMonomial) value *= std::pow(operand(at), step.numbers[at]);
    if (step.kind == Step::kQuadratic) value += step.numbers[at] * operand(2 * at) * operand(2 * at + 1);
  }
  if (step.kind != Step::kVertex) return value;
  switch (step.operation) {
    case v1::OPERATOR_COLUMN: return operand(0);
    case v1::OPERATOR_CONSTANT: return step.constant;
    case v1::OPERATOR_ADD: return operand(0) + operand(1);
    case v1::OPERATOR_SUBTRACT: return operand(0) - operand(1);
    case v1::OPERATOR_MULTIPLY: return operand(0) * operand(1);
    case v1::OPERATOR_DIVIDE: return operand(0) / operand(1);
    case v1::OPERATOR_POWER: return std::pow(operand(0), step.constant);
    case v1::OPERATOR_SQRT: return std::sqrt(operand(0));
    case v1::OPERATOR_EXP: return std::exp(operand(0));
    case v1::OPERATOR_LOG: return std::log(operand(0));
    case v1::OPERATOR_ABS: return std::abs(operand(0));
    case v1::OPERATOR_SIN: return std::sin(operand(0));
    case v1::OPERATOR_COS: return std::cos(operand(0));
    case v1::OPERATOR_ERF: return std::erf(operand(0));
    default: throw std::runtime_error("cutserver: the lifted model has an operator that this client does not know");
  }
}

Vector Lifted::Values(const Vector& point) const {
  Vector values(is_defined_.size());
  for (int column = 0; column < size; ++column) {
    const double value = std::min(std::max(point[column], box.lower[column]), box.upper[column]);
    values[column] = is_integer[column] ? std::round(value) + 0.0 : value;
  }
  for (const Step& step : steps_) values[step.result] = Evaluate(step, values);
  return values;
}

double Lifted::Cost(const Vector& point) const {
  return std::inner_product(cost.begin(), cost.end(), point.begin(), 0.0);
}

double Lifted::Activity(int row, const Vector& point) const {
  const v1::Rows& rows = problem.rows();
  double sum = 0;
  for (auto at = rows.start(row); at < rows.start(row + 1); ++at) sum += rows.coefficient(at) * point[rows.column(at)];
  return sum;
}

// A linear row's tolerance is relative to its side. But integers are exact, so what they take of the side earns none.
bool Lifted::Holds(int row, const Vector& point) const {
  const v1::Rows& rows = problem.rows();
  double taken = 0, bulk = 0;
  bool is_linear = true, has_continuous = false;
  for (auto at = rows.start(row); at < rows.start(row + 1); ++at) {
    const int column = rows.column(at);
    const double part = rows.coefficient(at) * point[column];
    bulk += std::abs(part);
    taken += is_integer[column] ? part : 0;
    is_linear &= !is_defined_[column];
    has_continuous |= !is_integer[column];
  }
  const auto room = [&](double side) {
    const double scale = is_linear && has_continuous ? std::min(std::abs(side), std::abs(side - taken)) : 0;
    return kTolerance * std::max(scale, 1.0) + std::min(kSumming * bulk, kTolerance);
  };
  const double activity = Activity(row, point), lower = AsBound(rows.lower(row)), upper = AsBound(rows.upper(row));
  return activity >= lower - room(lower) && activity <= upper + room(upper);
}

bool Lifted::Refutes(const Box& node) const {
  const v1::Rows& rows = problem.rows();
  const auto is_fixed = [&node](int column) { return node.Width(column) == 0; };
  for (int row = 0; row < rows.lower_size(); ++row) {
    const auto columns = rows.column().begin();
    if (std::all_of(columns + rows.start(row), columns + rows.start(row + 1), is_fixed) && !Holds(row, node.lower))
      return true;
  }
  return false;
}

std::optional<Vector> Lifted::AsSolution(const Vector& point) const {
  const v1::Rows& rows = problem.rows();
  Vector values = Values(point);
  if (!std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); })) return {};
  for (const auto& [row, entry] : slacks_) {
    const int column = rows.column(entry);
    for (int pass = 0; pass < 2; ++pass) {  // The second mends the rounding in a long move.
      const double activity = Activity(row, values);
      const double wanted = std::min(std::max(activity, rows.lower(row)), rows.upper(row));
      const double moved = values[column] + (wanted - activity) / rows.coefficient(entry);
      values[column] = std::min(std::max(moved, box.lower[column]), box.upper[column]);
    }
  }
  for (int column = 0; column < size; ++column) {
    const double value = values[column];
    if (value < box.lower[column] - kTolerance || value > box.upper[column] + kTolerance) return {};
    if (std::abs(value) >= 1e20 || (is_integer[column] && std::abs(value - std::round(value)) > kTolerance)) return {};
  }
  for (const auto& [column, other] : repeats_) {
    if (std::abs(values[column] - values[other]) > kTolerance) return {};
  }
  for (int row = 0; row < rows.lower_size(); ++row) {
    if (!Holds(row, values)) return {};
  }
  values.resize(size);
  return values;
}

// A term that errs on its harmless side, like z above x² in z ≤ 4, is no reason to branch.
Vector Lifted::Excuse(const Vector& point) const {
  const v1::Rows& rows = problem.rows();
  Vector values = Values(point);
  if (!std::all_of(values.begin(), values.end(), [](double value) { return std::abs(value) < 1e20; })) return point;
  std::vector<bool> is_guilty(values.size());
  for (int column = 0; column < size; ++column) {
    is_guilty[column] = cost[column] * (values[column] - point[column]) > 0 ||
                        values[column] < box.lower[column] - kTolerance ||
                        values[column] > box.upper[column] + kTolerance;
  }
  for (int row = 0; row < rows.lower_size(); ++row) {
    const double activity = Activity(row, values);
    const int way = (activity > rows.upper(row) + 0.1 * kTolerance) - (activity < rows.lower(row) - 0.1 * kTolerance);
    for (auto at = rows.start(row); way && at < rows.start(row + 1); ++at) {
      const int column = rows.column(at);
      if (way * rows.coefficient(at) * (values[column] - point[column]) > 0) is_guilty[column] = true;
    }
  }
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (!is_guilty[step->result]) continue;
    for (const int operand : step->operands) is_guilty[operand] = true;
  }
  values.resize(size);
  for (int column = 0; column < size; ++column) {
    if (is_guilty[column]) values[column] = point[column];
  }
  return values;
}

}  // namespace cutclient::global
