# `make test` fetches what it needs and runs every check. Plain `go test ./...` needs only Go.

SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
# Tests measure time, so nothing runs beside them.
.NOTPARALLEL:

# Tools stay out of go.mod, so that importers of this module do not inherit them.
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
BUF := github.com/bufbuild/buf/cmd/buf@v1.75.0
APIDIFF := golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
PLUGINS := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 \
	google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2 \
	github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-grpc-gateway@v2.34.0 \
	github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-openapiv2@v2.34.0

CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/$(if $(filter Darwin,$(shell uname)),Library/Caches,.cache))
TOOLS := $(CACHE)/geopcap/tools
# $(call with,PACKAGE@VERSION ...) installs the missing tools and puts them on the line's PATH.
with = $(foreach tool,$1,dir="$(TOOLS)/$(notdir $(tool))"; \
	[ -x "$$dir/$(firstword $(subst @, ,$(notdir $(tool))))" ] || { echo "Installing $(tool)"; GOBIN="$$dir" go install $(tool); }; \
	export PATH="$$dir:$$PATH";)

.PHONY: build generate lint test test-race test-real test-drivers test-image soak bench bench-simulator check-generated check-breaking check-released renew-api-image

build:
	go build -trimpath -o bin/geopcap ./cmd/geopcap

# npm has buf prebuilt, which spares minutes of compiling. Without npm, `with` compiles it.
PREBUILT_BUF := $(TOOLS)/$(notdir $(BUF))/buf
$(PREBUILT_BUF):
	@npm install --silent --ignore-scripts --prefix "$(@D)" @bufbuild/$(subst @v,@,$(notdir $(BUF))) && ln -s node_modules/.bin/buf "$@" || true
generate check-generated check-breaking renew-api-image: | $(PREBUILT_BUF)

generate:
	@$(call with,$(BUF) $(PLUGINS)) cd proto; buf generate

OPENAPI := internal/daemon/openapi/geopcap.swagger.json
# Generates into a copy, so that it needs no clean git tree and finds leftover files too.
check-generated:
	@echo "Checking that generated code is current"
	@$(call with,$(BUF) $(PLUGINS)) \
	copy=$$(mktemp -d); trap 'rm -rf "$$copy"' EXIT; \
	cp -R proto "$$copy"; find "$$copy" -name '*.pb*.go' -delete; (cd "$$copy/proto"; buf generate); \
	diff -ru proto "$$copy/proto" && diff -u $(OPENAPI) "$$copy/$(OPENAPI)" || { echo "Generated code is out of date: run 'make generate'." >&2; exit 1; }

# The image is the API as last released. Renew it with each release, and at no other time.
API_IMAGE := released.binpb
check-breaking:
	@echo "buf breaking"; $(call with,$(BUF)) cd proto; buf breaking --against $(API_IMAGE)

renew-api-image:
	@$(call with,$(BUF)) cd proto; buf build --exclude-source-info -o $(API_IMAGE)

# The last release. Its Go names come from git, so a shallow clone must fetch it.
RELEASE := $(shell cat test/released/commit)
RELEASED_GO_API := $(CACHE)/geopcap/api-$(RELEASE)-$(shell go env GOVERSION)
MODULE := github.com/geopcap/geopcap
$(RELEASED_GO_API):
	@$(call with,$(APIDIFF)) tree=$$(mktemp -d); trap 'rm -rf "$$tree"' EXIT; \
	git archive $(RELEASE) | tar -xC "$$tree"; (cd "$$tree"; apidiff -m -w api $(MODULE)); mv "$$tree/api" "$@"

check-released: $(RELEASED_GO_API)
	@echo "apidiff"; $(call with,$(APIDIFF)) breaks=$$(apidiff -m -incompatible "$<" $(MODULE) 2> >(grep -v '^Ignoring internal' >&2)); \
	[ -z "$$breaks" ] || { echo "$$breaks"; echo "These break programs written against $(RELEASE)." >&2; exit 1; }
	go test -count 1 ./test/released

