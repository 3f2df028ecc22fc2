// One open problem on a cutserver stream.
#pragma once

#include <grpcpp/grpcpp.h>

#include <memory>
#include <string>

#include "cutserver/v1/cutserver.grpc.pb.h"

namespace cutclient {

namespace v1 = cutserver::v1;

class Separator {
 public:
  // `token` is the server's bearer token, if it has one.
  Separator(const std::shared_ptr<grpc::Channel>& channel, v1::Problem problem, std::string token = "");
  ~Separator();

  // Throws std::runtime_error with the server's message. A lost stream is opened again for some seconds, and the
  // problem sent anew; the reply is the same.
  v1::SeparateResponse Separate(const v1::Node& node, const v1::Options& options = {});

 private:
  grpc::Status Close();

  std::unique_ptr<v1::CutService::Stub> stub_;
  v1::Problem problem_;
  std::string token_;
  std::unique_ptr<grpc::ClientContext> context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::SeparateRequest, v1::SeparateResponse>> stream_;
};

// A plain-text channel that takes replies of any size.
std::shared_ptr<grpc::Channel> Connect(const std::string& address);

}  // namespace cutclient
