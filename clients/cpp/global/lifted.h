// A lifted model, and its terms evaluated here, so that no solution rests on the LP's word or the service's.
#pragma once

#include "basics.h"

namespace cutclient::global {

class Lifted {
 public:
  // The first `variables` columns are the model's own.
  Lifted(const v1::LiftResponse& reply, int variables);

  // The point with whole integers, true terms and its slack columns moved, if it is then a solution.
  std::optional<Vector> AsSolution(const Vector& point) const;
  // The point with each term at its true value, unless that would hurt the objective or break a row.
  Vector Excuse(const Vector& point) const;
  // Whether a row fails whose columns the box has all fixed. An LP can miss that, where the coefficients are large.
  bool Refutes(const Box& node) const;
  double Cost(const Vector& point) const;
  bool IsInATerm(int column) const { return is_factor[column] || is_defined_[column]; }
  // A bound on the cost, raised to the next value that the cost can take.
  double RoundUp(double bound) const;

  const v1::Problem& problem;
  const int size;
  const double offset;
  Vector cost;
  Box box;
  std::vector<bool> is_integer, is_factor;

 private:
  // Values are numbered: the columns, the graph's vertices, then the results of terms that repeat a column.
  struct Step {
    enum Kind { kSum, kMonomial, kQuadratic, kVertex } kind;
    int result;
    std::vector<int> operands;
    Vector numbers;  // weights, or powers
    double constant = 0;
    v1::Operator operation = v1::OPERATOR_UNSPECIFIED;
  };

  void Define(Step step);
  void ReadTerms();
  void ReadSums(int variables);
  bool Order();
  void FindSlacks();
  void FindCostStep();
  static double Evaluate(const Step& step, const Vector& values);
  Vector Values(const Vector& point) const;
  double Activity(int row, const Vector& point) const;
  bool Holds(int row, const Vector& point) const;

  std::vector<Step> steps_;  // operands before their users
  std::vector<bool> is_defined_;
  std::vector<std::pair<int, int>> repeats_;  // a column, and a value that it must equal
  std::vector<std::pair<int, int>> slacks_;   // a row, and its entry for a continuous column that is nowhere else
  double cost_step_ = 0, cost_origin_ = 0;
};

}  // namespace cutclient::global
