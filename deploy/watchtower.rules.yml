# Each `runbook_url` is a path from the root of this project. To make links of them, put the
# address at which you keep the docs in front.
groups:
  - name: watchtower
    rules:
      - alert: WatchtowerDown
        expr: up{job="watchtower"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} does not answer."
          runbook_url: docs/runbooks.md#watchtowerdown

      - alert: WatchtowerMissing
        expr: absent(up{job="watchtower"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus scrapes no watchtower."
          runbook_url: docs/runbooks.md#watchtowermissing

      - alert: WatchtowerStalled
        expr: watchtower_pass_age_seconds > 120
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} has not read {{ $labels.ceremony }} for over two minutes."
          runbook_url: docs/runbooks.md#watchtowerstalled

      - alert: WatchtowerUnhealthy
        expr: watchtower_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A loop of the watchtower at {{ $labels.instance }} is stuck."
          runbook_url: docs/runbooks.md#watchtowerunhealthy

      - alert: WatchtowerChainStalled
        expr: watchtower_head_age_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} has seen no new block for over five minutes."
          runbook_url: docs/runbooks.md#watchtowerchainstalled

      # A time, and no counter: a fraud may be found and disproved before the first scrape.
      - alert: WatchtowerFraudDetected
        expr: time() - (watchtower_last_fraud_timestamp_seconds > 0) < 900
        labels: {severity: critical}
        annotations:
          summary: "An ill-formed round was published in {{ $labels.ceremony }}."
          runbook_url: docs/runbooks.md#watchtowerfrauddetected

      - alert: WatchtowerFraudStillLive
        expr: watchtower_oldest_fraud_age_seconds > 180
        labels: {severity: critical}
        annotations:
          summary: "An ill-formed round of {{ $labels.ceremony }} has been live for over three minutes."
          runbook_url: docs/runbooks.md#watchtowerfraudstilllive

      - alert: WatchtowerCouldNotCheck
        expr: watchtower_live_rounds{verdict="could_not_check"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A live round of {{ $labels.ceremony }} could not be checked."
          runbook_url: docs/runbooks.md#watchtowercouldnotcheck

      - alert: WatchtowerCheckBacklog
        expr: watchtower_live_rounds{verdict="checking"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Rounds of {{ $labels.ceremony }} have been waiting for a verdict for 15 minutes."
          runbook_url: docs/runbooks.md#watchtowercheckbacklog

      - alert: WatchtowerCannotPay
        expr: watchtower_proofs_affordable < 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} cannot pay for a proof."
          runbook_url: docs/runbooks.md#watchtowercannotpay

      - alert: WatchtowerBalanceLow
        expr: watchtower_proofs_affordable < 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} can pay for fewer than ten proofs."
          runbook_url: docs/runbooks.md#watchtowerbalancelow

      - alert: WatchtowerEndpointDown
        expr: watchtower_endpoint_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} does not answer."
          runbook_url: docs/runbooks.md#watchtowerendpointdown

      - alert: WatchtowerEndpointLagging
        expr: watchtower_endpoint_lag_blocks > 10 and watchtower_endpoint_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} is behind the others."
          runbook_url: docs/runbooks.md#watchtowerendpointlagging

      - alert: WatchtowerEndpointDisagrees
        expr: watchtower_endpoint_disagrees == 1
        labels: {severity: critical}
        annotations:
          summary: "Endpoint {{ $labels.endpoint }} of {{ $labels.instance }} contradicts the others."
          runbook_url: docs/runbooks.md#watchtowerendpointdisagrees

      - alert: WatchtowerAlertsUndelivered
        expr: watchtower_undelivered_alerts > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Receiver {{ $labels.receiver }} of {{ $labels.instance }} does not accept alerts."
          runbook_url: docs/runbooks.md#watchtoweralertsundelivered

      - alert: WatchtowerStateUnwritable
        expr: watchtower_state_writable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} cannot write its state."
          runbook_url: docs/runbooks.md#watchtowerstateunwritable

      - alert: WatchtowerSlowCurve
        expr: watchtower_build_info{curve="py_ecc"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The watchtower at {{ $labels.instance }} runs without its native extension."
          runbook_url: docs/runbooks.md#watchtowerslowcurve
