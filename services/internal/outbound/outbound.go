// Package outbound posts JSON to an endpoint whose URL may itself be a secret. No error of its
// quotes the URL or the answer.
package outbound

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

const maxAnswerBytes = 1 << 20

// A redirect would turn the POST into a GET, whose success would pass for a delivery.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// Refusal is an answer other than 2xx.
type Refusal struct {
	Status     int
	RetryAfter time.Duration // zero if the endpoint did not say
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("the endpoint answered %d %s", r.Status, http.StatusText(r.Status))
}

// Post returns the answer's first mebibyte.
func Post[T any](ctx context.Context, address string, header http.Header, body T) ([]byte, error) {
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(encoded))
	if err != nil {
		return nil, errors.New("the endpoint's URL is malformed")
	}
	maps.Copy(request.Header, header)
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if err != nil {
		return nil, fmt.Errorf("no answer from the endpoint: %w", err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
		return nil, &Refusal{response.StatusCode, time.Duration(seconds) * time.Second}
	}
	return io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
}
