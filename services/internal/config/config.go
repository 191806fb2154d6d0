// Package config reads Sluice's settings from one TOML file and the environment, which wins.
// Anything it does not understand is an error that names the setting and where it was set.
//
// A table needs only `toml` tags: the file, the SLUICE_* variables and the errors follow from them.
package config

import (
	"cmp"
	_ "embed"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
)

// PathVariable names the file to read when no flag does.
const PathVariable = "SLUICE_CONFIG"

// Example is a commented configuration file to start from.
//
//go:embed example.toml
var Example string

// LogFormat says how log records are written.
type LogFormat string

// Log formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Config is every setting of every service.
type Config struct {
	DatabaseURL    string `toml:"database_url"`
	NATSURL        string `toml:"nats_url"`
	StreamReplicas int    `toml:"stream_replicas"`

	AllowLiveTrading  bool `toml:"allow_live_trading"`
	AllowPaperTrading bool `toml:"allow_paper_trading"`
	KillSwitch        bool `toml:"kill_switch"`

	HealthListen string     `toml:"health_listen"` // of /healthz, /readyz and /metrics
	LogLevel     slog.Level `toml:"log_level"`
	LogFormat    LogFormat  `toml:"log_format"`

	Accounts   map[event.Account]Account `toml:"accounts"`
	NATSServer NATSServer                `toml:"nats_server"`
	Executor   Executor                  `toml:"executor"`
	Relay      Relay                     `toml:"relay"`
	Bot        Bot                       `toml:"bot"`
	Simulator  Simulator                 `toml:"simulator"`
	Manager    Manager                   `toml:"manager"`
	Alerts     Alerts                    `toml:"alerts"`
	Narrative  Narrative                 `toml:"narrative"`

	// Path is the absolute path of the file that was read, if any.
	Path string `toml:"-"`
	// origins tells, by dotted name, where each setting that is not a default came from.
	origins map[string]string
}

// NATSServer is the [nats_server] table, read by the bundled server.
type NATSServer struct {
	Listen   string `toml:"listen"`
	StoreDir string `toml:"store_dir"`
	// Passwords admits the operator and the services, by user name. Bots are in the database.
	Passwords map[string]string `toml:"passwords"`
	// Cluster makes the server one node of several, if it has an address.
	Cluster NATSCluster `toml:"cluster"`
}

// NATSCluster is the [nats_server.cluster] table.
type NATSCluster struct {
	Listen string `toml:"listen"`
	// Name sets this node apart from the others, and must stay with its data.
	Name string `toml:"name"`
	// Peers are the addresses at which the nodes listen for each other. This node's own may be among them.
	Peers    []string `toml:"peers"`
	Password string   `toml:"password"`
}

// Default returns the settings that apply when nothing sets them. It has no account.
func Default() Config {
	return Config{
		StreamReplicas:    1,
		AllowPaperTrading: true,
		HealthListen:      "127.0.0.1:0",
		LogFormat:         LogText,
		NATSServer:        NATSServer{Listen: "127.0.0.1:4222"},
		Executor:          DefaultExecutor(),
		Relay:             defaultRelay(),
		Bot:               defaultBot(),
		Simulator:         DefaultSimulator(),
		Manager:           defaultManager(),
		Alerts:            defaultAlerts(),
		Narrative:         defaultNarrative(),
	}
}

// Load reads the file at path, or at $SLUICE_CONFIG, or none, and then the environment.
func Load(path string) (Config, error) {
	return LoadFrom(cmp.Or(path, os.Getenv(PathVariable)), os.Environ())
}

// LoadFrom reads the file at path, if there is one, and then the given KEY=value pairs.
func LoadFrom(path string, environ []string) (Config, error) {
	cfg, settings := Default(), newTable("")
	if path != "" {
		var err error
		if settings, err = readFile(path); err != nil {
			return Config{}, err
		}
		if cfg.Path, err = filepath.Abs(path); err != nil {
			return Config{}, fmt.Errorf("locate %s: %w", path, err)
		}
	}
	if err := overlay(settings, environ); err != nil {
		return Config{}, err
	}
	cfg.origins = map[string]string{}
	if err := (decoder{cfg.origins}).decode(settings, reflect.ValueOf(&cfg).Elem(), ""); err != nil {
		return Config{}, err
	}
	if err := cfg.settle(); err != nil {
		return Config{}, err
	}
	return cfg, nil
}

// Sets reports whether the file or the environment gave a setting, as in Sets("accounts", "a", "mode").
func (c Config) Sets(path ...string) bool {
	_, ok := c.origins[strings.Join(path, ".")]
	return ok
}
