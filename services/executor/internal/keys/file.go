package keys

import (
	"errors"
	"fmt"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
)

const (
	pemBegin = "-----BEGIN "
	pemEnd   = "-----END "
)

// parse reads a key file. Its errors give a line's number, and nothing that is on the line.
func parse(text string, account event.Account) (venue.Keys, error) {
	if strings.ContainsRune(text, 0) {
		return venue.Keys{}, errors.New("it is not text: save it as UTF-8")
	}
	keyVariable, secretVariable := Variables(account)
	var key, secret string
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		number, line := i+1, strings.TrimSpace(lines[i])
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		name, value := splitLine(line)
		for strings.Contains(value, pemBegin) && !strings.Contains(value, pemEnd) {
			if i++; i == len(lines) {
				return venue.Keys{}, fmt.Errorf("line %d starts a PEM block that never ends", number)
			}
			if more := strings.TrimSpace(lines[i]); more != "" {
				value += "\n" + more
			}
		}

		var part *string
		switch {
		case name == "KEY" || name == "API_KEY" || name == keyVariable:
			part = &key
		case name == "SECRET" || name == "API_SECRET" || name == secretVariable:
			part = &secret
		case strings.HasPrefix(name, keyPrefix) || strings.HasPrefix(name, secretPrefix):
			continue // Another account's.
		default:
			return venue.Keys{}, fmt.Errorf(`line %d starts with neither "key =" nor "secret ="`, number)
		}
		if *part != "" {
			return venue.Keys{}, fmt.Errorf("line %d sets what an earlier line has set", number)
		}
		*part = value
	}
	return wrap(key, secret), nil
}

// splitLine returns the name in upper case, or "" if the line has none.
func splitLine(line string) (name, value string) {
	if strings.HasPrefix(line, pemBegin) {
		return "SECRET", line
	}
	name, value, found := strings.Cut(strings.TrimPrefix(line, "export "), "=")
	if !found {
		return "", ""
	}
	value, _, _ = strings.Cut(value, " #")
	return strings.ToUpper(strings.TrimSpace(name)), strings.TrimSpace(value)
}
