# The daemon with Prometheus, Alertmanager and Grafana. docs/operating.md says how to start it.
#
# All four share the host's network and listen on its loopback only. So the daemon reaches a node
# on this machine, the links in alerts work, and nothing without a login is published.

x-service: &service
  network_mode: host
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  watchtower:
    <<: *service
    image: watchtower
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    read_only: true
    ulimits:
      core: 0
    volumes:
      - /etc/watchtower:/etc/watchtower:ro
      - state:/var/lib/watchtower

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # Erigon listens on Prometheus's usual port, 9090.
      - --web.listen-address=127.0.0.1:19090
      - --web.external-url=http://127.0.0.1:19090
    volumes:
      - ../prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../watchtower.rules.yml:/etc/prometheus/watchtower.rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    volumes:
      - ../alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana's admin}
    volumes:
      - ./grafana-datasources.yml:/etc/grafana/provisioning/datasources/watchtower.yml:ro
      - ./grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/watchtower.yml:ro
      - ../grafana-dashboard.json:/etc/grafana/dashboards/watchtower.json:ro
      - grafana:/var/lib/grafana

volumes:
  state:
  prometheus:
  alertmanager:
  grafana:
