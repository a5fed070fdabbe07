// Package packaging holds the files of the Debian package, and its test.
package packaging
