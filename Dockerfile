ARG GO_IMAGE=golang:1.26
FROM $GO_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.stampedVersion=$VERSION" -o /pgtransd ./cmd/pgtransd

FROM scratch
# For sslmode=verify-full against a managed database.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /pgtransd /usr/local/bin/pgtransd
USER 65532:65532
HEALTHCHECK --interval=15s --timeout=10s --start-period=20s CMD ["/usr/local/bin/pgtransd", "status"]
ENTRYPOINT ["/usr/local/bin/pgtransd"]
CMD ["serve"]
