package config

import (
	"errors"
	"time"
)

// Manager is the [manager] table: the HTTP API and the console.
type Manager struct {
	Listen      string `toml:"listen"`
	TLSCertFile string `toml:"tls_cert_file"`
	TLSKeyFile  string `toml:"tls_key_file"`
	// Origins are the addresses under which a proxy shows the console, such as https://desk.example.com.
	Origins []string `toml:"origins"`
	// RequestsPerSecond binds each token, which may burst to twice as many. Exits and halts are not counted.
	RequestsPerSecond uint32 `toml:"requests_per_second"`
}

// Alerts is the [alerts] table. Each channel that is set gets every alert.
type Alerts struct {
	WebhookURL     string `toml:"webhook_url"`
	SlackURL       string `toml:"slack_url"`
	TelegramToken  string `toml:"telegram_token"`
	TelegramChatID string `toml:"telegram_chat_id"`
	TelegramURL    string `toml:"telegram_url"`
	// ExecutorGrace is how long an account may be without an executor before that is an alert.
	ExecutorGrace Duration `toml:"executor_grace"`
}

// Narrative is the [narrative] table: an OpenAI-compatible endpoint that retells decisions. It is off without a URL.
type Narrative struct {
	URL     string   `toml:"url"` // the base, such as http://127.0.0.1:11434/v1
	Model   string   `toml:"model"`
	APIKey  string   `toml:"api_key"`
	Timeout Duration `toml:"timeout"`
}

func defaultManager() Manager { return Manager{Listen: "127.0.0.1:8470", RequestsPerSecond: 500} }

func defaultAlerts() Alerts {
	return Alerts{TelegramURL: "https://api.telegram.org", ExecutorGrace: Duration{10 * time.Second}}
}

func defaultNarrative() Narrative { return Narrative{Timeout: Duration{10 * time.Second}} }

func (c *Config) settleManager() error {
	m, a, n := &c.Manager, c.Alerts, c.Narrative
	m.TLSCertFile = c.besideFile("manager.tls_cert_file", m.TLSCertFile)
	m.TLSKeyFile = c.besideFile("manager.tls_key_file", m.TLSKeyFile)
	problems := []error{
		c.blame("manager.listen", checkAddress(m.Listen)),
		c.together("manager.tls_cert_file", m.TLSCertFile, "manager.tls_key_file", m.TLSKeyFile),
		c.together("alerts.telegram_token", a.TelegramToken, "alerts.telegram_chat_id", a.TelegramChatID),
		c.together("narrative.url", n.URL, "narrative.model", n.Model),
		c.blame("alerts.webhook_url", checkURL(a.WebhookURL, "https", "http")),
		c.blame("alerts.slack_url", checkURL(a.SlackURL, "https", "http")),
		c.blame("alerts.telegram_url", checkURL(a.TelegramURL, "https", "http")),
		c.blame("narrative.url", checkURL(n.URL, "https", "http")),
	}
	for _, origin := range m.Origins {
		problems = append(problems, c.blame("manager.origins", checkURL(origin, "https", "http")))
	}
	if m.RequestsPerSecond == 0 {
		problems = append(problems, c.blame("manager.requests_per_second", errors.New("must be above zero")))
	}
	if n.Timeout.Duration == 0 {
		problems = append(problems, c.blame("narrative.timeout", errors.New("must be longer than zero")))
	}
	return errors.Join(problems...)
}

// together refuses one of two settings without the other.
func (c *Config) together(first, firstValue, second, secondValue string) error {
	switch {
	case firstValue != "" && secondValue == "":
		return c.blame(first, errors.New("needs "+second))
	case firstValue == "" && secondValue != "":
		return c.blame(second, errors.New("needs "+first))
	}
	return nil
}
