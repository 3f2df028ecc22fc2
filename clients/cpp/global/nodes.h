// The work at each node of Cbc's tree, in the order in which Cbc asks for it. No method throws.
#pragma once

#include <OsiCuts.hpp>

#include "brancher.h"
#include "state.h"

namespace cutclient::global {

class Nodes {
 public:
  Nodes(State& state, const Deadline& deadline);

  // Cbc picks a node, and this is the least bound in its tree.
  void NoteLeastOpen(double least);
  void Enter(const Split& split, int child, double bound);
  // After each LP. The rounds end when it gives no cut.
  void Separate(const ProvenLp& lp, OsiCuts& cuts);
  // After the rounds: whether the node is to be split, as `split` says.
  bool Decide(const ProvenLp& lp);
  void NoteEmptyTree() { NoteLeastOpen(kInfinity); }
  bool MustStop() const;

  const Split& split() const { return split_; }
  double bound() const { return bound_; }
  const std::string& failure() const { return failure_; }  // of a call to the service

  State& state;

 private:
  struct Origin {
    Split split;
    int child;
    double bound;
  };

  void Cut(const ProvenLp& lp, OsiCuts& cuts);
  void Learn(double reached);
  void TakeTurns(const Vector& point);

  const Deadline& deadline_;
  Brancher brancher_;
  std::optional<Origin> origin_;
  Progress progress_;
  Split split_{};
  double bound_ = -kInfinity;     // of the node in hand
  double abandoned_ = kInfinity;  // the least bound of the nodes that could be neither closed nor split
  int abandoned_count_ = 0;
  long count_ = 0, next_search_ = 0, next_direct_;
  double search_pause_, direct_effort_;
  std::string failure_;
};

}  // namespace cutclient::global
