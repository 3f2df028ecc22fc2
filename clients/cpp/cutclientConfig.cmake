# find_package(cutclient) gives cutclient::cutclient, and cutclient::cbc if it was built with Cbc.
include(CMakeFindDependencyMacro)
find_dependency(Protobuf)
find_dependency(PkgConfig)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
pkg_check_modules(CBC QUIET IMPORTED_TARGET cbc)
include(${CMAKE_CURRENT_LIST_DIR}/cutclientTargets.cmake)
