package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
)

// callTimeout outlasts the manager's own wait for an outcome.
const callTimeout = 45 * time.Second

type client struct {
	base, token string
	http        *http.Client
}

func newClient(base, token string) client {
	return client{strings.TrimRight(base, "/"), strings.TrimSpace(token), &http.Client{
		Timeout: callTimeout,
		// A redirect would turn a POST into a GET, whose answer would pass for a receipt.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func get[T any](ctx context.Context, c client, path string) (T, error) {
	return call[T](ctx, c, http.MethodGet, path, nil)
}

func call[T any](ctx context.Context, c client, method, path string, body []byte) (answer T, err error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return answer, fmt.Errorf("no answer from the manager: %w", err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		var problem huma.ErrorModel
		if json.NewDecoder(response.Body).Decode(&problem) != nil || problem.Detail == "" {
			return answer, fmt.Errorf("%s answered %s; is that the manager?", c.base, response.Status)
		}
		return answer, errors.New(problem.Detail)
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("read the answer of %s: %w", c.base, err)
	}
	return answer, nil
}
