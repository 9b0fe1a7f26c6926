apiVersion: v1
kind: Service
metadata:
  name: authlog
  labels:
    app.kubernetes.io/name: authlog
spec:
  selector:
    app.kubernetes.io/name: authlog
  ports:
    - {name: events, port: 8470, targetPort: events}
    - {name: otlp-grpc, port: 4317, targetPort: otlp-grpc, appProtocol: grpc}
    - {name: otlp-http, port: 4318, targetPort: otlp-http}
    - {name: agent, port: 8471, targetPort: agent}
---
# Resolves to every pod, for Prometheus. Those that are not ready stay listed, so that they show as down.
apiVersion: v1
kind: Service
metadata:
  name: authlog-pods
  labels:
    app.kubernetes.io/name: authlog
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: authlog
  ports:
    - {name: metrics, port: 8888, targetPort: metrics}
    - {name: agent, port: 8471, targetPort: agent}
