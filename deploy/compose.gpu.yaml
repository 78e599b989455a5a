# Goes on top of compose.yaml: one worker, on a GPU. The API stays on CPUs. See docs/guides/operations.md.
services:
  worker:
    build:
      target: gpu
      args:
        CUDA: ${CUDA:-13}
    deploy:
      replicas: 1
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}
