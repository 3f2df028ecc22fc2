# docker compose up                      two replicas behind Envoy, on 127.0.0.1:50051
# docker compose run --rm solve          a pooling model, through them
# docker compose run --rm load           ten seconds of load
# docker compose run --rm cluster        the same model, on a Dask scheduler with four workers
services:
  cutserver:
    build: .
    image: cutserver
    stop_grace_period: 30s
    deploy:
      replicas: 2

  envoy:
    image: envoyproxy/envoy:v1.40.2
    volumes:
      - ./deploy/envoy.yaml:/etc/envoy/envoy.yaml:ro
    ports:
      - 127.0.0.1:50051:50050
    depends_on:
      cutserver:
        condition: service_healthy

  solve:
    build: { context: ., target: tools }
    image: cutserver-tools
    profiles: [solve]
    volumes:
      - ./examples:/examples:ro
    command: [cutclient, solve, /examples/haverly.lp, --solver, bnb, --server, "envoy:50050"]
    depends_on: [envoy]

  load:
    build: { context: ., target: tools }
    image: cutserver-tools
    profiles: [load]
    command: [cutclient, load, --server, "envoy:50050", --clients, "8", --seconds, "10"]
    depends_on: [envoy]

  # Dask runs whatever it is sent, so its ports are not published.
  scheduler:
    build: { context: ., target: tools }
    image: cutserver-tools
    profiles: [cluster]
    command: [dask, scheduler, --no-dashboard]

  worker:
    build: { context: ., target: tools }
    image: cutserver-tools
    profiles: [cluster]
    command: [dask, worker, "scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 4

  cluster:
    build: { context: ., target: tools }
    image: cutserver-tools
    profiles: [cluster]
    volumes:
      - ./examples:/examples:ro
    command: [cutclient, solve, /examples/haverly.lp, --solver, bnb, --dask, "scheduler:8786"]
    depends_on: [worker]
