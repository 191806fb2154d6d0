// Package access decides who is calling, what they may do, and how often.
package access

import (
	"slices"

	"github.com/sluice-trading/sluice/services/internal/tokens"
)

// Right is something that a route needs.
type Right string

// Rights.
const (
	Read       Right = "read"       // the books; a bot reads only its own
	Oversee    Right = "oversee"    // what belongs to no single bot: equity, alerts, dead letters
	Trade      Right = "trade"      // submit, amend and cancel
	Control    Right = "control"    // halt, pause, resume and flatten
	SetLimits  Right = "set_limits" // change limits
	Approve    Right = "approve"    // approve intents, and settle unknown orders and drift
	Administer Right = "administer" // add bots, grant live trading, and manage tokens
	Signal     Right = "signal"     // post alerts to the webhook
)

// Whoever may trade cannot raise the limits that bind it, unless it is an admin.
var rights = map[tokens.Role][]Right{
	tokens.Webhook:  {Signal},
	tokens.Bot:      {Read, Trade},
	tokens.Viewer:   {Read, Oversee},
	tokens.Risk:     {Read, Oversee, Control, SetLimits},
	tokens.Operator: {Read, Oversee, Trade, Control, Approve},
	tokens.Admin:    {Read, Oversee, Trade, Control, SetLimits, Approve, Administer},
}

// RightsOf returns what a role may do.
func RightsOf(role tokens.Role) []Right { return slices.Clone(rights[role]) }

// Allows reports whether a role has the right.
func (r Right) Allows(role tokens.Role) bool { return slices.Contains(rights[role], r) }

// Roles returns the roles that have the right.
func (r Right) Roles() []tokens.Role {
	return slices.DeleteFunc(tokens.Roles(), func(role tokens.Role) bool { return !r.Allows(role) })
}
