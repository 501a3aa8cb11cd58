GO ?= go
GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
NFPM_VERSION := v2.48.0
NFPM := bin/nfpm-$(NFPM_VERSION)/nfpm

.PHONY: build dist demo test test-hosts test-debian test-package test-compose lint soak bench examples clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/pgtransd ./cmd/pgtransd

# Archives and packages. PLATFORMS=linux/amd64 takes one platform, VERSION=1.2.0 names the version.
dist: $(NFPM)
	GO="$(GO)" NFPM="$(CURDIR)/$(NFPM)" scripts/dist $(PLATFORMS)

# make demo ARGS=--keep leaves the database running.
demo: build
	scripts/install-packages postgis
	bin/pgtransd demo $(ARGS)

# Go's test cache cannot see the binary that the integration tests build.
test:
	scripts/install-packages all
	CGO_ENABLED=1 $(GO) test -race -count=1 -timeout 40m ./...

# The README's commands in minimal Debian roots. ARGS=trixie takes one suite.
test-debian:
	GO="$(GO)" scripts/test-debian $(ARGS)

# The packages under systemd, in a container. ARGS=deb takes one format.
test-package: $(NFPM)
	GO="$(GO)" NFPM="$(CURDIR)/$(NFPM)" scripts/test-package $(ARGS)

test-compose:
	GO="$(GO)" scripts/test-compose

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run ./...

FAULTS ?= 200
soak:
	scripts/install-packages postgis gcc
	CGO_ENABLED=1 $(GO) test -race -count=1 -timeout 0 -v ./integration -run TestSoak -faults $(FAULTS)

# A primary, a standby and three daemons in network namespaces, which only root may make.
test-hosts: build
	scripts/install-packages postgis ip
	$(GO) test -tags hosts -count=1 -timeout 15m -v ./integration -run TestHosts \
		-exec "$$([ $$(id -u) = 0 ] || echo sudo -H) env 'PATH=$$PATH:/usr/sbin:/sbin' 'GOMODCACHE=$$($(GO) env GOMODCACHE)'"

bench:
	scripts/install-packages postgis proj gcc libproj
	$(GO) run ./internal/tools/bench/cmd $(ARGS)

examples:
	scripts/install-packages postgis
	$(GO) test -count=1 ./integration -run TestExamplesPage -write-examples

clean:
	rm -rf bin dist demo-report.html

$(GOLANGCI_LINT):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(NFPM):
	CGO_ENABLED=0 GOBIN="$(CURDIR)/$(@D)" $(GO) install -trimpath github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
