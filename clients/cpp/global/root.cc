#include "root.h"

#include <CoinPackedVector.hpp>

namespace cutclient::global {

constexpr Rounds kFirstLook{2, 3, 0.01}, kRootRounds{200, 3, 0.01};
constexpr double kFirstEffort = 0.3, kShareOfTime = 0.1;  // for the direct bounds: the lesser of these
constexpr double kFirstRoundsEffort = 0.15, kWorthADoubling = 0.1;  // the latter is a share of the gap
constexpr double kWithoutObbt = 0.01;                               // a relative gap
constexpr int kObbtPasses = 8;
constexpr double kObbtWork = 2e5;     // LPs times columns
constexpr double kObbtShare = 0.15;   // of the time that is left, for one pass
constexpr double kWorthAPass = 0.03;  // the mean share by which OBBT must shrink the factors' ranges
constexpr double kAtABound = 1e-3;    // of the width
constexpr double kObbtMargin = 1e-9;  // relative: a new bound stays this far out, so that the LP keeps room
constexpr double kDroppedByClp = 1e-20;
constexpr double kRayRounding = 1e-14;  // of what a row's change along a ray is summed from

namespace {

class Root {
 public:
  Root(State& state, ProvenLp& lp, const Deadline& deadline)
      : state_(state), lifted_(state.lifted), lp_(lp), deadline_(deadline), rows_(lp.getNumRows()) {}

  void Run() {
    Start();
    Cut(kFirstLook);
    if (!state_.IsClosed()) state_.BoundDirectly(std::min(kFirstEffort, kShareOfTime * deadline_.Left()));
    Cut(kRootRounds);
    if (!state_.IsClosed()) state_.FindSolution(lp_.solution().point);
    const bool is_near = !state_.IsClosed() && CutByDisjunctions();
    for (int pass = 0; pass < kObbtPasses && !state_.IsClosed() && !is_near; ++pass) {
      const bool has_shrunk = Obbt() > kWorthAPass;
      if (state_.IsClosed()) return;
      state_.oracle.Narrow(state_.box, state_.cost);
      if (has_shrunk) Start();
      Cut(kRootRounds);
      if (!has_shrunk) break;
    }
    if (!state_.IsClosed() && lp_.solution().bound > -kInfinity) lp_.DropSlackRows(rows_);
  }

 private:
  void Start() { Apply(state_.oracle.Separate({}, state_.box), {}); }

  bool Apply(const v1::SeparateResponse& reply, const Vector& point) {
    if (reply.infeasible()) state_.RaiseBound(kInfinity);
    const bool has_moved = state_.Tighten(state_.box, reply.bounds(), point);
    lp_.Add(reply.cuts());
    return has_moved || reply.cuts().upper_size() > 0;
  }

  void Cut(Rounds rounds) {
    for (Progress progress(rounds); !state_.IsClosed();) {
      lp_.SetBounds(state_.box);
      const LpSolution solution = lp_.Solve();
      state_.RaiseBound(solution.bound);
      state_.Offer(solution.point);
      if (state_.IsClosed() || !progress.IsWorthARound(state_, solution)) return;
      state_.TightenByReducedCosts(state_.box, solution);
      if (solution.bound > -kInfinity && lp_.getNumRows() > rows_ + 2 * lifted_.size) lp_.DropSlackRows(rows_);
      const bool is_ray_cut = !solution.ray.empty() && CutRay(solution.ray);
      if (!Apply(state_.oracle.Separate(solution.point, state_.box), solution.point) && !is_ray_cut) return;
    }
  }

  // With doubling effort, while that gains. Returns whether so little gap is left that branching beats OBBT.
  bool CutByDisjunctions() {
    const double before = lp_.solution().bound;
    double level = before;
    v1::SeparateResponse best;
    for (double effort = kFirstRoundsEffort; before > -kInfinity && level < state_.cutoff; effort *= 2) {
      v1::SeparateResponse reply = state_.oracle.RunRounds(state_.box, state_.cutoff, effort);
      if (!reply.has_objective_bound() || reply.objective_bound() - level <= kWorthADoubling * state_.Gap(level)) break;
      level = reply.objective_bound();
      best = std::move(reply);
      if (best.converged()) break;
    }
    if (level == before) return false;
    Apply(best, {});
    Cut(kFirstLook);
    if (!state_.IsClosed()) state_.FindSolution(lp_.solution().point);
    return state_.cost - level < std::min(level - before, kWithoutObbt * std::abs(level + lifted_.offset));
  }

