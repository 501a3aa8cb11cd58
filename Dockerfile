FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /pgtransd ./cmd/pgtransd

FROM scratch
# For sslmode=verify-full against a managed database.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /pgtransd /usr/local/bin/pgtransd
USER 65532:65532
HEALTHCHECK --interval=15s --timeout=10s --start-period=20s CMD ["/usr/local/bin/pgtransd", "status"]
ENTRYPOINT ["/usr/local/bin/pgtransd"]
CMD ["serve"]
