# Each `runbook_url` opens the runbooks that the daemon serves. If your browser cannot reach the
# daemon at its scrape address, give Prometheus the external label `runbooks`: the address of any
# rendered copy of docs/runbooks.md. A daemon that is down serves nothing, so the first two rules
# carry their remedy with them, and otherwise link to Prometheus's own list of targets.
groups:
  - name: watchtower
    rules:
      - alert: WatchtowerDown
        expr: up{job="watchtower"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} does not answer."
          description: "Nobody is watching, unless you run two. Run `systemctl status watchtower` on its machine, and then `watchtower doctor`."
          runbook_url: '{{ or $externalLabels.runbooks (print $externalURL "/targets") }}#watchtowerdown'

      - alert: WatchtowerMissing
        expr: absent(up{job="watchtower"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus scrapes no watchtower."
          description: "Restore the scrape job named watchtower."
          runbook_url: '{{ or $externalLabels.runbooks (print $externalURL "/targets") }}#watchtowermissing'

      - alert: WatchtowerStalled
        expr: watchtower_pass_age_seconds > 120
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} has not read {{ $labels.ceremony }} for over two minutes."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerstalled'

      - alert: WatchtowerUnhealthy
        expr: watchtower_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A task of the watchtower at {{ $labels.instance }} is stuck."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerunhealthy'

      - alert: WatchtowerHeadStale
        expr: watchtower_open_conditions{kind="head_stale"} > 0
        labels: {severity: critical}
        annotations:
          summary: "The newest block that the watchtower at {{ $labels.instance }} sees is old."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerheadstale'

      - alert: WatchtowerChainStalled
        expr: watchtower_head_age_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} has seen no new block for over five minutes."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerchainstalled'

      # The daemon's condition, and not watchtower_finalized_age_seconds: the limit differs by chain.
      - alert: WatchtowerFinalityStalled
        expr: watchtower_open_conditions{kind="finality_stalled"} > 0
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} sees no block become final."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerfinalitystalled'

      # A time, and no counter: a fraud may be found and disproved before the first scrape.
      # The second half notices a new one even if the daemon's clock is far behind Prometheus's.
      - alert: WatchtowerFraudDetected
        expr: >-
          time() - (watchtower_last_fraud_timestamp_seconds > 0) < 900
          or watchtower_last_fraud_timestamp_seconds > watchtower_last_fraud_timestamp_seconds offset 15m
        labels: {severity: critical}
        annotations:
          summary: "An ill-formed round was published in {{ $labels.ceremony }}."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerfrauddetected'

      - alert: WatchtowerFraudStillLive
        expr: watchtower_oldest_fraud_age_seconds > 180
        labels: {severity: critical}
        annotations:
          summary: "An ill-formed round of {{ $labels.ceremony }} has been live for over three minutes."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerfraudstilllive'

      - alert: WatchtowerDeadlineNear
        expr: watchtower_proof_deadline_seconds < 3600
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Under an hour is left to check or disprove a round of {{ $labels.ceremony }}."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerdeadlinenear'

      - alert: WatchtowerDeadlineApproaching
        expr: watchtower_proof_deadline_seconds < 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Under a day is left to check or disprove a round of {{ $labels.ceremony }}."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerdeadlineapproaching'

      - alert: WatchtowerFraudPastProof
        expr: watchtower_frauds_past_proof > 0 unless watchtower_frauds_past_proof <= watchtower_frauds_past_proof offset 1d
        labels: {severity: critical}
        annotations:
          summary: "An ill-formed round of {{ $labels.ceremony }} can no longer be disproved."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerfraudpastproof'

      - alert: WatchtowerInUseUnsafe
        expr: watchtower_in_use_safe == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.item }} is in use, and is not a safe round of {{ $labels.ceremony }}."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerinuseunsafe'

      - alert: WatchtowerCouldNotCheck
        expr: watchtower_live_rounds{verdict="could_not_check"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A live round of {{ $labels.ceremony }} could not be checked."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowercouldnotcheck'

      - alert: WatchtowerCheckBacklog
        expr: watchtower_live_rounds{verdict="checking"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Rounds of {{ $labels.ceremony }} have been waiting for a verdict for 15 minutes."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowercheckbacklog'

      - alert: WatchtowerCannotPay
        expr: watchtower_proofs_affordable < 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} cannot pay for a proof."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowercannotpay'

      - alert: WatchtowerSignerDown
        expr: watchtower_open_conditions{kind="signer_unreachable"} > 0
        labels: {severity: critical}
        annotations:
          summary: "The signer of the watchtower at {{ $labels.instance }} does not sign."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowersignerdown'

      - alert: WatchtowerBalanceLow
        expr: watchtower_proofs_affordable < 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} can pay for fewer than ten proofs."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerbalancelow'

      - alert: WatchtowerDailyCapLow
        expr: watchtower_open_conditions{kind="daily_cap_low"} > 0
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} is close to its daily spending cap."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerdailycaplow'

      - alert: WatchtowerEndpointDown
        expr: watchtower_endpoint_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} does not answer."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerendpointdown'

      - alert: WatchtowerEndpointLagging
        expr: watchtower_endpoint_lag_blocks > 10 and watchtower_endpoint_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} is behind the others."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerendpointlagging'

      # Honest endpoints can differ for a few polls around a reorg, and a poll may take a block's time.
      - alert: WatchtowerEndpointDisagrees
        expr: watchtower_endpoint_disagrees == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} contradicts the others."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerendpointdisagrees'

      - alert: WatchtowerBeaconDown
        expr: watchtower_beacon_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Beacon endpoint {{ $labels.endpoint }} of {{ $labels.instance }} does not answer."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerbeacondown'

      - alert: WatchtowerAlertsUndelivered
        expr: watchtower_undelivered_alerts > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Receiver {{ $labels.receiver }} of {{ $labels.instance }} does not accept alerts."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtoweralertsundelivered'

      - alert: WatchtowerStateUnwritable
        expr: watchtower_state_writable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} cannot write its state."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerstateunwritable'

      - alert: WatchtowerLogLinesDropped
        expr: increase(watchtower_log_lines_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} cannot write its log."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerloglinesdropped'

      - alert: WatchtowerReloadFailed
        expr: watchtower_open_conditions{kind="reload_failed"} > 0
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} could not apply its configuration."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerreloadfailed'

      - alert: WatchtowerSlowCurve
        expr: watchtower_build_info{curve="py_ecc"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} runs without its native extension."
          runbook_url: '{{ or $externalLabels.runbooks (print "http://" $labels.instance "/runbooks") }}#watchtowerslowcurve'
