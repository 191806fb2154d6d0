// Command sluice is all of Sluice in one program: every service, the local stack and the CLI.
package main

import (
	"os"

	"github.com/sluice-trading/sluice/services/sluice/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
