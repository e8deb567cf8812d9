# A link with no way back, such as a data diode or a broadcast radio.
# No report ever arrives, so the sender plans parity for the loss stated here.
streams:
  downlink:
    role: send
    group: 239.255.42.4:5004
    input: udp://127.0.0.1:5000
    deadline: 500ms         # a longer deadline allows longer blocks, which need less parity
    target-loss: 1e-4
    assume-loss: 10%        # the worst that the link should survive
    # min-loss: 10%         # needed as well if any other receiver on the group does report
    assume-rtt: 40ms        # twice the one-way delay
    assume-burst: 2ms       # how long a fade lasts, on average

# At the far end:
#
# streams:
#   downlink:
#     role: recv
#     group: 239.255.42.4:5004
#     output: udp://127.0.0.1:6000
#     no-feedback: true
