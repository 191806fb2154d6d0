package narrative_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/desk"
	"github.com/sluice-trading/sluice/services/internal/narrative"
)

var told = desk.Explanation{Summary: "It was rejected.", Story: []desk.Moment{{Text: "Over the cap."}, {Text: strings.Repeat("long ", 1<<14)}}}

func retell(t *testing.T, timeout time.Duration, answer http.HandlerFunc) narrative.Narrative {
	endpoint := httptest.NewServer(answer)
	defer endpoint.Close()
	return narrative.Retell(t.Context(), config.Narrative{URL: endpoint.URL + "/v1/", Model: "m", APIKey: "the-key", Timeout: config.Duration{Duration: timeout}}, told)
}

func TestAModelRetellsTheRecord(t *testing.T) {
	got := retell(t, time.Minute, func(w http.ResponseWriter, r *http.Request) {
		asked, _ := io.ReadAll(r.Body)
		assert.Equal(t, "/v1/chat/completions Bearer the-key", r.URL.Path+" "+r.Header.Get("Authorization"))
		assert.Regexp(t, `"model":"m".*It was rejected.*Over the cap.*left out`, string(asked))
		_, _ = io.WriteString(w, `{"choices":[{"message":{"role":"assistant","content":" Too big. "}}]}`)
	})
	require.Equal(t, narrative.Narrative{Text: "Too big.", Model: "m"}, got)
}

func TestAnyFailureGivesThePlainSummary(t *testing.T) {
	saying := func(status int, body string) narrative.Narrative {
		return retell(t, time.Minute, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) })
	}
	silence := retell(t, 10*time.Millisecond, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	for problem, got := range map[string]narrative.Narrative{
		"is off":        narrative.Retell(t.Context(), config.Default().Narrative, told),
		"401":           saying(http.StatusUnauthorized, "the-key is wrong"),
		"holds no text": saying(http.StatusOK, "<html>"),
		"no text":       saying(http.StatusOK, `{"choices":[{"message":{"content":null}}]}`),
		"no answer":     silence,
	} {
		require.Equal(t, narrative.Narrative{Text: told.Summary, Problem: got.Problem}, got)
		require.Contains(t, got.Problem, problem)
		require.NotContains(t, got.Problem, "the-key")
	}
}
