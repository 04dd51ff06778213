// A manypeaks worker, built from the .proto alone: worker ADDRESS STUDY
// It sends MANYPEAKS_TOKEN if that is set, and uses TLS if MANYPEAKS_CA_FILE is.

#include <google/protobuf/util/time_util.h>
#include <grpcpp/grpcpp.h>

#include <algorithm>
#include <fstream>
#include <future>
#include <iostream>
#include <random>

#include "manypeaks/v1/optimizer.grpc.pb.h"
#include "truss.h"

namespace {

namespace v1 = manypeaks::v1;
using namespace std::chrono_literals;
using google::protobuf::util::TimeUtil;
using Stub = v1::OptimizerService::Stub;

template <class Request, class Response>
using Method = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Response*);

constexpr auto kAskWait = 30s;
constexpr auto kDeadline = kAskWait + 30s;

std::string environment(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

std::string new_request_id() {
  std::random_device random;
  std::string id;
  for (int part = 0; part < 4; ++part) id += std::to_string(random()) + "-";
  return id;
}

std::shared_ptr<grpc::ChannelCredentials> credentials() {
  const std::string path = environment("MANYPEAKS_CA_FILE");
  if (path.empty()) return grpc::InsecureChannelCredentials();
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read MANYPEAKS_CA_FILE: " + path);
  grpc::SslCredentialsOptions options;
  options.pem_root_certs.assign(std::istreambuf_iterator<char>(file), {});
  return grpc::SslCredentials(options);
}

class Worker {
 public:
  Worker(const std::string& address, const std::string& name) {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 5000);  // notice a restarted server soon
    stub_ = v1::OptimizerService::NewStub(grpc::CreateCustomChannel(address, credentials(), arguments));
    v1::GetStudyRequest request;
    request.set_name(name);
    study_ = call(&Stub::GetStudy, request).study();
  }

  void run() {
    v1::AskResponse batch;
    while (!batch.finished()) {
      if (batch.ids().empty()) {
        auto request = new_ask();
        request.mutable_wait()->set_seconds(kAskWait.count());
        batch = call(&Stub::Ask, request);
        if (batch.ids().empty() && !batch.finished()) std::cerr << "waiting: " << batch.detail() << "\n";
        continue;
      }
      v1::TellRequest report = evaluate(batch);
      // With its design, a result cannot be stored under another after a backup is restored.
      *report.mutable_variables() = batch.variables();
      *report.mutable_next() = new_ask();  // the reply brings the next design, if one is ready
      const v1::TellResponse told = call(&Stub::Tell, report);
      for (const auto& conflict : told.conflicts()) {
        std::cerr << "not stored: " << conflict.detail() << "\n" << report.ShortDebugString() << "\n";
      }
      batch = told.next();
    }
  }

 private:
  // Simulates the batch's one candidate on another thread, while this one keeps its lease alive.
  v1::TellRequest evaluate(const v1::AskResponse& batch) {
    Design design;
    for (const auto& column : batch.variables()) {
      if (column.labels().empty()) {
        design.numbers[column.name()] = column.numbers(0);
      } else {
        design.labels[column.name()] = column.labels(0);
      }
    }
    auto run = std::async(std::launch::async, simulate, design);
    const std::chrono::microseconds lease(TimeUtil::DurationToMicroseconds(batch.lease_duration()));
    while (run.wait_for(lease / 3) == std::future_status::timeout) renew(batch.ids(0));

    auto report = new_request<v1::TellRequest>();
    try {
      for (const auto& [name, value] : run.get()) {
        v1::OutputColumn* column = report.add_outputs();
        column->set_name(name);
        column->add_numbers(value);
      }
      report.add_ids(batch.ids(0));
    } catch (const std::exception& error) {
      v1::FailedRun* failure = report.add_failures();
      failure->set_id(batch.ids(0));
      failure->set_reason(error.what());  // must be UTF-8
    }
    return report;
  }

  // One try is enough: the next renewal follows soon, and a late result is still accepted.
  void renew(int64_t id) {
    v1::RenewLeasesRequest request;
    request.set_study(study_.name());
    request.add_ids(id);
    v1::RenewLeasesResponse response;
    const grpc::Status status = call_once(&Stub::RenewLeases, request, &response);
    if (!status.ok()) std::cerr << "lease not renewed: " << status.error_message() << "\n";
  }

  // The request id makes a repeat harmless. The uid keeps results out of a later study of the same name.
  template <class Request>
  Request new_request() const {
    Request request;
    request.set_study(study_.name());
    request.set_study_uid(study_.uid());
    request.set_request_id(new_request_id());
    return request;
  }

  v1::AskRequest new_ask() const {
    auto request = new_request<v1::AskRequest>();
    request.set_count(1);
    return request;
  }

  // Sends the same request until the server answers, so that a restart loses nothing.
  template <class Request, class Response>
  Response call(Method<Request, Response> method, const Request& request) {
    for (auto pause = 100ms;; pause = std::min(2 * pause, 5000ms)) {
      Response response;
      const grpc::Status status = call_once(method, request, &response);
      if (status.ok()) return response;
      if (status.error_code() != grpc::UNAVAILABLE && status.error_code() != grpc::DEADLINE_EXCEEDED) {
        throw std::runtime_error(status.error_message());
      }
      std::cerr << "trying again: " << status.error_message() << "\n";
      std::this_thread::sleep_for(pause);
    }
  }

  template <class Request, class Response>
  grpc::Status call_once(Method<Request, Response> method, const Request& request, Response* response) {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + kDeadline);
    if (!token_.empty()) context.AddMetadata("authorization", "Bearer " + token_);
    return (stub_.get()->*method)(&context, request, response);
  }

  const std::string token_ = environment("MANYPEAKS_TOKEN");
  std::unique_ptr<Stub> stub_;
  v1::Study study_;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: worker ADDRESS STUDY\n";
    return 2;
  }
  try {
    Worker(argv[1], argv[2]).run();
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << "\n";
    return 1;
  }
}
