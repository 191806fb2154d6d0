package stack

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/config"
)

// DefaultDir is where a stack keeps its files, under the working directory.
const DefaultDir = ".sluice"

// Variables by which a client finds a stack.
const (
	DirVariable         = "SLUICE_DIR"
	DatabaseURLVariable = "SLUICE_DATABASE_URL"
	NATSURLVariable     = "SLUICE_NATS_URL"
	BotVariable         = "SLUICE_BOT_ID"
	APIURLVariable      = "SLUICE_API_URL"
	TokenVariable       = "SLUICE_TOKEN"
)

// Variables that hold the simulator's key.
const (
	SimKeyVariable    = "SLUICE_SIM_KEY"
	SimSecretVariable = "SLUICE_SIM_SECRET"
)

// SimulatorURLVariable is set in a stack that trades on a simulator.
const SimulatorURLVariable = "SLUICE_SIM_URL"

// HealthVariable names the variable with the base URL of a service's /healthz, /readyz and /metrics.
func HealthVariable(service Name) string { return config.Variable("health_url", string(service)) }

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

// String returns lines that a shell can source.
func (e Env) String() string {
	var lines strings.Builder
	for _, name := range slices.Sorted(maps.Keys(e)) {
		fmt.Fprintf(&lines, "%s=%s\n", name, Quote(e[name]))
	}
	return lines.String()
}

// Quote returns text as one word of a shell's, in quotes only if it needs them.
func Quote(text string) string {
	if !strings.ContainsAny(text, " \t&;|<>()$`\\\"'#~") {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// ReadEnv returns what the stack in dir published. The file exists only while that stack is up.
func ReadEnv(dir string) (Env, error) {
	content, err := os.ReadFile(Files(dir).Env())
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

// Files is a stack's directory.
type Files string

// Env returns the path of the file that ReadEnv reads.
func (f Files) Env() string { return f.path("env") }

// PID returns the path of the file that holds a running part's process id.
func (f Files) PID(part Name) string { return f.path("run", string(part)+".pid") }

// Log returns the path of a part's log.
func (f Files) Log(part Name) string { return f.path("log", string(part)+".log") }

func (f Files) path(names ...string) string { return filepath.Join(string(f), filepath.Join(names...)) }
