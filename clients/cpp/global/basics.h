// What the parts of the global search share. Nothing in this folder is installed.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <vector>

#include "cbc_global.h"

namespace cutclient::global {

using Vector = std::vector<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kTolerance = 1e-6;  // of a solution

// The protocol's 1e20 and Clp's largest double both mean infinity.
inline double AsBound(double value) { return std::abs(value) < 1e20 ? value : std::copysign(kInfinity, value); }

struct Box {
  Vector lower, upper;
  double Width(int column) const { return upper[column] - lower[column]; }
};

// The left child has the column at most `left`, and the right one at least `right`.
struct Split {
  int column;
  double left, right;
  bool is_right_first = false;
  bool is_fractional = false;
  double change[2] = {0, 0};  // by child: the amount that pseudocosts are measured against; 0 for a blind split
};

class Deadline {
 public:
  explicit Deadline(const GlobalSettings& settings)
      : end_(Clock::now() + std::chrono::microseconds(static_cast<long long>(1e6 * std::min(settings.seconds, 1e9)))),
        interrupt_(settings.interrupt) {}

  double Left() const { return std::chrono::duration<double>(end_ - Clock::now()).count(); }
  bool IsInterrupted() const { return interrupt_ && *interrupt_; }
  bool HasPassed() const { return Left() <= 0 || IsInterrupted(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point end_;
  const std::atomic<bool>* interrupt_;
};

}  // namespace cutclient::global
