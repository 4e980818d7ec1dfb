# promtool test rules watchtower.rules.test.yml
rule_files: [watchtower.rules.yml]
evaluation_interval: 1m

tests:
  - name: WatchtowerDown
    interval: 1m
    input_series:
      - series: 'up{job="watchtower",instance="a"}'
        values: 1 1 0x9
    alert_rule_test:
      - {eval_time: 2m, alertname: WatchtowerDown, exp_alerts: []}
      - eval_time: 4m
        alertname: WatchtowerDown
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: critical}
            exp_annotations:
              summary: The watchtower at a does not answer.
              runbook_url: docs/runbooks.md#watchtowerdown

  - name: WatchtowerMissing
    interval: 1m
    input_series:
      - series: 'up{job="watchtower",instance="a"}'
        values: 1 1 stale
    alert_rule_test:
      - {eval_time: 3m, alertname: WatchtowerMissing, exp_alerts: []}
      - eval_time: 5m
        alertname: WatchtowerMissing
        exp_alerts:
          - exp_labels: {job: watchtower, severity: critical}
            exp_annotations:
              summary: Prometheus scrapes no watchtower.
              runbook_url: docs/runbooks.md#watchtowermissing

  - name: WatchtowerStalled
    interval: 1m
    input_series:
      - series: 'watchtower_pass_age_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 1+60x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerStalled, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerStalled
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: The watchtower at a has not read main for over two minutes.
              runbook_url: docs/runbooks.md#watchtowerstalled

  - name: WatchtowerUnhealthy
    interval: 1m
    input_series:
      - series: 'watchtower_healthy{job="watchtower",instance="a"}'
        values: 1 1 0x9
    alert_rule_test:
      - {eval_time: 2m, alertname: WatchtowerUnhealthy, exp_alerts: []}
      - eval_time: 4m
        alertname: WatchtowerUnhealthy
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: critical}
            exp_annotations:
              summary: A loop of the watchtower at a is stuck.
              runbook_url: docs/runbooks.md#watchtowerunhealthy

  - name: WatchtowerChainStalled
    interval: 1m
    input_series:
      - series: 'watchtower_head_age_seconds{job="watchtower",instance="a"}'
        values: 1+60x9
    alert_rule_test:
      - {eval_time: 4m, alertname: WatchtowerChainStalled, exp_alerts: []}
      - eval_time: 5m
        alertname: WatchtowerChainStalled
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: critical}
            exp_annotations:
              summary: The watchtower at a has seen no new block for over five minutes.
              runbook_url: docs/runbooks.md#watchtowerchainstalled

  - name: WatchtowerFraudDetected
    interval: 1m
    input_series:
      - series: 'watchtower_last_fraud_timestamp_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 0 0 100x30
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - {eval_time: 20m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerFraudDetected
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: An ill-formed round was published in main.
              runbook_url: docs/runbooks.md#watchtowerfrauddetected

  - name: WatchtowerFraudStillLive
    interval: 1m
    input_series:
      - series: 'watchtower_oldest_fraud_age_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 1+60x9
    alert_rule_test:
      - {eval_time: 2m, alertname: WatchtowerFraudStillLive, exp_alerts: []}
      - eval_time: 3m
        alertname: WatchtowerFraudStillLive
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: An ill-formed round of main has been live for over three minutes.
              runbook_url: docs/runbooks.md#watchtowerfraudstilllive

  - name: WatchtowerCouldNotCheck
    interval: 1m
    input_series:
      - series: 'watchtower_live_rounds{job="watchtower",instance="a",ceremony="main",verdict="could_not_check"}'
        values: 0 1 0 1x9
    alert_rule_test:
      - {eval_time: 4m, alertname: WatchtowerCouldNotCheck, exp_alerts: []}
      - eval_time: 5m
        alertname: WatchtowerCouldNotCheck
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, verdict: could_not_check, severity: critical}
            exp_annotations:
              summary: A live round of main could not be checked.
              runbook_url: docs/runbooks.md#watchtowercouldnotcheck

  - name: WatchtowerCheckBacklog
    interval: 1m
    input_series:
      - series: 'watchtower_live_rounds{job="watchtower",instance="a",ceremony="main",verdict="checking"}'
        values: 3x20
    alert_rule_test:
      - {eval_time: 14m, alertname: WatchtowerCheckBacklog, exp_alerts: []}
      - eval_time: 15m
        alertname: WatchtowerCheckBacklog
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, verdict: checking, severity: warning}
            exp_annotations:
              summary: Rounds of main have been waiting for a verdict for 15 minutes.
              runbook_url: docs/runbooks.md#watchtowercheckbacklog

  - name: WatchtowerCannotPay
    interval: 1m
    input_series:
      - series: 'watchtower_proofs_affordable{job="watchtower",instance="a"}'
        values: 1 1 0x9
    alert_rule_test:
      - {eval_time: 2m, alertname: WatchtowerCannotPay, exp_alerts: []}
      - eval_time: 3m
        alertname: WatchtowerCannotPay
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: critical}
            exp_annotations:
              summary: The watchtower at a cannot pay for a proof.
              runbook_url: docs/runbooks.md#watchtowercannotpay

  - name: WatchtowerBalanceLow
    interval: 1m
    input_series:
      - series: 'watchtower_proofs_affordable{job="watchtower",instance="a"}'
        values: 10 9x20
    alert_rule_test:
      - {eval_time: 15m, alertname: WatchtowerBalanceLow, exp_alerts: []}
      - eval_time: 16m
        alertname: WatchtowerBalanceLow
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: warning}
            exp_annotations:
              summary: The watchtower at a can pay for fewer than ten proofs.
              runbook_url: docs/runbooks.md#watchtowerbalancelow

  - name: WatchtowerEndpointDown
    interval: 1m
    input_series:
      - series: 'watchtower_endpoint_up{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 1 0x9
    alert_rule_test:
      - {eval_time: 5m, alertname: WatchtowerEndpointDown, exp_alerts: []}
      - eval_time: 6m
        alertname: WatchtowerEndpointDown
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, endpoint: rpc2, severity: warning}
            exp_annotations:
              summary: Endpoint rpc2 of a does not answer.
              runbook_url: docs/runbooks.md#watchtowerendpointdown

  - name: WatchtowerEndpointLagging
    interval: 1m
    input_series:
      - series: 'watchtower_endpoint_lag_blocks{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 10 11x9
      - series: 'watchtower_endpoint_up{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 1x9
    alert_rule_test:
      - {eval_time: 5m, alertname: WatchtowerEndpointLagging, exp_alerts: []}
      - eval_time: 6m
        alertname: WatchtowerEndpointLagging
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, endpoint: rpc2, severity: warning}
            exp_annotations:
              summary: Endpoint rpc2 of a is behind the others.
              runbook_url: docs/runbooks.md#watchtowerendpointlagging

  - name: WatchtowerEndpointDisagrees
    interval: 1m
    input_series:
      - series: 'watchtower_endpoint_disagrees{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 0 0 1
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerEndpointDisagrees, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerEndpointDisagrees
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, endpoint: rpc2, severity: critical}
            exp_annotations:
              summary: Endpoint rpc2 of a contradicts the others.
              runbook_url: docs/runbooks.md#watchtowerendpointdisagrees

  - name: WatchtowerAlertsUndelivered
    interval: 1m
    input_series:
      - series: 'watchtower_undelivered_alerts{job="watchtower",instance="a",receiver="webhook1"}'
        values: 0 2x9
    alert_rule_test:
      - {eval_time: 5m, alertname: WatchtowerAlertsUndelivered, exp_alerts: []}
      - eval_time: 6m
        alertname: WatchtowerAlertsUndelivered
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, receiver: webhook1, severity: warning}
            exp_annotations:
              summary: Receiver webhook1 of a does not accept alerts.
              runbook_url: docs/runbooks.md#watchtoweralertsundelivered

  - name: WatchtowerStateUnwritable
    interval: 1m
    input_series:
      - series: 'watchtower_state_writable{job="watchtower",instance="a"}'
        values: 1 0x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerStateUnwritable, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerStateUnwritable
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: warning}
            exp_annotations:
              summary: The watchtower at a cannot write its state.
              runbook_url: docs/runbooks.md#watchtowerstateunwritable

  - name: WatchtowerSlowCurve
    interval: 1m
    input_series:
      - series: 'watchtower_build_info{job="watchtower",instance="a",curve="py_ecc"}'
        values: 1x20
      - series: 'watchtower_build_info{job="watchtower",instance="a",curve="native"}'
        values: 1x20
    alert_rule_test:
      - {eval_time: 9m, alertname: WatchtowerSlowCurve, exp_alerts: []}
      - eval_time: 10m
        alertname: WatchtowerSlowCurve
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, curve: py_ecc, severity: warning}
            exp_annotations:
              summary: The watchtower at a runs without its native extension.
              runbook_url: docs/runbooks.md#watchtowerslowcurve
