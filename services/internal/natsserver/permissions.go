package natsserver

import (
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/command"
)

// User is a NATS user's name.
type User string

// Users that are not bots.
const (
	Operator User = "operator"
	Executor User = "executor"
	Relay    User = "relay"
	Manager  User = "manager"
)

const botPrefix = "bot-"

// BotUser returns a bot's user, which is also the name of its durable consumer.
func BotUser(bot event.BotID) User { return User(botPrefix + bot) }

// URL returns servers, a list of NATS URLs, with this user in place of whoever they named.
func (u User) URL(servers, password string) string {
	var urls []string
	for address := range strings.SplitSeq(servers, ",") {
		scheme, rest, ok := strings.Cut(strings.TrimSpace(address), "://")
		if !ok {
			scheme, rest = "nats", scheme
		}
		urls = append(urls, scheme+"://"+url.UserPassword(string(u), password).String()+"@"+rest[strings.LastIndex(rest, "@")+1:])
	}
	return strings.Join(urls, ",")
}

// Permissions lists all that a user may do.
type Permissions struct {
	Publish   []string `json:"publish"`
	Subscribe []string `json:"subscribe"`
	// Replies lets the user answer each request that it receives, once.
	Replies bool `json:"allow_responses,omitzero"`
}

// BotPermissions lets a bot submit as itself and read its own events.
func BotPermissions(bot event.BotID) Permissions {
	consumer := event.EventStream + "." + string(BotUser(bot))
	// The server checks that a new consumer's filter is the one in the request's subject. There is
	// no such check on the shorter form of the request, so that is not allowed.
	ownEvents := "trading.*." + string(bot)
	return Permissions{
		Publish: []string{
			event.NudgeSubject, event.SubmitSubject(bot),
			"$JS.API.CONSUMER.CREATE." + consumer + "." + ownEvents,
			"$JS.API.CONSUMER.INFO." + consumer, "$JS.API.CONSUMER.MSG.NEXT." + consumer,
			"$JS.ACK." + consumer + ".>", "$JS.ACK.*.*." + consumer + ".*.*.*.*.*",
		},
		Subscribe: []string{"_INBOX_" + string(bot) + ".>"},
	}
}

const serviceInbox = "_INBOX.>"

var servicePermissions = map[User]Permissions{
	Operator: {Publish: []string{">"}, Subscribe: []string{">"}},
	Executor: {
		Publish: []string{
			event.NudgeSubject, command.ResultsSubject, "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.CREATE.*", "$JS.ACK.>",
			"$JS.API.CONSUMER.*." + bus.IntentStream + ".>", "$JS.API.CONSUMER.MSG.NEXT." + bus.IntentStream + ".*",
			"$JS.API.CONSUMER.*." + bus.RiskStream + ".>", "$JS.API.CONSUMER.MSG.NEXT." + bus.RiskStream + ".*",
		},
		Subscribe: []string{serviceInbox, event.NudgeSubject, event.RiskSubject},
	},
	Manager: {
		Publish:   []string{event.NudgeSubject, event.RiskSubject},
		Subscribe: []string{serviceInbox, command.ResultsSubject, event.SubmitSubject("*")},
		Replies:   true,
	},
	Relay: {
		Publish: []string{
			event.IntentsSubject(event.DefaultAccount), event.IntentsSubject("*"),
			event.CancelsSubject(event.DefaultAccount), event.CancelsSubject("*"),
			event.OrdersSubject("*"), event.FillsSubject("*"),
			event.NudgeSubject, "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.CREATE.*",
		},
		Subscribe: []string{serviceInbox, event.NudgeSubject, event.RiskSubject},
	},
}

func (p Permissions) forServer() *server.Permissions {
	permissions := &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: p.Publish},
		Subscribe: &server.SubjectPermission{Allow: p.Subscribe},
	}
	if p.Replies {
		permissions.Response = &server.ResponsePermission{MaxMsgs: 1, Expires: time.Minute}
	}
	return permissions
}
