// Package faults holds the tests that run the real binary as three federators and
// three agents, break what is around them, and check what must hold. See docs/faults.md.
package faults