  bool CutRay(Vector ray) {
    double largest = 0;
    for (const double each : ray) largest = std::max(largest, std::abs(each));
    if (!(largest > 0 && largest < kInfinity)) return false;
    for (double& each : ray) each /= largest;
    const v1::SeparateResponse reply = state_.oracle.SeparateRay(ray, state_.box);
    const bool is_free = !reply.infeasible() && reply.cuts().upper().empty() && reply.branching().column().empty();
    if (is_free && !state_.best.empty() && IsRayOfTheModel(ray)) state_.is_unbounded = true;
    return Apply(reply, {});
  }

  // It moves no factor and no term, so it leads from any solution through solutions alone.
  bool IsRayOfTheModel(const Vector& ray) const {
    for (int column = 0; column < lifted_.size; ++column) {
      const double end = ray[column] > 0 ? lifted_.box.upper[column] : lifted_.box.lower[column];
      if (ray[column] != 0 && (lifted_.IsInATerm(column) || !std::isinf(end))) return false;
    }
    const v1::Rows& rows = lifted_.problem.rows();
    for (int row = 0; row < rows.lower_size(); ++row) {
      double change = 0, bulk = 0;
      for (auto at = rows.start(row); at < rows.start(row + 1); ++at) {
        change += rows.coefficient(at) * ray[rows.column(at)];
        bulk += std::abs(rows.coefficient(at) * ray[rows.column(at)]);
      }
      const double side = AsBound(change > 0 ? rows.upper(row) : rows.lower(row));
      if (std::abs(change) > kRayRounding * bulk && !std::isinf(side)) return false;
    }
    return lifted_.Cost(ray) < -kTolerance;
  }

  // Minimises and maximises each factor over the LP. Returns the mean share by which their ranges shrank.
  double Obbt() {
    Box& box = state_.box;
    const Box before = box;
    std::vector<int> factors;
    for (int column = 0; column < lifted_.size; ++column) {
      if (lifted_.is_factor[column] && box.Width(column) > (lifted_.is_integer[column] ? 1 : kTolerance)) {
        factors.push_back(column);
      }
    }
    std::stable_partition(factors.begin(), factors.end(), [&](int column) { return std::isinf(box.Width(column)); });
    ProvenLp lp(lp_);
    lp.SetBounds(box);
    if (!state_.best.empty()) AddCostRow(lp);
    lp.setObjective(Vector(lifted_.size).data());
    std::vector<bool> is_reached(2 * lifted_.size);
    const double stop_at = (1 - kObbtShare) * deadline_.Left();
    double shrunk = 0;
    for (const int column : factors) {
      for (const int end : {0, 1}) {
        const bool is_open = std::isinf(end ? box.upper[column] : box.lower[column]);
        if (is_reached[2 * column + end] || (!is_open && work_ > kObbtWork) || deadline_.Left() < stop_at) continue;
        work_ += 50 + lifted_.size;
        lp.setObjCoeff(column, end ? -1 : 1);
        const LpSolution& solution = lp.Solve(true);
        lp.setObjCoeff(column, 0);
        if (solution.bound == kInfinity) return state_.RaiseBound(kInfinity), 0;
        const double least = solution.bound - kObbtMargin * std::max(std::abs(solution.bound), 1.0);
        state_.Tighten(box, column, end ? -kInfinity : least, end ? -least : kInfinity);
        MarkReached(solution.point, factors, is_reached);
      }
      const double was = before.Width(column), is = box.Width(column);
      shrunk += std::isinf(is) ? 0 : std::isinf(was) ? factors.size() : 1 - is / was;
    }
    return factors.empty() ? 0 : shrunk / factors.size();
  }

  // A point of the LP at a bound shows that the bound cannot move.
  void MarkReached(const Vector& point, const std::vector<int>& factors, std::vector<bool>& is_reached) const {
    if (point.empty()) return;
    for (const int column : factors) {
      const double width = state_.box.Width(column), near = std::isinf(width) ? 0 : kAtABound * width;
      if (point[column] <= state_.box.lower[column] + near) is_reached[2 * column] = true;
      if (point[column] >= state_.box.upper[column] - near) is_reached[2 * column + 1] = true;
    }
  }

  void AddCostRow(ProvenLp& lp) const {
    CoinPackedVector row(false);
    for (int column = 0; column < lifted_.size; ++column) {
      if (lifted_.cost[column] == 0) continue;
      if (std::abs(lifted_.cost[column]) <= kDroppedByClp) return;
      row.insert(column, lifted_.cost[column]);
    }
    lp.addRow(row, -COIN_DBL_MAX, state_.cost + kObbtMargin * std::max(std::abs(state_.cost), 1.0));
  }

  State& state_;
  const Lifted& lifted_;
  ProvenLp& lp_;
  const Deadline& deadline_;
  const int rows_;  // the model's own
  double work_ = 0;
};

}  // namespace

void PrepareRoot(State& state, ProvenLp& lp, const Deadline& deadline) { Root(state, lp, deadline).Run(); }

}  // namespace cutclient::global
