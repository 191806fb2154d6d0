// Package seeded makes the property tests of a package that imports it repeatable.
// Set RAPID_SEED, or pass -rapid.seed, to try another seed. Zero picks one at random.
package seeded

import (
	"flag"
	"os"

	_ "pgregory.net/rapid" // It defines the flag.
)

func init() {
	if os.Getenv("RAPID_SEED") != "" {
		return
	}
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}
