package binance

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"net/url"
	"strings"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
)

// signer returns the signature of a request's parameters, encoded as it is sent.
type signer func(payload []byte) string

func newSigner(secret venue.Secret) (signer, error) {
	text := secret.Reveal()
	if !strings.Contains(text, "-----BEGIN") {
		key := []byte(text)
		return func(payload []byte) string {
			mac := hmac.New(sha256.New, key)
			mac.Write(payload)
			return hex.EncodeToString(mac.Sum(nil))
		}, nil
	}

	block, _ := pem.Decode([]byte(text))
	if block == nil {
		return nil, errors.New("the Binance secret starts like a PEM key, but is damaged: are its line breaks intact?")
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	key, ok := parsed.(ed25519.PrivateKey)
	if err != nil || !ok {
		return nil, errors.New("the Binance secret is in PEM form, but is not an Ed25519 private key without a passphrase")
	}
	return func(payload []byte) string {
		return url.QueryEscape(base64.StdEncoding.EncodeToString(ed25519.Sign(key, payload)))
	}, nil
}
