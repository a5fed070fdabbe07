.PHONY: package package-test

# Static binaries and Debian packages, in dist/.
package:
	packaging/build

# Unpacks the packages and filters mail behind a private Postfix, which needs root.
package-test: package
	DIST_DIR="$(CURDIR)/dist" REQUIRE_SERVERS=1 go test -count=1 ./packaging
