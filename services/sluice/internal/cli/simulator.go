package cli

import (
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/simulator"
	service "github.com/sluice-trading/sluice/services/simulator"
)

func (a *app) simulatorCommand() *cobra.Command {
	given := config.DefaultSimulator()
	var cmd *cobra.Command
	cmd = a.serviceCommand("simulator", "Run a simulated exchange", service.Run, func(cfg *config.Config) {
		set := &cfg.Simulator
		for flag, apply := range map[string]func(){
			"listen":         func() { set.Listen = given.Listen },
			"venue":          func() { set.Venue = given.Venue },
			"dir":            func() { set.StateDir = given.StateDir },
			"seed":           func() { set.Seed = given.Seed },
			"still":          func() { set.Still = given.Still },
			"hedge":          func() { set.Hedge = given.Hedge },
			"no-rate-limits": func() { set.NoRateLimits = given.NoRateLimits },
			"balance":        func() { set.Balance = given.Balance },
		} {
			if cmd.Flags().Changed(flag) {
				apply()
			}
		}
	})
	cmd.Long = "Run a simulated exchange that speaks a real venue's protocol. It needs no database, bus or configuration.\n" +
		"Its key and secret are $SLUICE_SIM_KEY and $SLUICE_SIM_SECRET, or else " + simulator.DefaultKey + " and " + simulator.DefaultSecret + ".\n" +
		"For Hyperliquid and Kalshi the defaults are in the venue's own form: see docs/simulator.md."
	flags := cmd.Flags()
	flags.StringVar(&given.Listen, "listen", given.Listen, "the `address` to serve on")
	flags.StringVar((*string)(&given.Venue), "venue", string(given.Venue), "the `venue` whose protocol it speaks")
	flags.StringVar(&given.StateDir, "dir", "", "keep its state in this `directory`, across restarts")
	flags.Uint64Var(&given.Seed, "seed", given.Seed, "the seed of its prices")
	flags.BoolVar(&given.Still, "still", false, "move prices only on POST /sim/price")
	flags.BoolVar(&given.Hedge, "hedge", false, "start the account in hedge mode")
	flags.BoolVar(&given.NoRateLimits, "no-rate-limits", false, "lift the limits on requests, open orders and exposure")
	flags.TextVar(&given.Balance, "balance", given.Balance, "the `amount` that a fresh account holds")
	return cmd
}
