#include "nodes.h"

#include <OsiColCut.hpp>
#include <OsiRowCut.hpp>

namespace cutclient::global {

constexpr Rounds kNodeRounds{4, 1, 0.2};  // with less gain, branching is the better use of an LP
constexpr int kMostAbandoned = 200;       // nodes, before the search gives up
// In nodes, between local searches. The pause grows after each that fails.
constexpr double kFirstPause = 4, kLongestPause = 400, kBackOff = 1.4;
// The direct bounds get their next turn after this many nodes. Both numbers then double.
constexpr long kDirectNodes = 200;
constexpr double kDirectEffort = 0.2, kMostEffort = 10;

Nodes::Nodes(State& state, const Deadline& deadline)
    : state(state),
      deadline_(deadline),
      brancher_(state.lifted, state.oracle),
      progress_(kNodeRounds),
      next_direct_(kDirectNodes),
      search_pause_(kFirstPause),
      direct_effort_(kDirectEffort) {}

bool Nodes::MustStop() const {
  return !failure_.empty() || deadline_.HasPassed() || state.IsClosed() || abandoned_count_ > kMostAbandoned;
}

void Nodes::NoteLeastOpen(double least) {
  Learn(state.cost);  // The node before was pruned, if it was not split.
  state.RaiseBound(std::min(least, abandoned_));
}

void Nodes::Learn(double reached) {
  if (origin_) brancher_.Learn(origin_->split, origin_->child, std::min(reached, state.cost) - origin_->bound);
  origin_.reset();
}

void Nodes::Enter(const Split& split, int child, double bound) {
  origin_ = {split, child, bound};
  bound_ = bound;
  progress_ = Progress(kNodeRounds);
}

void Nodes::Separate(const ProvenLp& lp, OsiCuts& cuts) {
  bound_ = std::max(bound_, state.lifted.RoundUp(lp.solution().bound));
  if (MustStop() || bound_ >= state.cutoff) return;
  try {
    Cut(lp, cuts);
  } catch (const std::runtime_error& error) {
    failure_ = error.what();
  }
}

void Nodes::Cut(const ProvenLp& lp, OsiCuts& cuts) {
  const LpSolution& solution = lp.solution();
  if (!progress_.IsWorthARound(state, solution)) return;
  const Box before = lp.Bounds();
  Box box = before;
  state.TightenByReducedCosts(box, solution);
  const v1::SeparateResponse reply = state.oracle.Separate(solution.point, box);
  if (reply.infeasible()) {
    bound_ = kInfinity;
    return;
  }
  const v1::Cuts& found = reply.cuts();
  if (!state.Tighten(box, reply.bounds(), solution.point) && found.upper().empty()) progress_ = Progress({0, 0, 0});
  for (int at = 0; at < found.upper_size(); ++at) {
    const std::vector<int> columns(found.column().begin() + found.start(at),
                                   found.column().begin() + found.start(at + 1));
    if (columns.empty()) continue;
    OsiRowCut cut;
    cut.setRow(columns.size(), columns.data(), found.coefficient().data() + found.start(at), false);
    cut.setLb(-COIN_DBL_MAX);
    cut.setUb(found.upper(at));
    cuts.insert(cut);
  }
  CoinPackedVector lower(false), upper(false);
  for (int column = 0; column < state.lifted.size; ++column) {
    if (box.lower[column] > before.lower[column]) lower.insert(column, box.lower[column]);
    if (box.upper[column] < before.upper[column]) upper.insert(column, box.upper[column]);
  }
  OsiColCut bounds;
  bounds.setLbs(lower);
  bounds.setUbs(upper);
  if (lower.getNumElements() || upper.getNumElements()) cuts.insert(bounds);
}

bool Nodes::Decide(const ProvenLp& lp) {
  const Vector& point = lp.solution().point;
  const Box box = lp.Bounds();
  bound_ = std::max(bound_, state.lifted.RoundUp(lp.solution().bound));
  Learn(bound_);
  std::optional<Split> split;
  try {
    if (bound_ < state.cutoff) state.Offer(point);
    if (bound_ < state.cutoff && !MustStop()) TakeTurns(point);
    if (bound_ < state.cutoff && !MustStop()) split = brancher_.Choose(point, box);
    if (bound_ < state.cutoff && !split) state.Offer(box.lower);
  } catch (const std::runtime_error& error) {
    failure_ = error.what();
  }
  if (bound_ >= state.cutoff || (!split && state.lifted.Refutes(box))) return false;
  if (split) {
    split_ = *split;
  } else {
    abandoned_ = std::min(abandoned_, bound_);
    ++abandoned_count_;
  }
  return split.has_value();
}

void Nodes::TakeTurns(const Vector& point) {
  if (++count_ >= next_search_ && !point.empty()) {
    search_pause_ = state.FindSolution(point) ? kFirstPause : std::min(kBackOff * search_pause_, kLongestPause);
    next_search_ = count_ + search_pause_;
  }
  if (count_ >= next_direct_ && !state.has_converged) {
    state.BoundDirectly(direct_effort_);
    next_direct_ *= 2;
    direct_effort_ = std::min(2 * direct_effort_, kMostEffort);
  }
}

}  // namespace cutclient::global
