SQLC_VERSION := v1.31.1
LINT_VERSION := v2.15.0

# The tools are built once for each version, outside go.mod and the checkout.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/sluice/tools
SQLC ?= $(TOOLS)/sqlc-$(SQLC_VERSION)/sqlc
LINTER ?= $(TOOLS)/golangci-lint-$(LINT_VERSION)/golangci-lint

# Every package of every module in go.work.
PACKAGES = $(shell go list -m -f '{{.Dir}}/...')

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux_amd64 linux_arm64 darwin_amd64 darwin_arm64
HOST_PLATFORM = $(shell go env GOHOSTOS)_$(shell go env GOHOSTARCH)

.PHONY: dist install-check conformance build test vet lint generate sqlc-diff drill bench bench-long

build:
	CGO_ENABLED=0 go build -trimpath -o bin/sluice ./services/sluice

# -count=1, because Go's test cache cannot see changes to the program that the tests build and run.
# Property tests are seeded. Set RAPID_SEED to try other seeds.
test:
	go test -race -count=1 -timeout 20m $(PACKAGES)

# Drives the simulator with other people's clients. It needs Node 20.14 or later.
conformance: build
	cd scripts/conformance && npm ci --no-audit --no-fund && SLUICE_BINARY=$(CURDIR)/bin/sluice npm test

# A static binary for each platform, in an archive with the licence and the manual.
dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=sluice_$(VERSION)_$$platform; \
		CGO_ENABLED=0 GOOS=$${platform%_*} GOARCH=$${platform#*_} go build -trimpath -o dist/$$name/sluice \
			-ldflags "-s -w -X github.com/sluice-trading/sluice/services/sluice/internal/cli.release=$(VERSION)" ./services/sluice; \
		cp -R LICENSE $(wildcard README.md) docs dist/$$name; \
		tar -czf dist/$$name.tar.gz -C dist $$name; \
		rm -r dist/$$name; \
	done
	cd dist && shasum -a 256 *.tar.gz >SHA256SUMS

# Runs a stack from this machine's archive, and from `go install` of the last commit.
install-check:
	$(MAKE) dist PLATFORMS=$(HOST_PLATFORM)
	scripts/install-check.sh dist/*.tar.gz

# A throwaway stack under load and faults.
drill: build
	bin/sluice drill --seed 1 --duration 25s

# Sluice beside a bare minimum and a job queue. docs/performance.md has the method.
bench: build
	go run ./scripts/bench

# The same figures with 100,000 and with 1,000,000 orders behind them.
bench-long: build
	go run ./scripts/bench -history 1000000

vet:
	go vet $(PACKAGES)

lint: $(LINTER)
	$(LINTER) run $(PACKAGES)

generate: $(SQLC)
	$(SQLC) generate

sqlc-diff: $(SQLC)
	$(SQLC) diff

$(SQLC):
	GOBIN=$(@D) go install github.com/sqlc-dev/sqlc/cmd/sqlc@$(SQLC_VERSION)

$(LINTER):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
