#include "oracle.h"

#include <thread>

namespace cutclient::global {

using std::chrono::milliseconds;
using std::chrono::system_clock;

constexpr int kFewestCuts = 100, kMostCuts = 2000;  // in a round: between these, one for every two columns
constexpr double kEfficacy = 1e-8;
constexpr double kAdviceTolerance = 1e-10;  // a term that is violated by less gives no advice
constexpr int kShortObjective = 30;         // nonzeros; a longer one seldom tightens a bound, and slows every call
constexpr milliseconds kPause{100};

namespace {

milliseconds Wait(const GlobalSettings& settings, const Deadline& deadline) {
  return std::min(settings.patience.call, milliseconds(static_cast<long long>(1e3 * deadline.Left()) + 2));
}

v1::Node NodeAt(const Vector& point, const Box& box) {
  v1::Node node;
  node.mutable_point()->Add(point.begin(), point.end());
  node.mutable_lower()->Add(box.lower.begin(), box.lower.end());
  node.mutable_upper()->Add(box.upper.begin(), box.upper.end());
  return node;
}

}  // namespace

v1::LiftResponse CallLift(const v1::LiftRequest& model, const std::shared_ptr<grpc::Channel>& channel,
                          const GlobalSettings& settings, const Deadline& deadline) {
  const auto stub = v1::CutService::NewStub(channel);
  const auto end = system_clock::now() + Wait(settings, deadline);
  const auto give_up = std::min(end, system_clock::now() + settings.patience.retry);
  for (;; std::this_thread::sleep_until(std::min(end, system_clock::now() + kPause))) {
    grpc::ClientContext context;
    context.set_deadline(end);
    AddToken(channel, settings.token, context);
    v1::LiftResponse reply;
    const grpc::Status status = stub->Lift(&context, model, &reply);
    if (status.ok()) return reply;
    if (status.error_code() != grpc::StatusCode::UNAVAILABLE || system_clock::now() >= give_up) {
      throw std::runtime_error("cutserver: " + status.error_message());
    }
  }
}

Oracle::Oracle(const Lifted& lifted, std::shared_ptr<grpc::Channel> channel, const GlobalSettings& settings,
               const Deadline& deadline)
    : lifted_(lifted),
      channel_(std::move(channel)),
      settings_(settings),
      deadline_(deadline),
      whole_(channel_, lifted.problem, settings.token, settings.patience) {
  Narrow(lifted.box, kInfinity);
}

void Oracle::Narrow(const Box& box, double cost) {
  v1::Problem problem = lifted_.problem;
  problem.clear_objective();
  std::copy(box.lower.begin(), box.lower.end(), problem.mutable_lower()->begin());
  std::copy(box.upper.begin(), box.upper.end(), problem.mutable_upper()->begin());
  bool is_open = false;
  for (int column = 0; column < lifted_.size; ++column)
    is_open |= lifted_.is_factor[column] && std::isinf(box.Width(column));
  const int length = lifted_.size - std::count(lifted_.cost.begin(), lifted_.cost.end(), 0.0);
  if (cost < kInfinity && length > 0 && (length <= kShortObjective || is_open)) {
    v1::Rows& rows = *problem.mutable_rows();
    if (rows.start().empty()) rows.add_start(0);
    for (int column = 0; column < lifted_.size; ++column) {
      if (lifted_.cost[column] == 0) continue;
      rows.add_column(column);
      rows.add_coefficient(lifted_.cost[column]);
    }
    rows.add_start(rows.column_size());
    rows.add_lower(-kInfinity);
    rows.add_upper(cost);
  }
  narrowed_ = std::make_unique<Separator>(channel_, std::move(problem), settings_.token, settings_.patience);
}

v1::SeparateResponse Oracle::Call(Separator& separator, const v1::Node& node, const v1::Options& options) {
  if (deadline_.HasPassed()) throw std::runtime_error("time is up");
  separator.SetPatience({Wait(settings_, deadline_), settings_.patience.retry});
  v1::SeparateResponse reply = separator.Separate(node, options);
  calls += 1;
  cuts += reply.cuts().upper_size();
  return reply;
}

v1::Options Oracle::CutOptions() const {
  v1::Options options;
  options.set_max_cuts(std::clamp(lifted_.size / 2, kFewestCuts, kMostCuts));
  options.set_min_efficacy(kEfficacy);
  options.set_advise(false);
  options.set_effort(0);
  return options;
}

v1::SeparateResponse Oracle::Separate(const Vector& point, const Box& box) {
  v1::Options options = CutOptions();
  if (point.empty()) options.clear_effort();  // With no objective in the problem, none is spent.
  return Call(*narrowed_, NodeAt(point, box), options);
}

v1::SeparateResponse Oracle::SeparateRay(const Vector& ray, const Box& box) {
  v1::Node node = NodeAt({}, box);
  node.mutable_ray()->Add(ray.begin(), ray.end());
  v1::Options options = CutOptions();
  options.set_advise(true);
  return Call(*narrowed_, node, options);
}

v1::Branching Oracle::Advise(const Vector& point, const Box& box) {
  v1::Options options;
  options.set_max_cuts(0);
  options.set_tighten(false);
  options.set_feasibility_tolerance(kAdviceTolerance);
  return Call(*narrowed_, NodeAt(point, box), options).branching();
}

v1::SeparateResponse Oracle::Work(const v1::Node& node, double effort) {
  v1::Options options;
  options.set_max_cuts(0);
  options.set_advise(false);
  options.set_find_solution(true);
  options.set_effort(std::clamp(0.5 * deadline_.Left(), 0.0, effort));
  return Call(whole_, node, options);
}

v1::SeparateResponse Oracle::FindSolution(const Vector& point, double effort) {
  return Work(NodeAt(point, {}), effort);
}

v1::SeparateResponse Oracle::BoundDirectly(double cutoff, double effort) {
  v1::Node node;
  if (cutoff < kInfinity) node.set_cutoff(cutoff);
  node.set_warm_start(warm_start_);
  v1::SeparateResponse reply = Work(node, effort);
  warm_start_ = reply.warm_start();
  return reply;
}

v1::SeparateResponse Oracle::RunRounds(const Box& box, double cutoff, double effort) {
  v1::Node node = NodeAt({}, box);
  if (cutoff < kInfinity) node.set_cutoff(cutoff);
  node.set_warm_start(rounds_start_);
  v1::Options options = CutOptions();
  options.set_max_cuts(lifted_.size + 1);
  options.set_effort(std::clamp(0.5 * deadline_.Left(), 0.0, effort));
  for (int family = v1::FAMILY_MCCORMICK; family <= v1::Family_MAX; ++family) {
    if (v1::Family_IsValid(family) && family != v1::FAMILY_SEMIDEFINITE) options.add_families(v1::Family(family));
  }
  v1::SeparateResponse reply = Call(whole_, node, options);
  rounds_start_ = reply.warm_start();
  return reply;
}

}  // namespace cutclient::global
