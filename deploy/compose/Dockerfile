# One image with both programs. From the top of a clone:
#   docker build -f deploy/compose/Dockerfile -t authlog .
FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    make install DESTDIR=/image

# Alpine brings the public CAs, and wget for health checks.
FROM alpine:3.22
COPY --from=build /image/ /
# A new volume that is mounted here takes this owner and mode.
RUN mkdir -m 700 /var/lib/authlog && chown 10001:10001 /var/lib/authlog
ENV AUTHLOG_DATA_DIR=/var/lib/authlog
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
CMD ["authlog", "--help"]
