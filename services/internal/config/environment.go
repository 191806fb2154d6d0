package config

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

const (
	variablePrefix = "SLUICE_"
	// fileSuffix marks a variable that names a file holding the value, as container secrets do.
	fileSuffix = "_FILE"
)

// Variable returns the variable for a setting: Variable("executor", "lease") is SLUICE_EXECUTOR_LEASE.
func Variable(path ...string) string { return variablePrefix + shout(strings.Join(path, "_")) }

// IsSetting reports whether a variable holds a setting. Venue keys are not settings.
func IsSetting(variable string) bool {
	path, _ := locate(variable, newTable(""))
	return path != nil
}

func shout(name string) string { return strings.ToUpper(strings.ReplaceAll(name, "-", "_")) }

// overlay puts the environment's settings over the file's. An empty variable counts as unset.
func overlay(settings *node, environ []string) error {
	for _, pair := range environ {
		variable, text, _ := strings.Cut(pair, "=")
		if text == "" {
			continue
		}
		path, inFile := locate(variable, settings)
		if path == nil {
			if isMisspelt(variable) {
				return fmt.Errorf("%s: unknown setting; docs/configuration.md lists them", variable)
			}
			continue
		}
		if inFile {
			content, err := readText(text)
			if err != nil {
				return fmt.Errorf("%s: %w", variable, err)
			}
			text = string(content)
		}
		last := len(path) - 1
		settings.descend(path[:last], variable).set(path[last], &node{shape: single, origin: variable, text: text})
	}
	return nil
}

// locate returns the path of the setting that a variable names, or nil.
func locate(variable string, settings *node) (path []string, inFile bool) {
	name, ok := strings.CutPrefix(variable, variablePrefix)
	if !ok {
		return nil, false
	}
	root := reflect.TypeFor[Config]()
	if short, ok := strings.CutSuffix(name, fileSuffix); ok {
		if path := resolve(short, root, settings); path != nil {
			return path, true
		}
	}
	return resolve(name, root, settings), false
}

// resolve splits name into a path through t. Underscores both join and occur in names, so the
// type decides where to cut, and the keys that the file already has are tried first.
func resolve(name string, t reflect.Type, written *node) []string {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if shapeOf(t) != table {
		if name == "" {
			return []string{}
		}
		return nil
	}
	if written == nil {
		written = newTable("")
	}
	var fields map[string]reflect.StructField
	var keys []string
	if t.Kind() == reflect.Struct {
		fields = fieldsOf(t)
		keys = slices.Sorted(maps.Keys(fields))
	} else {
		keys = slices.Clone(written.keys)
		for i, letter := range name + "_" {
			if letter == '_' && i > 0 {
				keys = append(keys, strings.ToLower(name[:i]))
			}
		}
	}
	for _, key := range keys {
		rest, ok := strings.CutPrefix(name+"_", shout(key)+"_")
		if !ok {
			continue
		}
		inner := fields[key].Type
		if t.Kind() == reflect.Map {
			inner = t.Elem()
		}
		if path := resolve(strings.TrimSuffix(rest, "_"), inner, written.fields[key]); path != nil {
			return append([]string{key}, path...)
		}
	}
	return nil
}

// isMisspelt reports whether a variable that names no setting was surely meant to: it starts with
// a table's name, or differs from a setting only in its underscores or by a slip.
func isMisspelt(variable string) bool {
	squeeze := strings.NewReplacer("_", "").Replace
	for name, field := range fieldsOf(reflect.TypeFor[Config]()) {
		known, isTable := Variable(name), shapeOf(field.Type) == table
		if squeeze(variable) == squeeze(known) || isTable && strings.HasPrefix(variable, known+"_") || !isTable && isSlipOf(variable, known) {
			return true
		}
	}
	return false
}

// isSlipOf reports whether typed is known with up to two neighbouring letters wrong, missing or
// added. A longer name, such as SLUICE_NATS_URL_2, is the user's own.
func isSlipOf(typed, known string) bool {
	const slip = 2
	if !strings.HasPrefix(typed, variablePrefix) || strings.HasPrefix(typed, known) {
		return false
	}
	for typed != "" && known != "" && typed[0] == known[0] {
		typed, known = typed[1:], known[1:]
	}
	for typed != "" && known != "" && typed[len(typed)-1] == known[len(known)-1] {
		typed, known = typed[:len(typed)-1], known[:len(known)-1]
	}
	return max(len(typed), len(known)) <= slip
}
