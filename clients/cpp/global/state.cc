#include "state.h"

namespace cutclient::global {

constexpr double kGapUsed = 0.99;  // so that the gap is closed by any way of measuring it, and as it is printed
constexpr double kLocalEffort = 0.03;
constexpr double kWorthTightening = 0.8;  // the most of a column's width that reduced costs may leave

bool State::Offer(const Vector& point) {
  if (point.empty()) return false;
  std::optional<Vector> solution = lifted.AsSolution(point);
  if (!solution || lifted.Cost(*solution) >= cost) return false;
  const double before = cutoff;
  best = std::move(*solution);
  cost = lifted.Cost(best);
  const double relative = settings_.relative_gap / (1 + settings_.relative_gap) * std::abs(cost + lifted.offset);
  cutoff = std::min(cutoff, cost - kGapUsed * std::max(relative, settings_.absolute_gap));
  if (cost >= before) return false;
  oracle.Narrow(box, cost);
  return true;
}

bool State::FindSolution(const Vector& point) {
  const v1::SeparateResponse reply = oracle.FindSolution(point, kLocalEffort);
  if (reply.has_objective_bound()) RaiseBound(reply.objective_bound());
  return Offer({reply.solution().begin(), reply.solution().end()});
}

void State::BoundDirectly(double effort) {
  const v1::SeparateResponse reply = oracle.BoundDirectly(cutoff, effort);
  if (reply.infeasible()) RaiseBound(kInfinity);
  if (reply.has_objective_bound()) RaiseBound(reply.objective_bound());
  has_converged = reply.converged();
  Offer({reply.solution().begin(), reply.solution().end()});
}

double State::Gap(double from) const {
  return std::min(cost - from, std::max(std::abs(from + lifted.offset), 1.0) * (best.empty() ? 0.1 : 1));
}

void State::Tighten(Box& node, int column, double lower, double upper) const {
  if (lifted.is_integer[column]) lower = std::ceil(lower - kTolerance), upper = std::floor(upper + kTolerance);
  if (std::abs(lower) < 1e19) node.lower[column] = std::clamp(lower, node.lower[column], node.upper[column]);
  if (std::abs(upper) < 1e19) node.upper[column] = std::clamp(upper, node.lower[column], node.upper[column]);
}

bool State::Tighten(Box& node, const v1::Bounds& bounds, const Vector& point) const {
  bool is_cut_off = false;
  for (int at = 0; at < bounds.column_size(); ++at) {
    const int column = bounds.column(at);
    Tighten(node, column, bounds.lower(at), bounds.upper(at));
    is_cut_off |= !point.empty() &&
                  (point[column] < node.lower[column] - kTolerance || point[column] > node.upper[column] + kTolerance);
  }
  return is_cut_off;
}

// The box must be the one that the LP was solved on.
void State::TightenByReducedCosts(Box& node, const LpSolution& solution) const {
  const double room = cost - solution.bound;
  if (!(room >= 0 && room < kInfinity)) return;
  for (int column = 0; column < lifted.size; ++column) {
    const double rate = solution.reduced[column], end = rate > 0 ? node.lower[column] : node.upper[column];
    const double reach = room * (1 + 1e-9) / std::abs(rate) + 1e-9 + 1e-15 * std::abs(end);
    if (reach < kWorthTightening * node.Width(column)) Tighten(node, column, end - reach, end + reach);
  }
}

bool Progress::IsWorthARound(const State& state, const LpSolution& solution) {
  if (solution.point.empty()) return false;
  // Cuts can make progress before the duals prove any bound.
  const double level = solution.bound > -kInfinity ? solution.bound : state.lifted.Cost(solution.point);
  if (done_ > 0) idle_ = level - level_ > rounds_.worthwhile * state.Gap(level_) ? 0 : idle_ + 1;
  level_ = level;
  return done_++ < rounds_.most && idle_ < rounds_.patience;
}

}  // namespace cutclient::global
