package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

func (a *app) initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented configuration file (default sluice.toml)",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := "sluice.toml"
			if len(args) > 0 {
				path = args[0]
			}
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%s exists, and was left as it is; name another file", path)
			}
			if err != nil {
				return err
			}
			_, err = file.WriteString(config.Example)
			if err := errors.Join(err, file.Close()); err != nil {
				return err
			}
			if a.json {
				return a.printJSON(map[string]string{"path": path})
			}
			a.printf("Wrote %s. Use it with `%s up --config %[1]s`, or set %[3]s.\n", stack.Quote(path), invocation(), config.PathVariable)
			return nil
		},
	}
}
