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
	"time"
)

const (
	usualWindowMillis = 5000
	maxWindowMillis   = 60_000
	maxAhead          = time.Second
)

// verifier reports whether a signature is right for a message.
type verifier func(message, signature string) bool

func newVerifier(secret string) (verifier, error) {
	block, _ := pem.Decode([]byte(secret))
	if block == nil {
		return func(message, signature string) bool {
			mac := hmac.New(sha256.New, []byte(secret))
			mac.Write([]byte(message))
			given, err := hex.DecodeString(signature)
			return err == nil && hmac.Equal(given, mac.Sum(nil))
		}, nil
	}
	key, ok := ed25519Key(block.Bytes)
	if !ok {
		return nil, errors.New("the secret is PEM, but not an Ed25519 key")
	}
	return func(message, signature string) bool {
		given, err := base64.StdEncoding.DecodeString(signature)
		return err == nil && ed25519.Verify(key, []byte(message), given)
	}, nil
}

func ed25519Key(der []byte) (ed25519.PublicKey, bool) {
	parsed, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		parsed, _ = x509.ParsePKCS8PrivateKey(der)
	}
	if private, ok := parsed.(ed25519.PrivateKey); ok {
		parsed = private.Public()
	}
	key, ok := parsed.(ed25519.PublicKey)
	return key, ok
}

// authorise checks a request's key, signature and time, and sets its deadline.
func (s *server) authorise(needs access, key string, r *request) error {
	switch {
	case needs == public:
		return nil
	case key == "":
		return errKeyFormat
	case !hmac.Equal([]byte(key), []byte(s.Key)):
		return errKey
	case needs == keyed:
		return nil
	}
	r.need("timestamp", "signature")
	sent, window := r.moment("timestamp"), r.integer("recvWindow", usualWindowMillis)
	r.deadline = sent.Add(time.Duration(window) * time.Millisecond)
	switch now := s.Exchange.Now(); {
	case r.err != nil:
		return r.err
	case window > maxWindowMillis:
		return errWindow
	case !s.verify(r.signed, r.params["signature"]):
		return errSignature
	case !sent.Before(now.Add(maxAhead)):
		return errEarly
	case now.After(r.deadline):
		return errLate
	}
	return nil
}
