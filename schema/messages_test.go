// Package schema_test checks the published message schemas against the Go types.
package schema_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/sluice-trading/sluice/pkg/event"
)

var messageTypes = map[string]reflect.Type{
	"intent.schema.json":        reflect.TypeFor[event.Intent](),
	"receipt.schema.json":       reflect.TypeFor[event.Receipt](),
	"intent-notice.schema.json": reflect.TypeFor[event.IntentNotice](),
	"order-event.schema.json":   reflect.TypeFor[event.OrderEvent](),
	"fill.schema.json":          reflect.TypeFor[event.Fill](),
	"risk-command.schema.json":  reflect.TypeFor[event.RiskCommand](),
}

func compileMessage(t *testing.T, file string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	compiled, err := compiler.Compile(file)
	require.NoError(t, err)
	return compiled
}

func conforms(t *testing.T, schema *jsonschema.Schema, data []byte) error {
	t.Helper()
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
	require.NoError(t, err)
	return schema.Validate(value)
}

// declaredConstants reads the values of each string type from pkg/event's source.
func declaredConstants(t *testing.T) map[string][]any {
	files, err := filepath.Glob("../pkg/event/*.go")
	require.NoError(t, err)
	declaration := regexp.MustCompile(`(?m)^\t[A-Z]\w* +([A-Z]\w*) += "(\w+)"`)
	values := map[string][]any{}
	for _, file := range files {
		source, err := os.ReadFile(file)
		require.NoError(t, err)
		for _, match := range declaration.FindAllStringSubmatch(string(source), -1) {
			values[match[1]] = append(values[match[1]], match[2])
		}
	}
	return values
}

func requireSameFields(t *testing.T, schema *jsonschema.Schema, goType reflect.Type) {
	t.Helper()
	constants := declaredConstants(t)
	var fields, always []string
	for _, field := range reflect.VisibleFields(goType) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			continue
		}
		if fields = append(fields, name); options == "" {
			always = append(always, name)
		}
		require.Contains(t, schema.Properties, name)
		if values, isEnum := constants[field.Type.Name()]; isEnum {
			require.ElementsMatch(t, values, schema.Properties[name].Enum.Values, name)
		}
	}
	require.ElementsMatch(t, fields, slices.Collect(maps.Keys(schema.Properties)))
	require.ElementsMatch(t, always, schema.Required)
}

func TestSchemasHaveTheFieldsAndValuesOfTheGoTypes(t *testing.T) {
	for file, goType := range messageTypes {
		t.Run(file, func(t *testing.T) { requireSameFields(t, compileMessage(t, file), goType) })
	}
	intent := compileMessage(t, "intent.schema.json")
	requireSameFields(t, intent.Properties["risk_verdict"], reflect.TypeFor[event.RiskVerdict]())
	require.Len(t, intent.Properties["orders"].Items2020.Ref.Properties, reflect.TypeFor[event.Terms]().NumField())
}

func TestExamplesConformBeforeAndAfterPassingThroughGo(t *testing.T) {
	for file, goType := range messageTypes {
		schema := compileMessage(t, file)
		require.NotEmpty(t, schema.Examples, file)
		for _, example := range schema.Examples {
			require.NoError(t, schema.Validate(example))
			data, err := json.Marshal(example)
			require.NoError(t, err)
			message := reflect.New(goType).Interface()
			switch message.(type) {
			case *event.Intent:
				message, err = event.ParseIntent(data)
			case *event.RiskCommand:
				message, err = event.ParseRiskCommand(data)
			default:
				err = json.Unmarshal(data, message)
			}
			require.NoError(t, err)
			data, err = json.Marshal(message)
			require.NoError(t, err)
			require.NoError(t, conforms(t, schema, data))
		}
	}
}

func TestTheIntentSchemaRefusesWhatTheParserDoes(t *testing.T) {
	schema := compileMessage(t, "intent.schema.json")
	for _, text := range []string{
		`{"symbol":"X","side":"buy","qty":1}`,
		`{"intent_id":"a","symbol":"X","side":"buy"}`,
		`{"intent_id":"a","symbol":"X","side":"buy","qty":"0.00"}`,
		`{"intent_id":"a","symbol":"X","side":"buy","qty":-1}`,
		`{"intent_id":"a","symbol":"X","side":"buy","qty":1,"stop":2}`,
		`{"intent_id":"a","action":"open_long","symbol":"X"}`,
		`{"intent_id":"a","action":"cancel_order"}`,
	} {
		_, err := event.ParseIntent([]byte(text))
		require.Error(t, err, text)
		require.Error(t, conforms(t, schema, []byte(text)), text)
	}
}

func TestAsyncAPIGivesEachSubjectItsMessage(t *testing.T) {
	type reference struct {
		Ref string `yaml:"$ref"`
	}
	var document struct {
		Channels map[string]struct {
			Address  string
			Messages map[string]reference
		}
		Operations map[string]struct{ Channel reference }
		Components struct {
			Messages map[string]struct{ Payload reference }
		}
	}
	data, err := os.ReadFile("asyncapi.yaml")
	require.NoError(t, err)
	require.NoError(t, yaml.Unmarshal(data, &document))

	carried := map[string]reflect.Type{}
	for _, operation := range document.Operations {
		channel := document.Channels[strings.TrimPrefix(operation.Channel.Ref, "#/channels/")]
		for _, message := range channel.Messages {
			name := strings.TrimPrefix(message.Ref, "#/components/messages/")
			require.Contains(t, document.Components.Messages, name)
			carried[channel.Address] = messageTypes[document.Components.Messages[name].Payload.Ref]
		}
	}
	notice := reflect.TypeFor[event.IntentNotice]()
	require.Equal(t, map[string]reflect.Type{
		event.IntentsSubject(event.DefaultAccount): notice,
		event.IntentsSubject("{account}"):          notice,
		event.CancelsSubject(event.DefaultAccount): notice,
		event.CancelsSubject("{account}"):          notice,
		event.RiskSubject:                          reflect.TypeFor[event.RiskCommand](),
		event.OrdersSubject("{bot_id}"):            reflect.TypeFor[event.OrderEvent](),
		event.FillsSubject("{bot_id}"):             reflect.TypeFor[event.Fill](),
		event.NudgeSubject:                         nil,
	}, carried)
}
