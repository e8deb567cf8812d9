# Receives the stream of camera.yaml. Watch it with: ffplay udp://127.0.0.1:6000
metrics: 127.0.0.1:9477

streams:
  camera:
    role: recv
    group: 239.255.42.1:5004
    output: udp://127.0.0.1:6000
    delivery: timed         # restore the camera's pacing, at a constant delay
    # interface: wlan0      # needed if the default route leads to another network
    # key-file: harqd.key   # the camera's key
