# The environment of both programs. Secrets are in the Secret "authlog", which docs/deployment.md shows how to create.
apiVersion: v1
kind: ConfigMap
metadata:
  name: authlog
  labels:
    app.kubernetes.io/name: authlog
data:
  AUTHLOG_ELASTICSEARCH_URL: https://elasticsearch:9200
  # For a private CA: /etc/authlog/elasticsearch/ca.crt, which comes from the Secret "authlog-elasticsearch-ca".
  AUTHLOG_ELASTICSEARCH_CA_FILE: ""
  AUTHLOG_INDEX_PREFIX: authlog
  AUTHLOG_RETENTION_DAYS: "550"
