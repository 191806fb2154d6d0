// Package console is the risk desk's browser console: static files that work purely on the HTTP API.
package console

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed static
var files embed.FS

// Handler serves the console. The manager mounts it at /, with no token needed.
func Handler() http.Handler {
	static, _ := fs.Sub(files, "static") // It fails only on a malformed path.
	return http.FileServerFS(static)
}
