FROM golang:1.26-alpine AS build
WORKDIR /src
COPY . .
ARG VERSION
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 go build -trimpath -o /sluice \
    -ldflags "-s -w -X github.com/sluice-trading/sluice/services/sluice/internal/cli.release=${VERSION}" ./services/sluice

# Alpine brings the root certificates, and wget for health checks.
FROM alpine:3.22
# A new volume takes its owner from the directory that it is mounted on.
RUN adduser -D -H -u 65532 sluice && install -d -o sluice -g sluice -m 0700 /data \
    /secrets/postgres /secrets/operator /secrets/nats /secrets/relay /secrets/executor \
    /secrets/manager /secrets/bot /secrets/simulator && chmod 0755 /secrets
COPY --from=build /sluice /usr/local/bin/sluice
USER 65532
ENTRYPOINT ["sluice"]
