// Package inspect answers the operator's two questions that need the venue's keys: whether an
// account is set up to trade (Doctor), and whether the books match the venue (Verify).
// It knows no venue by name, and never writes to the books.
package inspect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/command"
)

// A finding lists this many problems, and counts the rest.
const maxListed = 5

func passed(check, detail string) command.Finding {
	return command.Finding{Check: check, OK: true, Detail: detail}
}

func failed(check, detail string) command.Finding {
	return command.Finding{Check: check, Detail: detail}
}

// judged passes with the given detail if there are no problems.
func judged(check string, problems []string, detail string) command.Finding {
	if len(problems) == 0 {
		return passed(check, detail)
	}
	slices.Sort(problems)
	if extra := len(problems) - maxListed; extra > 0 {
		problems = append(problems[:maxListed], fmt.Sprintf("and %d more", extra))
	}
	return failed(check, strings.Join(problems, "; "))
}
