.PHONY: build test lint bench package package-test

build:
	CGO_ENABLED=0 go build -o mailkeep ./cmd/mailkeep

# Tests whose server is not installed are skipped. Postfix needs root.
test:
	go test -race ./...

lint:
	golangci-lint run ./...

# The table in docs/performance.md. For options, set BENCH: make bench BENCH=-help
bench: build
	go run ./bench $(BENCH)

# Static binaries and Debian packages, in dist/.
package:
	packaging/build

# Unpacks the packages and filters mail behind a private Postfix, which needs root.
package-test: package
	DIST_DIR="$(CURDIR)/dist" REQUIRE_SERVERS=1 go test -count=1 ./packaging
