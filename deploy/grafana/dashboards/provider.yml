apiVersion: 1
providers:
  - name: gatebell
    type: file
    options: {path: /etc/grafana/provisioning/dashboards}
