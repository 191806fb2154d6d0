package localpg

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"syscall"

	embedded "github.com/fergusstrange/embedded-postgres/v2"
)

const (
	oldestMajor = 15
	// sharedCache holds root's download, since the server's user cannot read root's own cache.
	sharedCache = "/var/cache/sluice"
)

// Where Debian, Red Hat and Homebrew install each major version.
var installPatterns = []string{
	"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin",
	"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
}

var downloads = map[string]embedded.PostgresVersion{
	"": embedded.V17, "15": embedded.V15, "16": embedded.V16, "17": embedded.V17, "18": embedded.V18,
}

var majorVersion = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// findBinaries returns the directory of initdb and postgres: of the major version that wrote the
// data, or with no data yet, the newest installed. It downloads them when none is installed.
func findBinaries(ctx context.Context, major string) (string, error) {
	var dirs []string
	for _, pattern := range installPatterns {
		matches, _ := filepath.Glob(pattern)
		dirs = append(dirs, matches...)
	}
	if initdb, err := exec.LookPath("initdb"); err == nil {
		dirs = append(dirs, filepath.Dir(initdb))
	}
	best, bestMajor := "", oldestMajor-1
	for _, dir := range dirs {
		probe := exec.CommandContext(ctx, filepath.Join(dir, "postgres"), "--version")
		probe.Env = bareEnviron
		banner, _ := probe.Output()
		match := majorVersion.FindStringSubmatch(string(banner))
		if match == nil || major != "" && match[1] != major {
			continue
		}
		if found, _ := strconv.Atoi(match[1]); found > bestMajor {
			best, bestMajor = dir, found
		}
	}
	if best != "" {
		return best, nil
	}
	dir, err := download(ctx, major)
	if err != nil {
		return "", fmt.Errorf("no suitable Postgres is installed, and downloading one failed; "+
			"install it (apt install postgresql, brew install postgresql) or pass --database-url: %w", err)
	}
	return dir, nil
}

func download(ctx context.Context, major string) (string, error) {
	version, ok := downloads[major]
	if !ok {
		return "", fmt.Errorf("the data needs Postgres %s", major)
	}
	var provider embedded.DownloadProvider
	if os.Geteuid() == 0 {
		provider.CacheDir = sharedCache
	}
	installation, err := provider.Acquire(ctx, embedded.BinaryRequest{Version: version, GOOS: runtime.GOOS, GOARCH: runtime.GOARCH})
	if err != nil {
		return "", err
	}
	// The lease only guards against the library's pruning of its cache, which we never ask for.
	err = installation.Release()
	if provider.CacheDir != "" {
		err = errors.Join(err, makeReadable(sharedCache))
	}
	return filepath.Join(installation.Dir, "bin"), err
}

// makeReadable lets everyone read and run what the owner can.
func makeReadable(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type()&fs.ModeSymlink != 0 {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		owners := info.Mode().Perm() & 0o500
		return os.Chmod(path, info.Mode().Perm()|owners>>3|owners>>6)
	})
}

// unprivilegedUser returns who the server runs as when we are root, and otherwise nil.
func unprivilegedUser() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	for _, name := range []string{"postgres", "nobody"} {
		account, err := user.Lookup(name)
		if err != nil {
			continue
		}
		uid, uidErr := strconv.Atoi(account.Uid)
		gid, gidErr := strconv.Atoi(account.Gid)
		return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
	}
	return nil, errors.New("a Postgres server cannot run as root, and there is no user named postgres or nobody")
}
