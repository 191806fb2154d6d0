package cli

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

// fillBacklog is how many fills may wait to be printed. More are dropped from the display.
const fillBacklog = 4096

func (a *app) upCommand() *cobra.Command {
	var options stack.Options
	var port uint16
	var venue string
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run Postgres, NATS, a simulated exchange and every service on this machine",
		Long: "Run Postgres, NATS, a simulated exchange and every service, as supervised processes on loopback.\n" +
			"It needs no Docker, account or configuration, and keeps its data in --dir. Ctrl-C stops everything.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Dir, options.Environ = a.stackDir(), os.Environ()
			options.SimulatorVenue = config.VenueName(strings.ToLower(venue))
			if cmd.Flags().Changed("port") {
				options.Port = new(int(port))
			}
			return a.up(cmd.Context(), options)
		},
	}
	flags := cmd.Flags()
	addConfigFlag(cmd, &options.ConfigPath)
	flags.Uint16Var(&port, "port", stack.DefaultPort, "the API's `port`, which the others follow, remembered for next time; 0 picks free ones")
	flags.BoolVar(&options.NoDemo, "no-demo", false, "do not run the demo strategy")
	flags.BoolVar(&options.Standby, "standby", false, "add a standby executor and relay")
	flags.StringVar(&options.DatabaseURL, "database-url", "", "use this Postgres database, as its owner, instead of starting one")
	flags.StringVar(&options.NATSURL, "nats-url", "", "use this NATS server instead of starting one")
	flags.StringVar(&options.SimulatorURL, "simulator-url", "", "use this simulator instead of starting one")
	flags.StringVar(&venue, "simulator-venue", string(config.DefaultVenue), "the `venue` whose protocol the simulator speaks")
	return cmd
}

func (a *app) up(ctx context.Context, options stack.Options) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()
	// Losing the reader of our output is no reason to stop trading.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	news := &upNews{app: a}
	options.Notify = news.notice
	// Fills queue from the first moment, and are printed after the banner.
	fills := make(chan *nats.Msg, fillBacklog)
	var conn *bus.Conn
	options.BeforeTrading = func(env stack.Env) (err error) {
		if conn, err = bus.Connect(env[stack.NATSURLVariable], "sluice-up", slog.New(slog.DiscardHandler)); err != nil {
			return err
		}
		if !conn.NATS.IsConnected() {
			return errors.Join(errors.New("cannot reach the NATS server"), conn.NATS.LastError())
		}
		_, err = conn.NATS.ChanSubscribe(event.FillsSubject("*"), fills)
		return err
	}
	began := time.Now()
	running, err := stack.Start(ctx, options)
	if conn != nil {
		defer conn.Close()
	}
	if err != nil {
		return err
	}
	defer running.Close()

	news.ready(running, time.Since(began))
	for {
		select {
		case message := <-fills:
			news.fill(message)
		case <-ctx.Done():
			news.notice(stack.Notice{Part: stack.Supervisor, Message: "stopping; orders and positions stay as they are at the venue"})
			return nil
		}
	}
}

// upNews prints what happens in a stack: as lines for people, or as one JSON object each.
type upNews struct {
	app *app
	mu  sync.Mutex
	// lastFills holds recent fills' ids, since delivery is at least once.
	lastFills []string
}

func (n *upNews) ready(running *stack.Stack, took time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	a, files := n.app, running.Files()
	var parts []string
	for _, part := range running.Parts() {
		parts = append(parts, string(part.Name))
	}
	if a.json {
		_ = a.printJSONLine(struct {
			Event   string   `json:"event"`
			Dir     string   `json:"dir"`
			Env     string   `json:"env_file"`
			Parts   []string `json:"parts"`
			Console string   `json:"console"`
		}{"ready", string(files), files.Env(), parts, running.LoginLink()})
		return
	}

	sluice := invocation()
	if a.stackDir() != stack.DefaultDir {
		sluice += " --dir " + stack.Quote(string(files))
	}
	a.printf("Sluice is ready in %.1f s: %s.\n", took.Seconds(), strings.Join(parts, ", "))
	a.printf("The console is at %s (this link logs in for 12 hours).\n", running.LoginLink())
	if simulator := running.Env()[stack.SimulatorURLVariable]; simulator != "" {
		a.printf("The simulated exchange is at %s.\n", simulator)
	}
	a.printf("Data and logs are in %s. Ctrl-C stops everything.\n\nIn another terminal, try:\n", files)
	if running.OnlySimulates() {
		a.printf(`  echo '{"intent_id":"a1","bot_id":"manual","symbol":%q,"side":"buy","qty":"0.01"}' | %s submit --wait -`+"\n",
			running.SimulatedSymbol(), sluice)
	}
	for _, command := range []string{"status", "positions", "halt", "flatten --yes"} {
		a.printf("  %s %s\n", sluice, command)
	}
	a.printf("\n")
}

// invocation returns how the user ran this program, so that a hint can be pasted.
func invocation() string {
	if strings.Contains(os.Args[0], string(os.PathSeparator)+"go-build") {
		return "go run ./services/sluice"
	}
	return stack.Quote(os.Args[0])
}

func (n *upNews) notice(notice stack.Notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.app.json {
		_ = n.app.printJSONLine(struct {
			Event string `json:"event"`
			stack.Notice
		}{"notice", notice})
		return
	}
	for line := range strings.SplitSeq(string(notice.Part)+": "+notice.Message, "\n") {
		n.app.printf("%s  %s\n", time.Now().Format(time.TimeOnly), line)
	}
}

func (n *upNews) fill(message *nats.Msg) {
	const remembered = 1024
	var fill event.Fill
	n.mu.Lock()
	defer n.mu.Unlock()
	if json.Unmarshal(message.Data, &fill) != nil || slices.Contains(n.lastFills, fill.ID) {
		return
	}
	n.lastFills = append(n.lastFills[max(0, len(n.lastFills)-remembered):], fill.ID)
	if n.app.json {
		_ = n.app.printJSONLine(struct {
			Event string `json:"event"`
			event.Fill
		}{"fill", fill})
		return
	}

	who, verb, note := string(fill.Bot), "bought", ""
	if fill.Account != event.DefaultAccount {
		who += "@" + string(fill.Account)
	}
	if fill.Side == event.Sell {
		verb = "sold"
	}
	if !fill.RealisedPnL.IsZero() {
		note += ", realised " + fill.RealisedPnL.String()
	}
	if fill.Origin != event.OriginOrder {
		note += " (" + string(fill.Origin) + ")"
	}
	n.app.printf("%s  %s %s %s %s at %s, position %s%s\n",
		fill.At.Local().Format(time.TimeOnly), who, verb, fill.Qty, fill.Symbol, fill.Price, fill.PositionQty, note)
}
