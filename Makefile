SQLC_VERSION := v1.31.1
LINT_VERSION := v2.15.0

# The tools are built once for each version, outside go.mod and the checkout.
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/sluice/tools
SQLC ?= $(TOOLS)/sqlc-$(SQLC_VERSION)/sqlc
LINTER ?= $(TOOLS)/golangci-lint-$(LINT_VERSION)/golangci-lint

# Every package of every module in go.work.
PACKAGES = $(shell go list -m -f '{{.Dir}}/...')

.PHONY: conformance build test vet lint generate sqlc-diff

build:
	CGO_ENABLED=0 go build -trimpath -o bin/sluice ./services/sluice

# -count=1, because Go's test cache cannot see changes to the program that the tests build and run.
test:
	go test -race -count=1 -timeout 20m $(PACKAGES)

# Drives the simulator with other people's clients. It needs Node 20.14 or later.
conformance: build
	cd scripts/conformance && npm ci --no-audit --no-fund && SLUICE_BINARY=$(CURDIR)/bin/sluice npm test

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
