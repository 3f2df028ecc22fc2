#include "brancher.h"

namespace cutclient::global {

constexpr double kNarrowest = 1e-8;  // relative; a blind split of anything narrower would only multiply nodes
constexpr double kFarthest = 1e15;   // beyond this, doubles are too coarse to split

Brancher::Brancher(const Lifted& lifted, Oracle& oracle)
    : lifted_(lifted), oracle_(oracle), fractional_(lifted.size), spatial_(lifted.size) {}

// Each estimate starts at the mean of all, which counts as one observation.
double Brancher::Pseudocosts::Gain(int column, int child) const {
  return (total[2 * column + child] + (sum > 0 ? sum / number : 1)) / (count[2 * column + child] + 1);
}

void Brancher::Learn(const Split& split, int child, double gain) {
  const double rate = std::max(gain, 0.0) / split.change[child];
  if (!std::isfinite(rate)) return;
  Pseudocosts& costs = split.is_fractional ? fractional_ : spatial_;
  costs.total[2 * split.column + child] += rate;
  costs.count[2 * split.column + child] += 1;
  costs.sum += rate;
  costs.number += 1;
}

std::optional<Split> Brancher::Choose(const Vector& point, const Box& box) {
  if (point.empty()) return Blindly(box);
  std::optional<Split> split = OnInteger(point, box);
  if (!split) split = OnTrickle(point, box);
  if (!split) split = OnAdvice(point, box);
  if (!split) split = Blindly(box);
  if (split)
    split->is_right_first = point[split->column] >= 0.5 * (split->left + split->right) - 0.2 * split->is_fractional;
  return split;
}

Split Brancher::At(int column, double value, const Box& box) const {
  if (!lifted_.is_integer[column]) return {column, value, value};
  const double left = std::clamp(std::floor(value), box.lower[column], box.upper[column] - 1);
  return {column, left, left + 1};
}

std::optional<Split> Brancher::OnInteger(const Vector& point, const Box& box) const {
  std::optional<Split> best;
  double highest = 0;
  for (const int column : lifted_.problem.integer()) {
    const double value = std::clamp(point[column], box.lower[column], box.upper[column]),
                 down = value - std::floor(value);
    if (std::min(down, 1 - down) <= kTolerance) continue;
    const double score =
        (fractional_.Gain(column, 0) * down + 1e-12) * (fractional_.Gain(column, 1) * (1 - down) + 1e-12);
    if (score <= highest) continue;
    highest = score;
    best = Split{column, std::floor(value), std::ceil(value), false, true, {down, 1 - down}};
  }
  return best;
}

// An integer that is nearly whole, if rounding it moves a row, as one with a big M does.
std::optional<Split> Brancher::OnTrickle(const Vector& point, const Box& box) const {
  const v1::Rows& rows = lifted_.problem.rows();
  std::optional<Split> best;
  double largest = kTolerance;
  for (int entry = 0; entry < rows.column_size(); ++entry) {
    const int column = rows.column(entry);
    if (!lifted_.is_integer[column] || box.Width(column) < 1) continue;
    const double shift = std::abs(rows.coefficient(entry) * (point[column] - std::round(point[column])));
    if (shift > largest) largest = shift, best = At(column, point[column], box);
  }
  return best;
}

std::optional<Split> Brancher::OnAdvice(const Vector& point, const Box& box) {
  std::optional<Split> best;
  double highest = -1;
  for (const Vector& at : {lifted_.Excuse(point), point}) {
    const v1::Branching advice = oracle_.Advise(at, box);
    for (int place = 0; place < advice.column_size(); ++place) {
      const int column = advice.column(place);
      const double value = advice.value(place), change = std::sqrt(advice.score(place));
      const bool is_inside = value > box.lower[column] && value < box.upper[column] && std::abs(value) < kFarthest;
      const double score = change * std::sqrt(spatial_.Gain(column, 0) * spatial_.Gain(column, 1));
      if (!lifted_.is_factor[column] || !is_inside || score <= highest) continue;
      highest = score;
      best = At(column, value, box);
      best->change[0] = best->change[1] = change;
    }
    if (best) break;
  }
  return best;
}

// The middle of the widest factor or integer, or outward from its one end.
std::optional<Split> Brancher::Blindly(const Box& box) const {
  std::optional<Split> best;
  double widest = kNarrowest;
  for (int column = 0; column < lifted_.size; ++column) {
    const double lower = box.lower[column], upper = box.upper[column];
    const double size = lower == -upper ? 1 : std::max(std::min(std::abs(lower), std::abs(upper)), 1.0);
    const double width = box.Width(column) / (lifted_.is_integer[column] ? 1 : size);
    if (!(lifted_.is_factor[column] || lifted_.is_integer[column]) || size >= kFarthest || width <= widest) continue;
    widest = width;
    const double outward = std::isinf(upper) ? lower + 10 * size : upper - 10 * size;
    best = At(column, lower == -upper ? 0 : std::isinf(width) ? outward : 0.5 * (lower + upper), box);
  }
  return best;
}

}  // namespace cutclient::global
