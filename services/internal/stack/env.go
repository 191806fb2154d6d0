package stack

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// DefaultDir is where a stack keeps its files, under the working directory.
const DefaultDir = ".sluice"

// Variables by which a client finds a stack.
const (
	DirVariable         = "SLUICE_DIR"
	DatabaseURLVariable = "SLUICE_DATABASE_URL"
	NATSURLVariable     = "SLUICE_NATS_URL"
)

// Env is a set of environment variables.
type Env map[string]string

// ParseEnv reads KEY=value pairs, as os.Environ returns them.
func ParseEnv(pairs []string) Env {
	env := Env{}
	for _, pair := range pairs {
		if name, value, ok := strings.Cut(pair, "="); ok {
			env[name] = value
		}
	}
	return env
}

// Pairs returns the variables as KEY=value, in order of name.
func (e Env) Pairs() []string {
	pairs := make([]string, 0, len(e))
	for _, name := range slices.Sorted(maps.Keys(e)) {
		pairs = append(pairs, name+"="+e[name])
	}
	return pairs
}

// String returns lines that a shell can source. Only values that need quotes get them.
func (e Env) String() string {
	var lines strings.Builder
	for _, name := range slices.Sorted(maps.Keys(e)) {
		value := e[name]
		if strings.ContainsAny(value, " \t&;|<>()$`\\\"'#~") {
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		fmt.Fprintf(&lines, "%s=%s\n", name, value)
	}
	return lines.String()
}

// ReadEnv returns what the stack in dir published. The file exists only while that stack is up.
func ReadEnv(dir string) (Env, error) {
	content, err := os.ReadFile(envFile(dir))
	if err != nil {
		return nil, err
	}
	env := ParseEnv(strings.Split(string(content), "\n"))
	for name, value := range env {
		if len(value) > 1 && value[0] == '\'' {
			env[name] = strings.ReplaceAll(value[1:len(value)-1], `'\''`, "'")
		}
	}
	return env, nil
}

func envFile(dir string) string { return filepath.Join(dir, "env") }
