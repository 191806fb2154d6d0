package deployment

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

type rule struct{ Alert, Expr string }

func alertRules(t *testing.T) (rules []rule) {
	var file struct{ Groups []struct{ Rules []rule } }
	require.NoError(t, yaml.Unmarshal([]byte(readFile(t, "deploy/prometheus/rules.yml")), &file))
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	require.NotEmpty(t, rules)
	return rules
}

// dashboardQueries returns them as Grafana would send them.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(readFile(t, "deploy/grafana/dashboards/sluice.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$account", "default", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	require.NotEmpty(t, queries)
	return queries
}

func TestPromtoolAcceptsTheRulesAndTheDashboard(t *testing.T) {
	asRules := "groups:\n- name: dashboard\n  rules:\n"
	for i, query := range dashboardQueries(t) {
		asRules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, query)
	}
	dashboard := filepath.Join(t.TempDir(), "dashboard.yml")
	require.NoError(t, os.WriteFile(dashboard, []byte(asRules), 0o600))
	for _, args := range [][]string{{"check", "config", "prometheus.yml"}, {"test", "rules", "rules_test.yml"}, {"check", "rules", dashboard}} {
		cmd := exec.Command("promtool", args...)
		cmd.Dir = inRepository(t, "deploy/prometheus")
		output, err := cmd.CombinedOutput()
		require.NoError(t, err, "promtool %v (Debian has it in the package prometheus)\n%s", args, output)
	}
}

func TestEveryAlertHasAnEntryInTheManual(t *testing.T) {
	manual := readFile(t, "docs/operations.md")
	for _, rule := range alertRules(t) {
		assert.True(t, strings.Contains(manual, "`"+rule.Alert+"`"), rule.Alert)
	}
	kinds := regexp.MustCompile(`AlertKind = "(\w+)"`).FindAllStringSubmatch(readFile(t, "services/internal/engine/record.go"), -1)
	require.NotEmpty(t, kinds)
	for _, kind := range kinds {
		assert.True(t, strings.Contains(manual, "`"+kind[1]+"`"), kind[1])
	}
}

var (
	selector = regexp.MustCompile(`\b((?:sluice|process)_\w+)(\{[^}]*\})?`)
	matcher  = regexp.MustCompile(`(\w+)=~?"([^"]*)"`)
	grouping = regexp.MustCompile(`by \(([^)]*)\)`)
)

// boundedLabels take their values from the code or the configuration, never from a bot or a venue.
var boundedLabels = []string{"account", "channel", "class", "consumer", "kind", "le", "op", "operation", "outcome", "result", "rule", "stage", "status"}

// checkMetricsExist scrapes what Prometheus would, and looks there for each metric, label and label
// value that a rule or a panel names.
func checkMetricsExist(t *testing.T, h *host) {
	var prometheus struct {
		Jobs []struct {
			Static []struct{ Targets []string } `yaml:"static_configs"`
		} `yaml:"scrape_configs"`
	}
	require.NoError(t, yaml.Unmarshal([]byte(readFile(t, "deploy/prometheus/prometheus.yml")), &prometheus))
	queries := dashboardQueries(t)
	for _, rule := range alertRules(t) {
		queries = append(queries, rule.Expr)
	}

	require.EventuallyWithT(t, func(c *assert.CollectT) {
		// Each metric's labels, as all its series spell them.
		exported := map[string]string{}
		for _, target := range prometheus.Jobs[0].Static[0].Targets {
			page := get(h.url(target + "/metrics"))
			require.NotEmpty(c, page, target)
			for line := range strings.Lines(page) {
				if series := selector.FindStringSubmatch(line); series != nil && strings.HasPrefix(line, series[1]) {
					exported[series[1]] += series[2] + `job="sluice"`
					for _, label := range matcher.FindAllStringSubmatch(series[2], -1) {
						require.True(c, slices.Contains(boundedLabels, label[1]), line)
					}
				}
			}
		}
		for _, query := range queries {
			labels := ""
			for _, named := range selector.FindAllStringSubmatch(query, -1) {
				assert.NotEmpty(c, exported[named[1]], "%s is not exported", named[1])
				labels += exported[named[1]]
				for _, label := range matcher.FindAllStringSubmatch(named[2], -1) {
					for value := range strings.SplitSeq(label[2], "|") {
						assert.Contains(c, exported[named[1]], fmt.Sprintf("%s=%q", label[1], value), query)
					}
				}
			}
			for _, by := range grouping.FindAllStringSubmatch(query, -1) {
				for label := range strings.SplitSeq(by[1], ", ") {
					assert.Contains(c, labels, label+"=", query)
				}
			}
		}
	}, patience, 5*tick)
}
