# From the repository's root: docker build -f deploy/Dockerfile -t geopcap:dev .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
ARG TARGETOS TARGETARCH
WORKDIR /src
# The context includes .git, from which the go command stamps the version.
RUN --mount=type=bind,target=/src \
    --mount=type=cache,target=/go/pkg/mod \
    --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -ldflags='-s -w' -o /out/geopcap ./cmd/geopcap \
    && mkdir /out/data

FROM scratch
# For Cassandra nodes whose certificates come from a public authority.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/geopcap /usr/local/bin/geopcap
# A new Docker volume takes its owner from this directory.
COPY --from=build --chown=65532:65532 /out/data /var/lib/geopcap
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/geopcap"]
