#include "separator.h"

#include <chrono>
#include <stdexcept>
#include <thread>

namespace cutclient {

constexpr int kAttempts = 8;  // with pauses that double from 20 ms: about 2.5 s in all

Separator::Separator(const std::shared_ptr<grpc::Channel>& channel, v1::Problem problem, std::string token)
    : stub_(v1::CutService::NewStub(channel)), problem_(std::move(problem)), token_(std::move(token)) {}

Separator::~Separator() {
  if (stream_) {
    context_->TryCancel();
    Close();
  }
}

v1::SeparateResponse Separator::Separate(const v1::Node& node, const v1::Options& options) {
  v1::SeparateRequest request;
  *request.mutable_node() = node;
  *request.mutable_options() = options;
  for (int attempt = 1;; ++attempt) {
    const bool was_open = stream_ != nullptr;
    if (!was_open) {
      context_ = std::make_unique<grpc::ClientContext>();
      if (!token_.empty()) context_->AddMetadata("authorization", "Bearer " + token_);
      stream_ = stub_->SeparateStream(context_.get());
      *request.mutable_problem() = problem_;
    }
    v1::SeparateResponse response;
    if (stream_->Write(request) && stream_->Read(&response)) return response;

    // A stream that was open may only have been idle for too long.
    const grpc::Status status = Close();
    if (attempt == kAttempts || !(was_open || status.error_code() == grpc::StatusCode::UNAVAILABLE)) {
      throw std::runtime_error("cutserver: " + status.error_message());
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10 << attempt));
  }
}

grpc::Status Separator::Close() {
  const grpc::Status status = stream_->Finish();
  stream_.reset();
  return status;
}

std::shared_ptr<grpc::Channel> Connect(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

}  // namespace cutclient
