// Package release holds today's code to what earlier releases promised: the
// data that they wrote opens whole, and what a program could use still exists.
// It has only tests. README.md says how to pin the next release.
package release
