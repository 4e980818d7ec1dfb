apiVersion: 1
providers:
  - name: watchtower
    type: file
    options:
      path: /etc/grafana/dashboards