# The build for macOS is only a type check, so it skips the optimiser.
lint: check-generated check-breaking check-released
	@echo "buf lint"; $(call with,$(BUF)) cd proto; buf lint
	go mod tidy -diff
	@echo "golangci-lint run"; $(call with,$(GOLANGCI_LINT)) golangci-lint run
	go vet ./...
	GOOS=darwin GOARCH=arm64 go build -gcflags='all=-N -l' ./...

test: lint test-race test-real

# A simulated run is one goroutine, which the race detector would only make eight times slower.
SIMULATOR := $(MODULE)/internal/tool/sim
test-race:
	go test -race $(filter-out $(SIMULATOR),$(shell go list ./...))
	go test $(SIMULATOR)

# The Java is the one that the tests will pick.
HAVE_JAVA = [[ $$("$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version 2>&1) =~ version\ \"(11|17)[.\"] ]]
REAL_PACKAGES = $(sort $(dir $(shell grep -rl --include '*_test.go' '^func TestReal' .)))

# Without -race, which would distort the times that these tests measure.
test-real:
	@for program in chromium promtool systemd-analyze python3 npm; do \
		command -v $$program >/dev/null || echo "$$program is missing, and outside CI its tests are skipped: see CONTRIBUTING.md."; \
	done
	@if $(HAVE_JAVA) && command -v mvn >/dev/null; then \
		set -x; GEOPCAP_REAL=1 go test -p 1 -count 1 -timeout 45m -run '^TestReal' $(REAL_PACKAGES); \
	else \
		echo "The tests on real Cassandra need Java 17 (on PATH or in JAVA_HOME) and Maven."; \
		echo "  Debian, Ubuntu: apt install openjdk-17-jre-headless maven"; \
		echo "  macOS:          brew install openjdk@17 maven"; \
		if [ "$${CI:-}" = true ]; then echo "FAILED: CI may not skip them."; exit 1; fi; \
		echo "SKIPPED: the tests on real Cassandra did not run."; \
	fi

# Rolling restarts, failover, upgrades, the Rust and Java 3 drivers, and Cassandra 3.11 and 4.0.
# Needs Linux, Cargo, and Java 8 in JAVA8_HOME.
test-drivers:
	GEOPCAP_REAL=1 go test ./test/drivers -count 1 -v -timeout 45m -skip '^TestReal' -long

# Needs Linux, root and buildah.
test-image:
	GEOPCAP_REAL=1 go test ./test/deploycheck -count 1 -timeout 30m -run '^TestImage' -image

# Needs Linux and root. A seed of 0 draws one, and a failure prints it.
DURATION = 10m
SEED = 0
SOAK = TestSoakUnderFaults
soak:
	go test ./test/faults -count 1 -v -timeout 0 -run '^$(SOAK)$$' -soak $(DURATION) -seed $(SEED)

# $(call listing_misses,COMMAND) runs benchmarks, ends with the targets that they missed, and fails on any.
listing_misses = log=$$(mktemp); trap 'rm -f "$$log"' EXIT; status=0; $1 2>&1 | tee "$$log" || status=$$?; \
	if grep -qE 'MISSED|--- FAIL' "$$log"; then printf '\nMissed:\n'; grep -E 'MISSED|--- FAIL' "$$log"; exit 1; fi; exit $$status

# BENCH picks among them, as in `make bench BENCH=Headline`. All of them take well over an hour.
BENCH = .
bench:
	@$(call listing_misses,GEOPCAP_REAL=1 go test -p 1 -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 0 \
		./test/e2e/... ./dcagent/proxy/internal/bench ./test/faults ./internal/tool/analyze)

# The simulator's figures do not depend on the machine. SEEDS=3 gives a quicker look.
SEEDS = 20
bench-simulator:
	@$(call listing_misses,GEOPCAP_SIM_SEEDS=$(SEEDS) go test -run '^$$' -bench 'Loop|GeoSettling|Clocks' -benchtime 1x -timeout 0 ./internal/tool/sim)
