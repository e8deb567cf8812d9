# Small, urgent datagrams both ways: commands out, telemetry back.
# The other host has the same two groups with the roles swapped.
metrics: 127.0.0.1:9477

streams:
  commands:
    role: send
    group: 239.255.42.2:5006
    input: udp://127.0.0.1:5010
    deadline: 30ms
    target-loss: 1e-5
    max-overhead: 400%      # the stream is small, so spend bytes to be on time
    # key-file: harqd.key   # without a key, anyone on the network can send commands

  telemetry:
    role: recv
    group: 239.255.42.3:5008
    output: udp://127.0.0.1:6010
    delivery: immediate     # a fresh reading never waits for an older one
