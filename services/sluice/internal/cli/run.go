package cli

import (
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/bot"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/daemon"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/stack"
	"github.com/sluice-trading/sluice/services/internal/store"
	"github.com/sluice-trading/sluice/services/relay"
	"github.com/sluice-trading/sluice/services/simulator"
)

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "run", Short: "Run one service, as a container or a system unit does"}
	cmd.AddCommand(
		a.serviceCommand("nats", "Run the bundled NATS server", natsserver.Run, nil),
		a.serviceCommand("relay", "Move committed messages from Postgres to JetStream", daemon.Migrating(relay.Run), nil),
		a.serviceCommand("bot", "Run the strategy in the [bot] table", bot.Run, nil),
		a.simulatorCommand(),
		a.simulatorCommand(),
	)
	return cmd
}

func (a *app) simulatorCommand() *cobra.Command {
	given := config.DefaultSimulator()
	var cmd *cobra.Command
	cmd = a.serviceCommand("simulator", "Run a local exchange, with the key in "+stack.SimKeyVariable+" and "+stack.SimSecretVariable,
		simulator.Run, func(cfg *config.Config) {
			override(cmd, "listen", &cfg.Simulator.Listen, given.Listen)
			override(cmd, "venue", &cfg.Simulator.Venue, given.Venue)
			override(cmd, "state-dir", &cfg.Simulator.StateDir, given.StateDir)
			override(cmd, "seed", &cfg.Simulator.Seed, given.Seed)
			override(cmd, "still", &cfg.Simulator.Still, given.Still)
			override(cmd, "no-rate-limits", &cfg.Simulator.NoRateLimits, given.NoRateLimits)
		})
	flags := cmd.Flags()
	flags.StringVar(&given.Listen, "listen", given.Listen, "the `address` to serve on")
	flags.StringVar((*string)(&given.Venue), "venue", string(given.Venue), "the `venue` whose protocol it speaks")
	flags.StringVar(&given.StateDir, "state-dir", "", "a `directory` in which its state survives restarts")
	flags.Uint64Var(&given.Seed, "seed", given.Seed, "the seed of its prices")
	flags.BoolVar(&given.Still, "still", false, "move prices only on POST /sim/price")
	flags.BoolVar(&given.NoRateLimits, "no-rate-limits", false, "lift the limits on requests, open orders and exposure")
	return cmd
}

// override replaces a setting with a flag's value, if the flag was given.
func override[T any](cmd *cobra.Command, flag string, setting *T, value T) {
	if cmd.Flags().Changed(flag) {
		*setting = value
	}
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
