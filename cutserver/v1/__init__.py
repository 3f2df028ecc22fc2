"""Code generated from proto/cutserver/v1/cutserver.proto by `make proto`."""
