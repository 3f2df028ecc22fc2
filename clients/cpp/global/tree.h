// CbcModel's branch and cut, with the plugins that make it spatial.
#pragma once

#include "nodes.h"

namespace cutclient::global {

// Returns the number of nodes.
int SearchWithCbc(const ProvenLp& root, Nodes& nodes, const GlobalSettings& settings);

}  // namespace cutclient::global
