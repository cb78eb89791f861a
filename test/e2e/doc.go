// Package e2e has no code of its own. Its tests and benchmarks drive whole
// federations as an operator would, and judge them by an independent client.
package e2e
