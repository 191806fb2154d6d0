package kalshi

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"net/http"
	"strconv"
	"time"
)

const clockTolerance = 10 * time.Second

type verifier func(message, signature []byte) bool

// defaultSecret is a key that anyone can derive, and that guards nothing.
func defaultSecret() string {
	seed := sha256.Sum256([]byte("simulator-secret"))
	der, _ := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(seed[:])) // It fails only for other kinds of key.
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

func newVerifier(secret string) (verifier, error) {
	switch public := publicHalf(secret).(type) {
	case ed25519.PublicKey:
		return func(message, signature []byte) bool { return ed25519.Verify(public, message, signature) }, nil
	case *rsa.PublicKey:
		return func(message, signature []byte) bool {
			sum := sha256.Sum256(message)
			return rsa.VerifyPSS(public, crypto.SHA256, sum[:], signature, &rsa.PSSOptions{SaltLength: sha256.Size}) == nil
		}, nil
	}
	return nil, errors.New("for Kalshi the secret must be an RSA or Ed25519 key in PEM form, public or private")
}

func publicHalf(secret string) crypto.PublicKey {
	block, _ := pem.Decode([]byte(secret))
	if block == nil {
		return nil
	}
	if public, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
		return public
	}
	if private, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
		return private.Public()
	}
	private, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
	if signer, ok := private.(crypto.Signer); ok {
		return signer.Public()
	}
	return nil
}

// authenticate looks at the time only on arrival. There is no nonce, and the body is not signed.
func (s *server) authenticate(r *http.Request) error {
	stamp := r.Header.Get("Kalshi-Access-Timestamp")
	millis, badStamp := strconv.ParseInt(stamp, 10, 64)
	signature, badSignature := base64.StdEncoding.DecodeString(r.Header.Get("Kalshi-Access-Signature"))
	switch {
	case badStamp != nil || badSignature != nil || r.Header.Get("Kalshi-Access-Key") != s.Key,
		!s.verify([]byte(stamp+r.Method+r.URL.EscapedPath()), signature):
		return errAuthentication
	case s.Exchange.Now().Sub(time.UnixMilli(millis)).Abs() > clockTolerance:
		return errTimestamp
	}
	return nil
}
