package stack

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/tokens"
)

// tokenSecret names the admin token among the stack's secrets.
const tokenSecret = "api:up"

// LoginLink opens the console as an admin. Its secret is in the fragment, which a browser never
// sends, and is not the token: it expires, and is good only for starting a session.
func (s *Stack) LoginLink() string { return s.apiURL() + "/#token=" + s.linkSecret }

func (s *Stack) apiURL() string {
	if s.plan.config.Manager.TLSCertFile != "" {
		return "https://" + s.address(apiPort)
	}
	return "http://" + s.address(apiPort)
}

// isManagersOwn reports whether a variable may hold a secret that only the manager needs.
func isManagersOwn(variable string) bool {
	return strings.HasPrefix(variable, config.Variable("alerts")) || strings.HasPrefix(variable, config.Variable("narrative"))
}

func (s *Stack) managerEnv() (Env, error) {
	env := Env{config.Variable("manager", "listen"): s.address(apiPort)}
	for name, value := range s.plan.environ {
		if isManagersOwn(name) {
			env[name] = value
		}
	}
	return env, nil
}

// ensureToken keeps the stack's admin token across restarts, unless it has been revoked.
func (s *Stack) ensureToken(ctx context.Context, tx pgx.Tx) error {
	holder, err := tokens.Find(ctx, tx, tokens.HashOf(s.state.Secrets[tokenSecret]))
	if errors.Is(err, tokens.ErrUnknown) {
		var issued tokens.Issued
		// The stack's id is in the name, since two stacks may share a database.
		if issued, err = tokens.Replace(ctx, tx, actor, tokens.Grant{Name: "up-" + s.state.ID, Role: tokens.Admin}); err != nil {
			return err
		}
		s.state.Secrets[tokenSecret] = issued.Secret
		holder, err = tokens.Find(ctx, tx, tokens.HashOf(issued.Secret))
	}
	if err != nil {
		return err
	}
	s.env[TokenVariable] = s.state.Secrets[tokenSecret]
	s.linkSecret, err = tokens.IssuePass(ctx, tx, holder, tokens.Link)
	return err
}
