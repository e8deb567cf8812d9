# Run with: promtool test rules harqd-alerts.test.yml
rule_files: [harqd-alerts.yml]

tests:
  - name: a daemon that is down, and not one that restarts
    interval: 1m
    input_series:
      - {series: 'up{job="harqd",instance="a"}', values: 0x10}
      - {series: 'up{job="harqd",instance="b"}', values: 1 1 1 1 1 0 1 1}
      - {series: 'up{job="other",instance="c"}', values: 0x10}
    alert_rule_test:
      - alertname: HarqdDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: harqd, instance: a}
            exp_annotations: {summary: harqd on a does not answer}

  - name: a stream that failed, and not one that finished
    interval: 1m
    input_series:
      - {series: 'harqd_stream_state{stream="a",role="send",state="retrying"}', values: 1x10}
      - {series: 'harqd_stream_state{stream="a",role="send",state="failed"}', values: 0x10}
      - {series: 'harqd_stream_state{stream="b",role="send",state="finished"}', values: 1x10}
      - {series: 'harqd_stream_state{stream="b",role="send",state="failed"}', values: 0x10}
    alert_rule_test:
      - alertname: HarqdStreamDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, stream: a, role: send}
            exp_annotations: {summary: a has failed; the log says why}

  - name: silence, while the stream runs
    interval: 1m
    input_series:
      - {series: 'harqd_silence_seconds{stream="a"}', values: 0+60x10}
      - {series: 'harqd_silence_seconds{stream="b"}', values: 0+60x10}
      - {series: 'harqd_silence_seconds{stream="c"}', values: 0.2x10}
      - {series: 'harqd_stream_state{stream="a",role="recv",state="running"}', values: 1x10}
      - {series: 'harqd_stream_state{stream="b",role="recv",state="running"}', values: 0x10}
      - {series: 'harqd_stream_state{stream="c",role="recv",state="running"}', values: 1x10}
    alert_rule_test:
      - alertname: HarqdReceiverSilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: a hears no sender}

  - name: a sender in trouble beside a healthy one-way link
    interval: 1m
    input_series:
      - {series: 'harqd_stream_state{stream="a",role="send",state="running"}', values: 1x20}
      - {series: 'harqd_stream_state{stream="b",role="send",state="running"}', values: 1x20}
      - {series: 'harqd_receivers{stream="a"}', values: 2 2 0x18}
      - {series: 'harqd_receivers{stream="b"}', values: 0x20}
      - {series: 'harqd_target_feasible{stream="a"}', values: 0x20}
      - {series: 'harqd_target_feasible{stream="b"}', values: 1x20}
      - {series: 'harqd_unserved_receivers{stream="a"}', values: 1x20}
      - {series: 'harqd_unserved_receivers{stream="b"}', values: 0x20}
    alert_rule_test:
      - alertname: HarqdReceiversGone
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: a has lost all its receivers}
      - alertname: HarqdTargetInfeasible
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: a cannot meet its target; the log says what would}
      - alertname: HarqdReceiverUnserved
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: a has a receiver that is beyond help; the log names it}

  - name: lasting loss, and not one bad minute
    interval: 1m
    input_series:
      - {series: 'harqd_reported_loss_ratio{stream="a"}', values: 0.01x20}
      - {series: 'harqd_reported_loss_ratio{stream="b"}', values: 0x12 0.5 0x7}
      - {series: 'harqd_target_loss_ratio{stream="a"}', values: 0.001x20}
      - {series: 'harqd_target_loss_ratio{stream="b"}', values: 0.001x20}
    alert_rule_test:
      - alertname: HarqdTargetMissed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations: {summary: a loses more than its target allows}

  - name: drops that do harm, and not duplicates
    interval: 1m
    input_series:
      - {series: 'harqd_dropped_datagrams_total{stream="a",reason="wrong_key"}', values: 0+5x60}
      - {series: 'harqd_dropped_datagrams_total{stream="a",reason="duplicate"}', values: 0+5x60}
      - {series: 'harqd_dropped_datagrams_total{stream="a",reason="rate_limit"}', values: 7x60}
    alert_rule_test:
      - alertname: HarqdDropping
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a, reason: wrong_key}
            exp_annotations: {summary: "a drops datagrams: wrong_key"}
