// Load an LP or MPS file for Cbc. Cbc's own readers skip what they do not know, and so solve another model.
#pragma once

#include <OsiClpSolverInterface.hpp>
#include <stdexcept>
#include <string>
#include <vector>

namespace cutclient {

// LoadModelFile's refusal of what SolveWithCbc takes: products, indicators, semi-continuous variables, signed sets.
struct NotLinear : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The file is LP if its name ends in .lp, and else MPS. It may be compressed, with .gz or .bz2 after that name.
// Throws std::runtime_error, with the line, for whatever is not a mixed-integer linear model with ordered sets.
// Returns a warning for each kind of doubt about what the file means.
std::vector<std::string> LoadModelFile(const std::string& path, OsiClpSolverInterface& solver);

}  // namespace cutclient
