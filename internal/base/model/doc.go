// Package model holds the values that every area speaks of: what becomes of a
// message, why, and the records and limits that follow from it.
package model
