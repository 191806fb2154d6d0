package cli

import (
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/bot"
	"github.com/sluice-trading/sluice/services/executor"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/manager"
	"github.com/sluice-trading/sluice/services/relay"
)

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "run", Short: "Run one service, as a container or a system unit does"}
	cmd.AddCommand(
		a.serviceCommand("nats", "Run the bundled NATS server", natsserver.Run, nil),
		a.serviceCommand("relay", "Move committed messages from Postgres to JetStream", daemon.Migrating(relay.Run), nil),
		a.serviceCommand("bot", "Run the strategy in the [bot] table", bot.Run, nil),
		a.serviceCommand("executor", "Check, place and book orders; the only service with venue keys", executor.Run, nil),
		a.serviceCommand("manager", "Serve the HTTP API and the console, and send alerts", daemon.Migrating(manager.Run), nil),
		a.simulatorCommand(),
	)
	return cmd
}

// serviceCommand runs a service. adjust, if any, puts the command's flags over the settings.
func (a *app) serviceCommand(name, short string, service daemon.Service, adjust func(*config.Config)) *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			cfg, err := config.Load(path)
			if err != nil {
				return err
			}
			if a.json {
				cfg.LogFormat = config.LogJSON
			}
			if adjust != nil {
				adjust(&cfg)
			}
			return daemon.Run(name, cfg, service)
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}

func addConfigFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "config", "", "the configuration `file` (default $"+config.PathVariable+")")
}

func (a *app) migrateCommand() *cobra.Command {
	var path, url string
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Bring the database's schema up to date",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if url == "" && path != "" {
				cfg, err := config.Load(path)
				if err != nil {
					return err
				}
				url = cfg.DatabaseURL
			}
			if url == "" {
				env, err := a.findStack()
				if err != nil {
					return err
				}
				url = env[stack.DatabaseURLVariable]
			}
			if err := store.Migrate(cmd.Context(), url); err != nil {
				return err
			}
			if a.json {
				return a.printJSON(map[string]string{"status": "current"})
			}
			a.printf("The schema is up to date.\n")
			return nil
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().StringVar(&url, "database-url", "", "the database, as its owner (default $"+stack.DatabaseURLVariable+")")
	return cmd
}
