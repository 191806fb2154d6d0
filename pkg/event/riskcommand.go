package event

import "cmp"

const (
	maxCommandBytes = 16 << 10
	// Roomier than an intent's reason: a halt should not fail for having been explained at length.
	maxCommandReasonLength = 4000
)

var commandFields = []string{"command", "command_id", "account", "bot_id", "actor", "reason"}

// ParseRiskCommand reads and validates one command, as strictly as ParseIntent: a misspelt
// bot_id must not widen a command to the whole account. Every error is a *FieldError.
func ParseRiskCommand(data []byte) (RiskCommand, error) {
	data, err := document(data, maxCommandBytes, maxContextDepth)
	if err != nil {
		return RiskCommand{}, err
	}
	var command RiskCommand
	if err := readObject(data, commandFields, command.read); err != nil {
		return RiskCommand{}, err
	}
	command.Command = keyword(command.Command)
	command.Account = Account(lowerASCII(trim(string(command.Account))))
	if err := command.check(); err != nil {
		return RiskCommand{}, err
	}
	return command, nil
}

func (c *RiskCommand) read(key string, raw []byte) *FieldError {
	switch key {
	case "command":
		return readText(raw, &c.Command)
	case "command_id":
		return readID(raw, &c.ID)
	case "account":
		return readText(raw, &c.Account)
	case "bot_id":
		return readText(raw, &c.Bot)
	case "actor":
		return readText(raw, &c.Actor)
	default:
		return readText(raw, &c.Reason)
	}
}

func (c *RiskCommand) check() *FieldError {
	switch {
	case c.Command == "":
		return refuse("command", "is required")
	case c.Bot == "" && (c.Command == PauseBot || c.Command == ResumeBot || c.Command == FlattenBot):
		return refuse("bot_id", "is required for %s", c.Command)
	case c.Bot != "" && c.Command == FlattenAll:
		return refuse("bot_id", "does not go with %s; %s closes one bot's positions", FlattenAll, FlattenBot)
	}
	return cmp.Or(
		checkOneOf("command", c.Command, Halt, Resume, ReduceOnly, PauseBot, ResumeBot, CancelAll, FlattenAll, FlattenBot),
		checkLabel("command_id", c.ID, maxIDLength),
		accountName.check("account", string(c.Account)),
		botName.check("bot_id", string(c.Bot)),
		checkLabel("actor", c.Actor, maxIDLength),
		checkText("reason", c.Reason, maxCommandReasonLength),
	)
}
