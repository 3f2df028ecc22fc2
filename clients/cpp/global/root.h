// Builds the LP that Cbc starts from: a starting relaxation, rounds of cuts, and OBBT on the factors.
#pragma once

#include "state.h"

namespace cutclient::global {

void PrepareRoot(State& state, ProvenLp& lp, const Deadline& deadline);

}  // namespace cutclient::global
