"""`connect`: the service in this process or over gRPC, and recordings of what it was sent."""
