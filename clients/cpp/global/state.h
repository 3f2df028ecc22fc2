// What a search has found and proved. Costs and bounds are those of the lifted model, without its offset.
#pragma once

#include "oracle.h"
#include "proven_lp.h"

namespace cutclient::global {

// Cut rounds end after `most`, or after `patience` in a row that each close less than `worthwhile` of the gap.
struct Rounds {
  int most, patience;
  double worthwhile;
};

class State {
 public:
  State(const Lifted& lifted, Oracle& oracle, const GlobalSettings& settings)
      : lifted(lifted), oracle(oracle), box(lifted.box), settings_(settings) {}

  // Takes the point if it gives a better solution, and says whether it did.
  bool Offer(const Vector& point);
  bool FindSolution(const Vector& point);
  // One turn of the service's direct bounds and heuristics.
  void BoundDirectly(double effort);
  void RaiseBound(double proved) { bound = std::max(bound, lifted.RoundUp(proved)); }
  bool IsClosed() const { return bound >= cutoff || is_unbounded; }
  // What is left to close from this bound, or without a good solution a guess at it.
  double Gap(double from) const;

  // These tighten a box, and never cross its bounds. The first says whether that cuts the point off.
  bool Tighten(Box& node, const v1::Bounds& bounds, const Vector& point) const;
  void TightenByReducedCosts(Box& node, const LpSolution& solution) const;
  void Tighten(Box& node, int column, double lower, double upper) const;

  const Lifted& lifted;
  Oracle& oracle;
  Box box;  // holds every solution that is better than the best
  Vector best;
  double cost = kInfinity;    // of the best
  double cutoff = kInfinity;  // a node whose bound reaches this cannot matter
  double bound = -kInfinity;  // holds for the solutions that cost less than the cutoff
  bool is_unbounded = false, has_converged = false;

 private:
  const GlobalSettings& settings_;
};

// Follows a node's bound from round to round.
class Progress {
 public:
  explicit Progress(Rounds rounds) : rounds_(rounds) {}
  bool IsWorthARound(const State& state, const LpSolution& solution);

 private:
  Rounds rounds_;
  int done_ = 0, idle_ = 0;
  double level_ = 0;
};

}  // namespace cutclient::global
