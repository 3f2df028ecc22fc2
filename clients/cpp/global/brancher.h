// Chooses a split: a fractional integer if there is one, else by the service's advice, both weighted by pseudocosts.
#pragma once

#include "oracle.h"

namespace cutclient::global {

class Brancher {
 public:
  Brancher(const Lifted& lifted, Oracle& oracle);

  // Nothing if the box is too small to split. The point may be empty.
  std::optional<Split> Choose(const Vector& point, const Box& box);
  void Learn(const Split& split, int child, double gain);

 private:
  // The mean rise of the bound for a unit of change, by child and column.
  struct Pseudocosts {
    explicit Pseudocosts(int columns) : total(2 * columns), count(2 * columns) {}
    double Gain(int column, int child) const;
    Vector total, count;
    double sum = 0, number = 0;
  };

  std::optional<Split> OnInteger(const Vector& point, const Box& box) const;
  std::optional<Split> OnTrickle(const Vector& point, const Box& box) const;
  std::optional<Split> OnAdvice(const Vector& point, const Box& box);
  std::optional<Split> Blindly(const Box& box) const;
  Split At(int column, double value, const Box& box) const;

  const Lifted& lifted_;
  Oracle& oracle_;
  Pseudocosts fractional_, spatial_;
};

}  // namespace cutclient::global
