# BUILDER is any image with the Go toolchain and CA certificates.
ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
ARG VERSION=devel
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false \
      -ldflags "-s -w -X github.com/ddcflow/ddcflow/internal/release.stamped=${VERSION}" -o /image/ddcflow ./cmd/ddcflow \
 && mkdir -p /image/etc/ssl/certs /image/data /image/tmp \
 && cp /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ \
 && chown 65532:65532 /image/data \
 && chmod 1777 /image/tmp

FROM scratch
COPY --from=build /image/ /
USER 65532:65532
WORKDIR /data
EXPOSE 9470
ENTRYPOINT ["/ddcflow"]
