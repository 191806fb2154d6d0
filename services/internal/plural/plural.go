// Package plural makes a noun agree with its number.
package plural

import "fmt"

// Count writes a number with its noun, which must take -s in the plural.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
