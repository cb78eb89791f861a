// Package percent writes a share as a percentage. It imports nothing of ours, so the
// model, the loop and the reports all write a share alike.
package percent

import "strconv"

// Exact writes a share that someone chose, with all its digits.
func Exact(share float64) string { return significant(100*share, 12) + "%" }

// Of writes a measured share to three digits, and never rounds a small one to none.
func Of(share float64) string {
	const smallest = 1e-6
	if share > 0 && share < smallest {
		return "<" + Exact(smallest)
	}
	return significant(100*share, 3) + "%"
}

// significant rounds to some digits, and writes no exponent.
func significant(number float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
