// The search's side of the service. A call throws std::runtime_error if the service is lost or time runs out.
#pragma once

#include "lifted.h"

namespace cutclient::global {

v1::LiftResponse CallLift(const v1::LiftRequest& model, const std::shared_ptr<grpc::Channel>& channel,
                          const GlobalSettings& settings, const Deadline& deadline);

class Oracle {
 public:
  Oracle(const Lifted& lifted, std::shared_ptr<grpc::Channel> channel, const GlobalSettings& settings,
         const Deadline& deadline);

  // Cuts and bounds. With no point, a starting relaxation.
  v1::SeparateResponse Separate(const Vector& point, const Box& box);
  v1::SeparateResponse SeparateRay(const Vector& ray, const Box& box);
  v1::Branching Advise(const Vector& point, const Box& box);
  // From now on those three need only keep the points of this box that cost at most `cost`.
  void Narrow(const Box& box, double cost);

  // These two work on the whole model. Each direct bound goes on from the one before.
  v1::SeparateResponse FindSolution(const Vector& point, double effort);
  v1::SeparateResponse BoundDirectly(double cutoff, double effort);

  // The cuts that bind after the service's own rounds on this box. Each call goes on from the one before.
  v1::SeparateResponse RunRounds(const Box& box, double cutoff, double effort);

  long calls = 0, cuts = 0;

 private:
  v1::Options CutOptions() const;
  v1::SeparateResponse Call(Separator& separator, const v1::Node& node, const v1::Options& options);
  v1::SeparateResponse Work(const v1::Node& node, double effort);

  const Lifted& lifted_;
  std::shared_ptr<grpc::Channel> channel_;
  const GlobalSettings& settings_;
  const Deadline& deadline_;
  Separator whole_;
  std::unique_ptr<Separator> narrowed_;
  std::string warm_start_, rounds_start_;
};

}  // namespace cutclient::global
