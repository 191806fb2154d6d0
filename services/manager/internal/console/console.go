// Package console is the risk desk's browser console: plain ES modules that work purely on the HTTP API.
//
// In static, live.js keeps state.js up to date, safety.js judges it, and panels and dialogs draw it
// through lib/dom.js. Amounts stay decimal strings, and lib/decimal.js does their arithmetic.
package console

import (
	"embed"
	"io/fs"
	"net/http"
)

// contentPolicy allows only our own files and API. Trusted Types with no policy makes the browser
// refuse any attempt to turn a string into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

//go:embed static
var files embed.FS

// Handler serves the console. The manager mounts it at /, with no token needed.
func Handler() http.Handler {
	static, _ := fs.Sub(files, "static") // It fails only on a malformed path.
	server := http.FileServerFS(static)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		server.ServeHTTP(w, r)
	})
}
