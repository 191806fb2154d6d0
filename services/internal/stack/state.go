package stack

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/bots"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

// DefaultPort is the API's port on a first start. The other ports follow it where they are free.
const DefaultPort = 8470

const apiPort = "api"

// state is what stays the same across restarts, so that a bot's saved URLs keep working.
type state struct {
	// ID sets this stack's logins apart from another's on a shared Postgres server.
	ID      string            `json:"id"`
	Ports   map[string]int    `json:"ports"`
	Secrets map[string]string `json:"secrets"`
	Demo    bots.Credentials  `json:"demo,omitzero"`

	path string
}

func loadState(dir string) (*state, error) {
	s := &state{
		ID: strings.ToLower(rand.Text()[:8]), Ports: map[string]int{}, Secrets: map[string]string{},
		path: filepath.Join(dir, "state.json"),
	}
	content, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err == nil {
		err = json.Unmarshal(content, s)
	}
	if err != nil {
		return nil, fmt.Errorf("read %s, which holds this stack's passwords: %w", s.path, err)
	}
	return s, nil
}

func (s *state) save() error {
	content, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	return writeAtomically(s.path, string(content)+"\n")
}

// secret returns a password, making it the first time that it is asked for.
func (s *state) secret(name string) string {
	s.Secrets[name] = cmp.Or(s.Secrets[name], rand.Text())
	return s.Secrets[name]
}

// holdsSecretOf reports whether a URL carries one of this stack's own passwords.
func (s *state) holdsSecretOf(url string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(s.Secrets)), func(secret string) bool { return strings.Contains(url, secret) })
}

// assignPorts gives every name a port. Clients remember the fixed ones, so those move only when
// asked to; the rest move whenever theirs is taken. A nil request keeps the last one.
func (s *state) assignPorts(request *int, fixed, movable []string) error {
	anyPort := request != nil && *request == 0
	switch {
	case request == nil:
		s.Ports[apiPort] = cmp.Or(s.Ports[apiPort], DefaultPort)
	case !anyPort && *request != s.Ports[apiPort]:
		s.Ports = map[string]int{apiPort: *request}
	}

	fixed = append([]string{apiPort}, fixed...)
	for i, name := range slices.Concat(fixed, movable) {
		port := s.Ports[name]
		if port != 0 && proc.IsFree(port) {
			continue
		}
		if port != 0 && i < len(fixed) && !anyPort {
			return fmt.Errorf("port %d (%s) is in use: stop the program that has it, choose another with --port, or pass --port 0 for free ones", port, name)
		}
		if port = 0; !anyPort {
			port = s.Ports[apiPort] + i
		}
		for port == 0 || !proc.IsFree(port) || slices.Contains(slices.Collect(maps.Values(s.Ports)), port) {
			var err error
			if port, err = proc.ClaimAnyPort(); err != nil {
				return err
			}
		}
		s.Ports[name] = port
	}
	for _, port := range s.Ports {
		proc.Claim(port) // Those kept from the last run, or counted from --port, are not claimed yet.
	}
	return nil
}

// writeAtomically replaces a file with one that only its owner may read.
func writeAtomically(path, content string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.WriteString(content)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
