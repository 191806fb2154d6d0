package event

const (
	// RiskSubject carries RiskCommand messages.
	RiskSubject = "risk.commands"
	// NudgeSubject wakes the relay after a commit and, if the message is an account's name, that
	// account's executor too. It is only a hint: both also poll.
	NudgeSubject = "outbox.nudge"
	// EventStream is the JetStream stream that keeps order and fill events.
	EventStream = "TRADING"
)

// IntentsSubject carries an account's IntentNotice messages.
func IntentsSubject(account Account) string { return perAccount("intents.executor", account) }

// CancelsSubject carries the notices of cancels, so that no backlog of intents delays them.
func CancelsSubject(account Account) string { return perAccount("cancels.executor", account) }

// SubmitSubject takes a bot's Intent as a request. The manager replies with a Receipt once it is committed.
func SubmitSubject(bot BotID) string { return "intents.submit." + string(bot) }

// OrdersSubject carries a bot's OrderEvent messages.
func OrdersSubject(bot BotID) string { return "trading.orders." + string(bot) }

// FillsSubject carries a bot's Fill messages.
func FillsSubject(bot BotID) string { return "trading.fills." + string(bot) }

func perAccount(subject string, account Account) string {
	if account == DefaultAccount {
		return subject
	}
	return subject + "." + string(account)
}
