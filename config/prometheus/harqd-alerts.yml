groups:
  - name: harqd
    rules:
      - alert: HarqdDown
        expr: up{job="harqd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "harqd on {{ $labels.instance }} does not answer"

      - alert: HarqdStreamDown
        expr: max without (state) (harqd_stream_state{state=~"retrying|failed"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} has failed; the log says why"

      - alert: HarqdReceiverSilent
        expr: |
          harqd_silence_seconds > 30
          and ignoring (role, state) harqd_stream_state{state="running"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} hears no sender"

      # A one-way link never has receivers, so only a sender that had some is worth an alert.
      - alert: HarqdReceiversGone
        expr: |
          harqd_receivers == 0 and max_over_time(harqd_receivers[1h]) > 0
          and ignoring (role, state) harqd_stream_state{state="running"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has lost all its receivers"

      - alert: HarqdTargetInfeasible
        expr: |
          harqd_target_feasible == 0
          and ignoring (role, state) harqd_stream_state{state="running"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} cannot meet its target; the log says what would"

      - alert: HarqdTargetMissed
        expr: avg_over_time(harqd_reported_loss_ratio[5m]) > harqd_target_loss_ratio
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} loses more than its target allows"

      - alert: HarqdReceiverUnserved
        expr: harqd_unserved_receivers > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has a receiver that is beyond help; the log names it"

      - alert: HarqdDropping
        expr: |
          rate(harqd_dropped_datagrams_total{
            reason!~"duplicate|other_sender|rehearsed|out_of_window|replayed"
          }[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} drops datagrams: {{ $labels.reason }}"
