// Package keys loads an account's credentials: from the environment, from a secret file, or from
// a file encrypted with age. No error of this package quotes what it read.
//
// A key file has a line for each part, and may have comments:
//
//	key = ...
//	secret = ...
//
// The names of the environment variables work too, so one file can serve several accounts.
// A private key in PEM form stands after "secret =", or by itself, on as many lines as it needs.
package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/config"
)

const (
	keyPrefix    = "SLUICE_KEY_"
	secretPrefix = "SLUICE_SECRET_"
	ageHeader    = "age-encryption.org/"
	maxFileBytes = 64 << 10
)

// Variables returns the names of the environment variables that hold an account's key and secret.
func Variables(account event.Account) (key, secret string) {
	suffix := strings.ToUpper(strings.ReplaceAll(string(account), "-", "_"))
	return keyPrefix + suffix, secretPrefix + suffix
}

// Load reads the account's key file if it names one, and the environment if not.
// Missing keys are no error: only the venue's adapter knows which it needs.
func Load(account config.Account) (venue.Keys, error) {
	if account.KeyFile == "" {
		if account.IdentityFile != "" {
			return venue.Keys{}, fmt.Errorf("account %s: identity_file is set, but there is no key_file for it to open", account.Name)
		}
		key, secret := Variables(account.Name)
		return wrap(os.Getenv(key), os.Getenv(secret)), nil
	}
	keys, err := loadFile(account)
	if err != nil {
		return venue.Keys{}, fmt.Errorf("account %s: key_file: %w", account.Name, err)
	}
	return keys, nil
}

func loadFile(account config.Account) (venue.Keys, error) {
	content, err := readFile(account.KeyFile)
	if err != nil {
		return venue.Keys{}, err
	}
	if ciphertext, encrypted := asCiphertext(content); encrypted {
		if content, err = decrypt(ciphertext, account.IdentityFile); err != nil {
			return venue.Keys{}, err
		}
	} else if account.IdentityFile != "" {
		return venue.Keys{}, errors.New("it is not encrypted with age, although identity_file is set")
	}
	return parse(asText(content), account.Name)
}

func asCiphertext(content []byte) (ciphertext io.Reader, encrypted bool) {
	if bytes.HasPrefix(content, []byte(ageHeader)) {
		return bytes.NewReader(content), true
	}
	if text := strings.TrimSpace(asText(content)); strings.HasPrefix(text, armor.Header) {
		return armor.NewReader(strings.NewReader(text)), true
	}
	return nil, false
}

// decrypt passes on none of age's errors, some of which quote their input.
func decrypt(ciphertext io.Reader, identityFile string) ([]byte, error) {
	if identityFile == "" {
		return nil, errors.New("it is encrypted with age: set identity_file")
	}
	content, err := readFile(identityFile)
	if err != nil {
		return nil, fmt.Errorf("identity_file: %w", err)
	}
	identities, err := age.ParseIdentities(strings.NewReader(asText(content)))
	if err != nil {
		return nil, errors.New("identity_file is not a list of identities as age-keygen writes it")
	}
	damaged := errors.New("it is encrypted with age, and damaged")
	reader, err := age.Decrypt(ciphertext, identities...)
	if _, ok := errors.AsType[*age.NoIdentityMatchError](err); ok {
		return nil, errors.New("it was not encrypted for any identity in identity_file")
	} else if err != nil {
		return nil, damaged
	}
	plaintext, err := io.ReadAll(reader)
	if err != nil {
		return nil, damaged
	}
	return plaintext, nil
}

// readFile leaves the path out of its errors, in case a key was pasted in its place.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open it: %w", errors.Unwrap(err))
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read it: %w", errors.Unwrap(err))
	}
	if len(content) > maxFileBytes {
		return nil, fmt.Errorf("it is larger than %d KiB", maxFileBytes>>10)
	}
	return content, nil
}

// asText decodes by the byte-order mark, if there is one, and gives every line the same ending.
func asText(content []byte) string {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content); err == nil {
		content = decoded
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(content))
}

func wrap(key, secret string) venue.Keys {
	return venue.Keys{Key: venue.NewSecret(clean(key)), Secret: venue.NewSecret(clean(secret))}
}

// clean undoes what editors, shells and .env files add to a value.
func clean(value string) string {
	value = strings.TrimSpace(asText([]byte(value)))
	for _, quote := range []string{`"`, `'`} {
		if len(value) >= 2 && strings.HasPrefix(value, quote) && strings.HasSuffix(value, quote) {
			value = strings.TrimSpace(value[1 : len(value)-1])
		}
	}
	if strings.HasPrefix(value, pemBegin) {
		value = strings.TrimSpace(strings.ReplaceAll(value, `\n`, "\n"))
	}
	return value
}
