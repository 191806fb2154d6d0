package keys

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/sluice-trading/sluice/services/internal/config"
)

const (
	plainFile = "key = HUSH-key\nsecret = HUSH-secret==\n"
	pemBlock  = "-----BEGIN PRIVATE KEY-----\nHUSH+a/b\nHUSH==\n-----END PRIVATE KEY-----"
)

func write(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func requireKeys(t *testing.T, account config.Account, key, secret string) {
	t.Helper()
	account.Name = "my-desk"
	keys, err := Load(account)
	require.NoError(t, err)
	require.Equal(t, [2]string{key, secret}, [2]string{keys.Key.Reveal(), keys.Secret.Reveal()})
}

func windows(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") }

func encrypt(t *testing.T, text string) (binary, armoured, identity string) {
	id, err := age.GenerateX25519Identity()
	require.NoError(t, err)
	var raw, wrapped bytes.Buffer
	finish := func(w io.WriteCloser, content string) {
		_, err := io.WriteString(w, content)
		require.NoError(t, err)
		require.NoError(t, w.Close())
	}
	encrypter, err := age.Encrypt(&raw, id.Recipient())
	require.NoError(t, err)
	finish(encrypter, text)
	finish(armor.NewWriter(&wrapped), raw.String())
	return raw.String(), wrapped.String(), "# made for a test\n" + id.String() + "\n"
}

func TestFromTheEnvironment(t *testing.T) {
	requireKeys(t, config.Account{}, "", "")
	t.Setenv("SLUICE_KEY_MY_DESK", "HUSH-key\r\n")
	for _, secret := range []string{pemBlock, windows(pemBlock + "\n"), `"` + strings.ReplaceAll(pemBlock, "\n", `\n`) + `\n"`} {
		t.Setenv("SLUICE_SECRET_MY_DESK", secret)
		requireKeys(t, config.Account{}, "HUSH-key", pemBlock)
	}
	requireKeys(t, config.Account{KeyFile: write(t, "# none yet\n")}, "", "")
}

func TestFromAFile(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plainFile)
	require.NoError(t, err)
	for _, content := range []string{
		plainFile, windows(plainFile), utf16, strings.TrimSpace(plainFile),
		"# mine\n\nAPI_SECRET='HUSH-secret=='\n  Api_Key=\"HUSH-key\" # the new one\n",
		"SLUICE_KEY_OTHER=x\nexport SLUICE_KEY_MY_DESK=HUSH-key\nexport SLUICE_SECRET_MY_DESK=HUSH-secret==\nSLUICE_SECRET_OTHER=" + pemBlock,
	} {
		requireKeys(t, config.Account{KeyFile: write(t, content)}, "HUSH-key", "HUSH-secret==")
	}
	for _, secret := range []string{pemBlock, "secret = " + pemBlock, "secret =\n" + pemBlock, `secret = "` + pemBlock + `"`} {
		requireKeys(t, config.Account{KeyFile: write(t, windows(secret+"\nkey = HUSH-key\n"))}, "HUSH-key", pemBlock)
	}
}

func TestFromAnEncryptedFile(t *testing.T) {
	binary, armoured, identity := encrypt(t, windows(plainFile))
	for _, content := range []string{binary, armoured, windows("\n" + armoured + "\n")} {
		requireKeys(t, config.Account{KeyFile: write(t, content), IdentityFile: write(t, windows(identity))}, "HUSH-key", "HUSH-secret==")
	}
}

func TestErrorsNameTheCauseAndQuoteNothing(t *testing.T) {
	binary, _, identity := encrypt(t, plainFile)
	_, _, stranger := encrypt(t, plainFile)
	for want, account := range map[string]config.Account{
		"line 2 starts with neither":  {KeyFile: write(t, "key = HUSH\nHUSH=\n")},
		"line 1 starts with neither":  {KeyFile: write(t, "HUSH\n")},
		"line 3 sets what an earlier": {KeyFile: write(t, plainFile+"key = HUSH\n")},
		"never ends":                  {KeyFile: write(t, "-----BEGIN PRIVATE KEY-----\nHUSH\n")},
		"save it as UTF-8":            {KeyFile: write(t, "k\x00HUSH")},
		"larger than 64 KiB":          {KeyFile: write(t, strings.Repeat("HUSH", maxFileBytes))},
		"no such file":                {KeyFile: filepath.Join(t.TempDir(), "HUSH")},
		"is a directory":              {KeyFile: t.TempDir()},
		"set identity_file":           {KeyFile: write(t, binary)},
		"no key_file":                 {IdentityFile: write(t, identity)},
		"not encrypted with age":      {KeyFile: write(t, plainFile), IdentityFile: write(t, identity)},
		"not a list of identities":    {KeyFile: write(t, binary), IdentityFile: write(t, "HUSH")},
		"not encrypted for any":       {KeyFile: write(t, binary), IdentityFile: write(t, stranger)},
		"damaged":                     {KeyFile: write(t, binary[:len(binary)-1]), IdentityFile: write(t, identity)},
		"and damaged":                 {KeyFile: write(t, ageHeader+"HUSH\n"), IdentityFile: write(t, identity)},
	} {
		_, err := Load(account)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "HUSH")
	}
}

func TestKeysCannotBePrinted(t *testing.T) {
	keys, err := Load(config.Account{KeyFile: write(t, plainFile)})
	require.NoError(t, err)
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %q %x", keys, &keys, keys, keys.Key, keys.Secret)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "keys", keys, "key", keys.Key)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "keys", keys, "key", keys.Key)
	require.Contains(t, out.String(), "[redacted]")
	require.NotContains(t, out.String(), "HUSH")
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{plainFile, windows(plainFile), pemBlock, `secret="`, "-----BEGIN ", "\xff\xfek"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		if _, err := parse(asText([]byte(content+"HUSH")), "default"); err != nil {
			require.NotContains(t, err.Error(), "HUSH")
		}
	})
}
