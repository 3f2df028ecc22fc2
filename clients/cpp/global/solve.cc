#include <CoinError.hpp>
#include <CoinFileIO.hpp>
#include <regex>

#include "listing.h"
#include "root.h"
#include "tree.h"

namespace cutclient {
namespace {

using namespace global;

std::string WhyStopped(const Deadline& deadline, const GlobalResult& result, const GlobalSettings& settings) {
  if (deadline.IsInterrupted()) return "interrupted";
  if (deadline.HasPassed()) return "the time limit was reached";
  if (result.nodes >= settings.nodes) return "the node limit was reached";
  if (!result.bound) return "the relaxation has no bound; the model may be unbounded, or have a pole";
  return "some nodes can be neither closed nor split";
}

// Returns why a call to the service failed, if one did.
std::string Search(State& state, const Deadline& deadline, const GlobalSettings& settings, long& count) {
  for (int column = 0; column < state.lifted.size; ++column) {
    const double lower = state.box.lower[column], upper = state.box.upper[column];
    if (lower - upper > (state.lifted.is_integer[column] ? 0 : kTolerance * std::max(std::abs(upper), 1.0))) {
      state.RaiseBound(kInfinity);
      return "";
    }
    state.box.lower[column] = std::min(lower, upper);
  }
  ProvenLp lp(state.lifted, deadline);
  try {
    PrepareRoot(state, lp, deadline);
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  Nodes nodes(state, deadline);
  if (nodes.MustStop()) return "";
  lp.SetBounds(state.box);
  lp.Solve();
  count = SearchWithCbc(lp, nodes, settings);
  return nodes.failure();
}

}  // namespace

GlobalResult SolveWithCbc(const v1::LiftRequest& model, const std::shared_ptr<grpc::Channel>& channel,
                          const GlobalSettings& settings) {
  const Deadline deadline(settings);
  GlobalResult result;
  v1::LiftResponse reply;
  try {
    reply = Lift(model, channel, settings, deadline);
  } catch (const std::runtime_error&) {
    if (!deadline.HasPassed()) throw;
    result.reason = WhyStopped(deadline, result, settings);
    return result;
  }
  result.names.assign(reply.names().begin(), reply.names().end());
  result.warnings.assign(reply.warnings().begin(), reply.warnings().end());
  const int variables = model.has_problem() ? model.problem().lower_size() : reply.names_size();
  const Lifted lifted(reply, variables);
  Oracle oracle(lifted, channel, settings, deadline);
  State state(lifted, oracle, settings);
  const std::string failure = Search(state, deadline, settings, result.nodes);

  const auto shown = [&reply](double cost) { return (reply.maximize() ? -1 : 1) * (cost + reply.offset()) + 0.0; };
  if (const double bound = std::min(state.bound, state.cutoff); std::isfinite(bound)) result.bound = shown(bound);
  result.calls = oracle.calls;
  result.cuts = oracle.cuts;
  if (!state.best.empty()) {
    result.objective = shown(state.cost);
    result.solution.assign(state.best.begin(), state.best.begin() + variables);
  }
  if (state.is_unbounded) {
    result.status = GlobalStatus::kUnbounded;
  } else if (state.IsClosed()) {
    result.status = result.objective ? GlobalStatus::kOptimal : GlobalStatus::kInfeasible;
  } else {
    result.lost = !failure.empty() && !deadline.HasPassed();
    result.reason = result.lost ? failure : WhyStopped(deadline, result, settings);
  }
  return result;
}

GlobalResult SolveWithCbc(const std::string& path, const std::shared_ptr<grpc::Channel>& channel,
                          const GlobalSettings& settings) {
  v1::LiftRequest model;
  const std::string name = reading::Lower(path);
  std::smatch suffix;
  model.set_format(std::regex_search(name, suffix, std::regex(R"(\.(lp|nl)(\.gz|\.bz2)?$)")) ? suffix.str(1) : "mps");
  try {
    const std::unique_ptr<CoinFileInput> file(CoinFileInput::create(path));
    char block[1 << 16];
    for (int size; (size = file->read(block, sizeof block)) > 0;) model.mutable_file()->append(block, size);
  } catch (const CoinError&) {
    throw std::runtime_error("cannot read " + path);
  }
  return SolveWithCbc(model, channel, settings);
}

}  // namespace cutclient
