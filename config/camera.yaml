# A camera on a Raspberry Pi Zero W. Point the encoder's MPEG-TS at udp://127.0.0.1:5000.
metrics: 127.0.0.1:9477

streams:
  camera:
    role: send
    group: 239.255.42.1:5004
    interface: wlan0
    input: udp://127.0.0.1:5000
    deadline: 150ms
    target-loss: 1e-3
    profile: pi-zero-w      # weigh this board's slow CPU against its radio
    # key-file: harqd.key   # from `harqd keygen`; every viewer needs a copy
