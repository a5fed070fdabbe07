.PHONY: build test test-mysql lint bench package package-test soak scale fuzz

build:
	CGO_ENABLED=0 go build -o mailkeep ./cmd/mailkeep

# Tests whose server is not installed are skipped. Postfix needs root.
test:
	go test -race ./...

MYSQL_DIR ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/mailkeep-ci/mysql

# The packages whose tests touch SQL, with Oracle's MySQL too. If MYSQL_DIR holds none, micromamba installs it there.
test-mysql:
	.ci/install-mysql "$(MYSQL_DIR)"
	MYSQL_DIR="$(abspath $(MYSQL_DIR))" go test -count=1 \
		$$(grep -rlE --include='*_test.go' 'OnBoth|OnEachSQLServer|StartMySQL' . | sed 's|/[^/]*$$||' | sort -u)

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

# 200,000 messages while the rules change. Fails if memory grows or a goroutine is left.
soak:
	go test ./internal/test/e2e -run '^$$' -bench '^BenchmarkSoak$$' -benchtime 1x -timeout 1h

# The API over a million threats, five million messages and 100,000 tickets on both databases, and a rule's way to another node.
scale:
	REQUIRE_SERVERS=1 go test ./internal/test/e2e -run '^$$' -bench '^Benchmark(Scale|MessageScale|RuleSpread|Tickets)$$' -benchtime 5x -timeout 1h

FUZZTIME ?= 1m

# Each fuzz target in turn. A finding is saved under its package's testdata/fuzz.
fuzz:
	@grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | sed 's|/[^/]*:func | |' | sort | { \
		failed=; \
		while read -r package target; do \
			echo "== $$package $$target"; \
			go test "$$package" -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) $(FUZZFLAGS) || failed="$$failed $$package:$$target"; \
		done; \
		test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }; \
	}
