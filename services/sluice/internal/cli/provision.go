package cli

import (
	"net"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

func (a *app) provisionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "provision", Short: "Prepare for services that Compose or system units run; safe to repeat"}
	cmd.AddCommand(a.provisionSecretsCommand(), a.provisionDatabaseCommand())
	return cmd
}

func (a *app) provisionSecretsCommand() *cobra.Command {
	var postgres, nats string
	cmd := &cobra.Command{
		Use:   "secrets DIR",
		Short: "Generate the passwords that are missing, in a directory for each service",
		Args:  cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			for flag, address := range map[string]string{"postgres": postgres, "nats": nats} {
				if _, _, err := net.SplitHostPort(address); err != nil {
					return usagef("--%s must be a host and a port, such as 127.0.0.1:5432", flag)
				}
			}
			if err := stack.Secrets(args[0]).Generate(postgres, nats); err != nil {
				return err
			}
			return a.printProvisioned("Every service has its passwords.")
		},
	}
	cmd.Flags().StringVar(&postgres, "postgres", "127.0.0.1:5432", "the `address` at which services reach Postgres")
	cmd.Flags().StringVar(&nats, "nats", "127.0.0.1:4222", "the `address` at which services reach NATS")
	return cmd
}

func (a *app) provisionDatabaseCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "database DIR",
		Short: "Migrate, then create the logins for the passwords in DIR, the accounts and the first bots",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := config.Load(path)
			if err != nil {
				return err
			}
			if err := stack.Secrets(args[0]).Provision(cmd.Context(), cfg); err != nil {
				return err
			}
			return a.printProvisioned("The schema is up to date, and every service has its login.")
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}

func (a *app) printProvisioned(sentence string) error {
	if a.json {
		return a.printJSON(map[string]string{"status": "current"})
	}
	a.printf("%s\n", sentence)
	return nil
}
