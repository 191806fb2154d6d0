package alerts

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/outbound"
)

// notice is one message about an alert, as a webhook gets it.
type notice struct {
	// Key is the same on every attempt to deliver the notice.
	Key       string        `json:"key"`
	Change    string        `json:"change"` // raised or cleared
	Account   event.Account `json:"account"`
	Kind      string        `json:"kind"`
	Subject   string        `json:"subject"`
	Message   string        `json:"message"`
	RaisedAt  time.Time     `json:"raised_at"`
	ClearedAt *time.Time    `json:"cleared_at,omitzero"`
}

// text is short enough for Telegram, which takes 4096 characters.
func (n notice) text() string {
	heading, at := "Sluice alert", n.RaisedAt
	if n.Change == "cleared" {
		heading, at = "Cleared", *n.ClearedAt
	}
	return fmt.Sprintf("%s: %s on account %s, at %s\n%.1800s", heading, strings.ReplaceAll(n.Kind, "_", " "), n.Account,
		at.UTC().Format("2006-01-02 15:04:05 UTC"), n.Message)
}

type channel struct {
	name string
	send func(context.Context, notice) error
}

// slackText keeps a bot's words from becoming a link or a mention.
var slackText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func channelsOf(settings config.Alerts) (channels []channel) {
	if settings.WebhookURL != "" {
		channels = append(channels, channel{"webhook", func(ctx context.Context, n notice) error {
			_, err := outbound.Post(ctx, settings.WebhookURL, http.Header{"Idempotency-Key": {n.Key}}, n)
			return err
		}})
	}
	if settings.SlackURL != "" {
		channels = append(channels, channel{"slack", func(ctx context.Context, n notice) error {
			_, err := outbound.Post(ctx, settings.SlackURL, nil, struct {
				Text   string `json:"text"`
				Markup bool   `json:"mrkdwn"`
			}{Text: slackText.Replace(n.text())})
			return err
		}})
	}
	if settings.TelegramToken != "" {
		address := strings.TrimRight(settings.TelegramURL, "/") + "/bot" + settings.TelegramToken + "/sendMessage"
		channels = append(channels, channel{"telegram", func(ctx context.Context, n notice) error {
			_, err := outbound.Post(ctx, address, nil, map[string]string{"chat_id": settings.TelegramChatID, "text": n.text()})
			return err
		}})
	}
	return channels
}
