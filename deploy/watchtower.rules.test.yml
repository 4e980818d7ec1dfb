# promtool test rules watchtower.rules.test.yml
rule_files: [watchtower.rules.yml]
evaluation_interval: 1m

tests:
  - name: WatchtowerDown
    external_url: http://prometheus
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
              description: Nobody is watching, unless you run two. Run `systemctl status watchtower` on its machine, and then `watchtower doctor`.
              runbook_url: http://prometheus/targets#watchtowerdown

  - name: WatchtowerMissing
    external_labels: {runbooks: "https://docs.example/runbooks"}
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
              description: Restore the scrape job named watchtower.
              runbook_url: https://docs.example/runbooks#watchtowermissing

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
              runbook_url: http://a/runbooks#watchtowerstalled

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
              summary: A task of the watchtower at a is stuck.
              runbook_url: http://a/runbooks#watchtowerunhealthy

  - name: WatchtowerHeadStale
    interval: 1m
    input_series:
      - series: 'watchtower_open_conditions{job="watchtower",instance="a",kind="head_stale"}'
        values: 0 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerHeadStale, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerHeadStale
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, kind: head_stale, severity: critical}
            exp_annotations:
              summary: The newest block that the watchtower at a sees is old.
              runbook_url: http://a/runbooks#watchtowerheadstale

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
              runbook_url: http://a/runbooks#watchtowerchainstalled

  - name: WatchtowerFinalityStalled
    interval: 1m
    input_series:
      - series: 'watchtower_open_conditions{job="watchtower",instance="a",kind="finality_stalled"}'
        values: 0 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerFinalityStalled, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerFinalityStalled
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, kind: finality_stalled, severity: critical}
            exp_annotations:
              summary: The watchtower at a sees no block become final.
              runbook_url: http://a/runbooks#watchtowerfinalitystalled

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
              runbook_url: http://a/runbooks#watchtowerfrauddetected

  # A stack of frauds, one each minute, is one alert.
  - name: WatchtowerFraudDetected
    interval: 1m
    input_series:
      - series: 'watchtower_last_fraud_timestamp_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 0 60+60x29 1800x20
    alert_rule_test:
      - {eval_time: 0m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - {eval_time: 46m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - eval_time: 30m
        alertname: WatchtowerFraudDetected
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: An ill-formed round was published in main.
              runbook_url: http://a/runbooks#watchtowerfrauddetected

  # The daemon's clock is 20 minutes slow.
  - name: WatchtowerFraudDetected
    interval: 1m
    input_series:
      - series: 'watchtower_last_fraud_timestamp_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 0x29 600x30
    alert_rule_test:
      - {eval_time: 29m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - {eval_time: 46m, alertname: WatchtowerFraudDetected, exp_alerts: []}
      - eval_time: 30m
        alertname: WatchtowerFraudDetected
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: An ill-formed round was published in main.
              runbook_url: http://a/runbooks#watchtowerfrauddetected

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
              runbook_url: http://a/runbooks#watchtowerfraudstilllive

  - name: WatchtowerDeadlineNear
    interval: 1m
    input_series:
      - series: 'watchtower_proof_deadline_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 3700-60x9
    alert_rule_test:
      - {eval_time: 3m, alertname: WatchtowerDeadlineNear, exp_alerts: []}
      - eval_time: 4m
        alertname: WatchtowerDeadlineNear
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: Under an hour is left to check or disprove a round of main.
              runbook_url: http://a/runbooks#watchtowerdeadlinenear

  - name: WatchtowerDeadlineApproaching
    interval: 1m
    input_series:
      - series: 'watchtower_proof_deadline_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 86450-60x19
    alert_rule_test:
      - {eval_time: 15m, alertname: WatchtowerDeadlineApproaching, exp_alerts: []}
      - eval_time: 16m
        alertname: WatchtowerDeadlineApproaching
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: warning}
            exp_annotations:
              summary: Under a day is left to check or disprove a round of main.
              runbook_url: http://a/runbooks#watchtowerdeadlineapproaching

  - name: WatchtowerFraudPastProof
    interval: 1m
    input_series:
      - series: 'watchtower_frauds_past_proof{job="watchtower",instance="a",ceremony="main"}'
        values: 0 0 1x1500
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerFraudPastProof, exp_alerts: []}
      - {eval_time: 1443m, alertname: WatchtowerFraudPastProof, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerFraudPastProof
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, severity: critical}
            exp_annotations:
              summary: An ill-formed round of main can no longer be disproved.
              runbook_url: http://a/runbooks#watchtowerfraudpastproof

  # An item has no sample while the daemon is still finding out.
  - name: WatchtowerInUseUnsafe
    interval: 1m
    input_series:
      - series: 'watchtower_in_use_safe{job="watchtower",instance="a",ceremony="main",item="setup.ptau"}'
        values: _ _ 1 0x9
      - series: 'watchtower_in_use_safe{job="watchtower",instance="a",ceremony="main",item="other.ptau"}'
        values: 1x12
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerInUseUnsafe, exp_alerts: []}
      - {eval_time: 2m, alertname: WatchtowerInUseUnsafe, exp_alerts: []}
      - eval_time: 3m
        alertname: WatchtowerInUseUnsafe
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, ceremony: main, item: setup.ptau, severity: critical}
            exp_annotations:
              summary: setup.ptau is in use, and is not a safe round of main.
              runbook_url: http://a/runbooks#watchtowerinuseunsafe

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
              runbook_url: http://a/runbooks#watchtowercouldnotcheck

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
              runbook_url: http://a/runbooks#watchtowercheckbacklog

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
              runbook_url: http://a/runbooks#watchtowercannotpay

  - name: WatchtowerSignerDown
    interval: 1m
    input_series:
      - series: 'watchtower_open_conditions{job="watchtower",instance="a",kind="signer_unreachable"}'
        values: 0 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerSignerDown, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerSignerDown
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, kind: signer_unreachable, severity: critical}
            exp_annotations:
              summary: The signer of the watchtower at a does not sign.
              runbook_url: http://a/runbooks#watchtowersignerdown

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
              runbook_url: http://a/runbooks#watchtowerbalancelow

  - name: WatchtowerDailyCapLow
    interval: 1m
    input_series:
      - series: 'watchtower_open_conditions{job="watchtower",instance="a",kind="daily_cap_low"}'
        values: 0 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerDailyCapLow, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerDailyCapLow
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, kind: daily_cap_low, severity: warning}
            exp_annotations:
              summary: The watchtower at a is close to its daily spending cap.
              runbook_url: http://a/runbooks#watchtowerdailycaplow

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
              runbook_url: http://a/runbooks#watchtowerendpointdown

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
              runbook_url: http://a/runbooks#watchtowerendpointlagging

  - name: WatchtowerEndpointDisagrees
    interval: 1m
    input_series:
      - series: 'watchtower_endpoint_disagrees{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 0 1 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerEndpointDisagrees, exp_alerts: []}
      - {eval_time: 3m, alertname: WatchtowerEndpointDisagrees, exp_alerts: []}
      - eval_time: 4m
        alertname: WatchtowerEndpointDisagrees
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, endpoint: rpc2, severity: critical}
            exp_annotations:
              summary: Endpoint rpc2 of a contradicts the others.
              runbook_url: http://a/runbooks#watchtowerendpointdisagrees

  - name: WatchtowerBeaconDown
    interval: 1m
    input_series:
      - series: 'watchtower_beacon_up{job="watchtower",instance="a",endpoint="beacon1"}'
        values: 1 1 0x9
    alert_rule_test:
      - {eval_time: 6m, alertname: WatchtowerBeaconDown, exp_alerts: []}
      - eval_time: 7m
        alertname: WatchtowerBeaconDown
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, endpoint: beacon1, severity: warning}
            exp_annotations:
              summary: Beacon endpoint beacon1 of a does not answer.
              runbook_url: http://a/runbooks#watchtowerbeacondown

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
              runbook_url: http://a/runbooks#watchtoweralertsundelivered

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
              runbook_url: http://a/runbooks#watchtowerstateunwritable

  - name: WatchtowerLogLinesDropped
    interval: 1m
    input_series:
      - series: 'watchtower_log_lines_dropped_total{job="watchtower",instance="a"}'
        values: 0 0 40x30
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerLogLinesDropped, exp_alerts: []}
      - {eval_time: 20m, alertname: WatchtowerLogLinesDropped, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerLogLinesDropped
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, severity: warning}
            exp_annotations:
              summary: The watchtower at a cannot write its log.
              runbook_url: http://a/runbooks#watchtowerloglinesdropped

  - name: WatchtowerReloadFailed
    interval: 1m
    input_series:
      - series: 'watchtower_open_conditions{job="watchtower",instance="a",kind="reload_failed"}'
        values: 0 0 1x9
    alert_rule_test:
      - {eval_time: 1m, alertname: WatchtowerReloadFailed, exp_alerts: []}
      - eval_time: 2m
        alertname: WatchtowerReloadFailed
        exp_alerts:
          - exp_labels: {job: watchtower, instance: a, kind: reload_failed, severity: warning}
            exp_annotations:
              summary: The watchtower at a could not apply its configuration.
              runbook_url: http://a/runbooks#watchtowerreloadfailed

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
              runbook_url: http://a/runbooks#watchtowerslowcurve

  - name: An idle daemon that polls once a block, with a clock five minutes slow, raises nothing
    interval: 1m
    input_series:
      - series: 'up{job="watchtower",instance="a"}'
        values: 1x20
      - series: 'watchtower_head_age_seconds{job="watchtower",instance="a"}'
        values: 36x20
      - series: 'watchtower_pass_age_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 36x20
      - series: 'watchtower_head_timestamp_age_seconds{job="watchtower",instance="a"}'
        values: -300x20
      - series: 'watchtower_last_fraud_timestamp_seconds{job="watchtower",instance="a",ceremony="main"}'
        values: 0x20
      - series: 'watchtower_endpoint_up{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 1x20
      - series: 'watchtower_endpoint_lag_blocks{job="watchtower",instance="a",endpoint="rpc2"}'
        values: 2x20
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[20m])", eval_time: 20m, exp_samples: []}
