# An example: every alert goes to one webhook, and a critical one goes at once.
route:
  receiver: on-call
  group_by: [alertname, ceremony]
  routes:
    - matchers: ['severity="critical"']
      group_wait: 0s
      repeat_interval: 30m

receivers:
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:9000/page
