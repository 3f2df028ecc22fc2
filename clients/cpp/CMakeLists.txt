cmake_minimum_required(VERSION 3.16)
project(cutclient LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(Protobuf REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)
find_library(GLPK glpk REQUIRED)

get_filename_component(PROTO_ROOT ../../proto ABSOLUTE)
set(PROTO ${PROTO_ROOT}/cutserver/v1/cutserver.proto)
set(STEM ${CMAKE_CURRENT_BINARY_DIR}/cutserver/v1/cutserver)
add_custom_command(
  OUTPUT ${STEM}.pb.cc ${STEM}.pb.h ${STEM}.grpc.pb.cc ${STEM}.grpc.pb.h
  COMMAND protobuf::protoc -I ${PROTO_ROOT} --cpp_out=. --grpc_out=. --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${PROTO}
  DEPENDS ${PROTO})

add_library(cutclient separator.cc ${STEM}.pb.cc ${STEM}.grpc.pb.cc)
target_include_directories(cutclient PUBLIC . ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(cutclient PUBLIC protobuf::libprotobuf PkgConfig::GRPC)

add_executable(root_loop root_loop.cc)
target_link_libraries(root_loop cutclient ${GLPK})
